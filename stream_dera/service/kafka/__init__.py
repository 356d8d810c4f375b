"""Talking to the cluster: clients, topics and the consumer group."""
