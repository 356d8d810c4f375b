"""Which partitions of the input topics one partition of the group reads.

A group keeps the number of partitions with which it began, P, since its regions and their state are tied to them. An
events topic may have any number: its partition Q is read by the group's partition Q mod P.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from aiokafka import TopicPartition


@dataclass(frozen=True)
class Inputs:
    """Offsets in memory and runs of the trace name an input by its index in `partitions`."""

    number: int
    """The group's partition."""
    events: tuple[TopicPartition, ...]
    forwarded: TopicPartition | None = None

    @classmethod
    def of(cls, number: int, group_count: int, event_counts: Mapping[str, int], forwarded_topic: str | None) -> Self:
        events = (
            TopicPartition(topic, partition)
            for topic, count in event_counts.items()
            for partition in range(number, count, group_count)
        )
        return cls(number, tuple(events), TopicPartition(forwarded_topic, number) if forwarded_topic else None)

    @property
    def partitions(self) -> tuple[TopicPartition, ...]:
        return (*self.events, self.forwarded) if self.forwarded else self.events

    @property
    def names(self) -> list[str]:
        """As the state and the trace hold them. No topic has a slash in its name."""
        return [topic if number == self.number else f"{topic}/{number}" for topic, number in self.partitions]

    def place(self, index: int, offset: object) -> str:
        topic, number = self.partitions[index]
        return f"{topic} partition {number} offset {offset}"


def topic_of(name: str) -> str:
    return name.partition("/")[0]
