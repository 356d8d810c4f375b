"""The benchmarks, a module each: `python -m tools.benchmarks`."""
