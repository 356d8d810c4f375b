"""A state topic in memory."""

from random import Random

from stream_dera.service.stored.state import CHUNK_BYTES, ChunkSum

NOISE = Random(0).randbytes(3 * CHUNK_BYTES)


class CompactedTopic:
    def __init__(self):
        self.latest, self.chunk_sum = {}, ChunkSum()

    def commit(self, change):
        self.chunk_sum.add(change.chunk_sum)
        written = self.latest | dict([*change.writes, self.chunk_sum.head()])
        self.latest = {key: value for key, value in written.items() if value is not None}
