from tests.support.kafka import broker, deployment, serve

__all__ = ["broker", "deployment", "serve"]
