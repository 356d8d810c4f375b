"""The live page of the regions, from Kafka or from a replay."""
