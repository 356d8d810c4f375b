"""The stated limits, all inclusive. Those on a region's size are settings."""

MESSAGE_BYTES = 65_536
NESTING = 32
ID_LENGTH = 256
"""Characters in an id, a region's name or a feature's name."""
SEATS = 100
FEATURES = 64
"""In one offer or request."""
DISTINCT_NEEDS = 64
"""Among the open requests of one region."""
BOOKED_AHEAD_S = 366 * 86_400
LOAD_KINDS = 6
"""Names of load among the open requests of one region."""
BREAKS = 8
"""In one offer."""
BREAK_S = 86_400
BOARDING_S = 3600
PRIORITY = 100
SHIFTS = 64
"""Of one driver, side by side."""
QUOTES_PER_S = 100
"""In one region, by its clock."""
