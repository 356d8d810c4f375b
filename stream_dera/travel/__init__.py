"""Distances and durations, by straight line or by road."""
