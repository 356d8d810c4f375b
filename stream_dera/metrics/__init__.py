"""What the engine and the service did, as Prometheus metrics."""
