"""Made-up event logs, from the paper's traffic models."""
