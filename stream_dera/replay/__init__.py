"""Drives the engine from a log, as the service does from Kafka."""
