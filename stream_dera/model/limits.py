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
