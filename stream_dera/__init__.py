"""Continuous ride-sharing matcher."""
