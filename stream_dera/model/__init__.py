"""Events, records and settings. No numba and no I/O."""
