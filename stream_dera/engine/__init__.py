"""One region: events in, records out. Synchronous; it is told the time and opens nothing."""
