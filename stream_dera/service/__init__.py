"""The matcher on Kafka: workers, transactions, the state topic and HTTP."""
