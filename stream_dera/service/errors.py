"""Failures of the service that an operator can act on."""

import errno
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka.errors import (
    GroupAuthorizationFailedError,
    KafkaConnectionError,
    KafkaError,
    ProducerFenced,
    SaslAuthenticationFailed,
    TopicAuthorizationFailedError,
    TransactionalIdAuthorizationFailed,
)

from stream_dera.model.errors import StreamDeraError

DENIED = {
    TopicAuthorizationFailedError: "topic",
    GroupAuthorizationFailedError: "group",
    TransactionalIdAuthorizationFailed: "transactional id",
}


class BrokerError(StreamDeraError):
    """The brokers cannot be reached, refuse us, or hold a topic that is set up wrongly."""


class PoisonError(Exception):
    """The engine failed on one event, which is a bug. The region is restored, and the event becomes a dead letter."""

    def __init__(self, topic: int, offset: int) -> None:
        super().__init__(f"the engine failed on the event at offset {offset}")
        self.message = topic, offset


class _Descriptors:
    """aiokafka reports a lack of file descriptors as brokers that do not answer, and only after it has freed some."""

    REMEMBER_SECONDS = 30.0

    def __init__(self) -> None:
        self._lacked_at = -math.inf

    def note(self, error: OSError) -> None:
        """For each connection that fails. A name look-up fails in ways of its own, so a file is tried as well."""
        try:
            os.close(os.open(os.devnull, os.O_RDONLY))
        except OSError as trial:
            error = trial
        if error.errno in (errno.EMFILE, errno.ENFILE):
            self._lacked_at = time.monotonic()

    def complaint(self) -> str | None:
        if time.monotonic() - self._lacked_at > self.REMEMBER_SECONDS:
            return None
        return (
            f"this process has run out of file descriptors (its limit is {os.sysconf('SC_OPEN_MAX'):,}); raise the "
            "limit with `ulimit -n` or LimitNOFILE, or add workers, since each partition needs its own connections"
        )


DESCRIPTORS = _Descriptors()


def first_cause(error: BaseException) -> BaseException:
    return first_cause(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def describe(error: BaseException) -> str:
    """The first cause, in one line."""
    error = first_cause(error)
    if isinstance(error, StreamDeraError):
        return str(error)
    if isinstance(error, KafkaError | OSError) and (complaint := DESCRIPTORS.complaint()):
        return complaint
    if isinstance(error, TimeoutError):
        return "no answer within --broker-timeout"
    if isinstance(error, ProducerFenced):
        return "fenced: another worker has taken the partition, or a transaction outlasted --broker-timeout"
    if resource := DENIED.get(type(error)):
        names = [name for given in error.args for name in (sorted(given) if isinstance(given, set) else [given])]
        return f"this user lacks an ACL on the {resource} {', '.join(map(str, names))}".rstrip()
    if isinstance(error, KafkaError) and isinstance(error.__cause__, SaslAuthenticationFailed):
        return describe(error.__cause__)
    if isinstance(error, KafkaConnectionError):
        return "no connection to the brokers"
    if isinstance(error, KafkaError) and error.__cause__:
        return describe(error.__cause__)
    name = type(error).__name__
    return " ".join((str(error) if name in str(error) else f"{name}: {error}").split())


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """Turn the client's failures into a BrokerError that says what was being done."""
    try:
        yield
    except (KafkaError, TimeoutError) as error:
        raise BrokerError(f"cannot {doing}: {describe(error)}") from None
