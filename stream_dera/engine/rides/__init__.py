"""The book of rides, and each ride's status."""
