"""The evolution: DERA's operators, the local search, the warm start and the published variants."""
