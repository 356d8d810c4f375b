"""What every kernel stands on: compiling, threads, the time limit and random numbers."""
