"""The formats that the service keeps in topics."""
