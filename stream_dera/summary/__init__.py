"""The figures of a run, worked out from the engine's steps."""
