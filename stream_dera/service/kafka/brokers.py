"""Finds a broker that answers. A frozen one takes a connection and then says nothing, so none is waited for alone."""

import asyncio
import os
import ssl
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from aiokafka.conn import AIOKafkaConnection, collect_hosts, create_conn
from aiokafka.errors import (
    KafkaConnectionError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest

from stream_dera.model.certificates import why_refused
from stream_dera.service.errors import DESCRIPTORS, BrokerError, describe
from stream_dera.service.kafka.security import security_options
from stream_dera.service.settings import Connection

HEAD_START_SECONDS = 0.3
"""For the broker that answered last. Then all the others are asked as well."""
RECENT_SECONDS = 2.0
FAILURES = OSError, KafkaError, ValueError

T = TypeVar("T")
Address = tuple[str, int]


class Brokers:
    """What all the clients of one process know of where the cluster is."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.options = security_options(connection) | {
            "client_id": "stream-dera",
            "request_timeout_ms": round(connection.broker_timeout * 1000),
        }
        hosts = collect_hosts(list(connection.bootstrap_servers), randomize=False)
        self._bootstrap: list[Address] = [(host, port) for host, port, _ in hosts]
        self._listed: list[Address] = []
        self._answered_last: Address | None = None
        self._recent: tuple[float, Any] | None = None

    async def connect(self, address: Address, **options: Any) -> AIOKafkaConnection:
        try:
            connection = await create_conn(*address, **self.options | options)
        except OSError as error:
            DESCRIPTORS.note(error)
            raise
        if path := self._connection.sasl_token_file:
            # aiokafka takes the refusal of a token for a welcome. The broker then serves no request.
            welcome = False
            try:
                with suppress(KafkaConnectionError):
                    welcome = bool((await connection.send(MetadataRequest([]))).brokers)
            finally:
                if not welcome:
                    connection.close()
            if not welcome:
                raise SaslAuthenticationFailed(f"the token in {path} was refused; has it expired?")
        return connection

    async def find(self, topics: Sequence[str] | None = ()) -> Any:
        """Metadata, from a bootstrap address or a broker that one of them has named. None asks for all topics."""
        _, metadata = await self.first_answer([*self._bootstrap, *self._listed], partial(self._greet, topics))
        self.note(metadata)
        return metadata

    async def recent(self) -> Any:
        """Like `find`. A restore starts several clients in a row, and each login takes many round trips."""
        if not self._recent or time.monotonic() > self._recent[0]:
            metadata = await self.find()
            self._recent = time.monotonic() + RECENT_SECONDS, metadata
        return self._recent[1]

    def note(self, metadata: Any) -> None:
        self._listed = [(host, port) for _, host, port, *_ in metadata.brokers]

    async def check(self) -> None:
        """Raise, with the cause that aiokafka would only log, unless one of the brokers answers."""
        try:
            async with asyncio.timeout(self._connection.broker_timeout):
                await self.find()
        except FAILURES as error:
            servers = ",".join(self._connection.bootstrap_servers)
            raise BrokerError(f"cannot reach Kafka at {servers}: {self._explain(error)}") from None

    async def first_answer(
        self, addresses: Iterable[Address], ask: Callable[[Address], Awaitable[T]]
    ) -> tuple[Address, T]:
        """`ask` must be harmless to repeat. If all fail, the most telling failure is raised."""
        others = list(dict.fromkeys(addresses))
        asked: dict[asyncio.Future[T], Address] = {}
        failures: list[BaseException] = []
        try:
            if self._answered_last in others:
                others.remove(self._answered_last)
                favourite = asyncio.ensure_future(ask(self._answered_last))
                asked[favourite] = self._answered_last
                await asyncio.wait(asked, timeout=HEAD_START_SECONDS)
                if favourite.done() and not favourite.exception():
                    others = []
            asked |= {asyncio.ensure_future(ask(address)): address for address in others}
            while asked:
                done, _ = await asyncio.wait(asked, return_when=asyncio.FIRST_COMPLETED)
                address = asked.pop(attempt := done.pop())
                if not (failure := attempt.exception()):
                    self._answered_last = address
                    return address, attempt.result()
                failures.append(failure)
        finally:
            for attempt in asked:
                if not attempt.cancel() and not attempt.cancelled():
                    attempt.exception()
        raise min(failures, key=_is_absence, default=KafkaConnectionError("the cluster lists no broker"))

    async def _greet(self, topics: Sequence[str] | None, address: Address) -> Any:
        connection = await self.connect(address)
        try:
            metadata = await connection.send(MetadataRequest(topics))
        finally:
            connection.close()
        if not metadata.brokers:
            raise KafkaError("the cluster lists no live broker")
        return metadata

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, ssl.SSLCertVerificationError):
            return why_refused(error, "--tls-ca-file")
        if complaint := DESCRIPTORS.complaint():
            return complaint
        if isinstance(error, ConnectionResetError | KafkaConnectionError | ssl.SSLError):
            certificate = ", and does it want another --tls-cert-file" if self._connection.uses_tls else ""
            return f"it hung up; does --security-protocol match that port{certificate}?"
        if isinstance(error, UnsupportedSaslMechanismError):
            return "it does not offer this --sasl-mechanism"
        if isinstance(error, OSError) and not isinstance(error, TimeoutError):
            return os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)
        return describe(error)


def _is_absence(failure: BaseException) -> bool:
    return isinstance(failure, ConnectionRefusedError | TimeoutError)
