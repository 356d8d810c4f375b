"""Reproduces the experiments of the DERA paper on generated instances."""
