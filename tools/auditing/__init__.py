"""The parts of `tools/audit.py`. They use the standard library alone, and nothing of the matcher."""
