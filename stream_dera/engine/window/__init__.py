"""The steps of a close, a file each. `closing.py` runs them in order."""
