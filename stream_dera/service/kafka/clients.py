"""aiokafka's clients, with safe settings in place of its defaults and a deadline on all that can hang."""

import asyncio
import os
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import KafkaConnectionError, KafkaError, ProducerClosed, UnsupportedSaslMechanismError
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from stream_dera.model.errors import InputError
from stream_dera.service.errors import BrokerError, describe
from stream_dera.service.settings import Connection

BATCH_BYTES = 256 * 1024
CLOSE_SECONDS = 2.0
POLL_MS = 200
HUNG_UP = "it hung up; does --security-protocol match that port?"


def _is_abort_marker(_: object, control_batch: Any) -> bool:
    marker = next(control_batch, None)
    return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


# Compaction leaves control batches with no record in them, on which aiokafka 0.14 raises. They abort nothing.
PartitionRecords._contains_abort_marker = _is_abort_marker


class Clients:
    """Opens connections to one cluster. The secrets are read once, here."""

    def __init__(self, connection: Connection) -> None:
        self.timeout = connection.broker_timeout
        self._servers = list(connection.bootstrap_servers)
        self._options: dict[str, Any] = {
            "client_id": "stream-dera",
            "request_timeout_ms": round(self.timeout * 1000),
            "security_protocol": connection.security_protocol,
        }
        if connection.uses_tls:
            self._options["ssl_context"] = _tls_context(connection)
        if connection.uses_sasl:
            self._options["sasl_mechanism"] = connection.sasl_mechanism
            self._options["sasl_plain_username"] = connection.sasl_username
            self._options["sasl_plain_password"] = _password(connection)

    def deadline(self) -> asyncio.Timeout:
        return asyncio.timeout(self.timeout)

    async def check(self) -> None:
        """Raise, with the cause that aiokafka would only log, unless one of the brokers answers."""
        hosts = collect_hosts(self._servers, randomize=False)
        attempts = [asyncio.ensure_future(self._why_unreachable(host, port)) for host, port, _ in hosts]
        try:
            for attempt in asyncio.as_completed(attempts):
                if (cause := await attempt) is None:
                    return
        finally:
            for attempt in attempts:
                attempt.cancel()
        raise BrokerError(f"cannot reach Kafka at {','.join(self._servers)}: {cause}")

    async def _why_unreachable(self, host: str, port: int) -> str | None:
        try:
            async with self.deadline():
                connection = await create_conn(host, port, **self._options)
                try:
                    await connection.send(MetadataRequest([]))
                finally:
                    connection.close()
        except ssl.SSLCertVerificationError as error:
            return f"its certificate is not trusted ({error.verify_message}); see --tls-ca-file"
        except (ConnectionResetError, KafkaConnectionError, ssl.SSLError):
            return HUNG_UP
        except UnsupportedSaslMechanismError:
            return "it does not offer this --sasl-mechanism"
        except TimeoutError as error:
            return describe(error)
        except OSError as error:
            return os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)
        except (KafkaError, ValueError) as error:
            return describe(error)
        return None

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        admin = AIOKafkaAdminClient(bootstrap_servers=self._servers, **self._options)
        try:
            async with self.deadline():
                await admin.start()
            yield admin
        finally:
            await admin.close()

    @asynccontextmanager
    async def consumer(
        self, partitions: Iterable[TopicPartition] = (), **options: Any
    ) -> AsyncIterator[AIOKafkaConsumer]:
        """Reads only what was committed, commits nothing itself, and starts at the beginning."""
        safe = {"isolation_level": "read_committed", "enable_auto_commit": False, "auto_offset_reset": "earliest"}
        consumer = AIOKafkaConsumer(bootstrap_servers=self._servers, **self._options | safe | options)
        try:
            async with self.deadline():
                await consumer.start()
            if assigned := list(partitions):
                consumer.assign(assigned)
            yield consumer
        finally:
            await _close(consumer.stop(), consumer._client)

    @asynccontextmanager
    async def producer(self, transactional_id: str | None = None) -> AsyncIterator[AIOKafkaProducer]:
        """Starting with a `transactional_id` fences its last user and settles that one's open transaction.

        Leaving the block drops whatever has not been sent, so await every send inside it.
        """
        producer = AIOKafkaProducer(
            bootstrap_servers=self._servers,
            enable_idempotence=True,
            transactional_id=transactional_id,
            transaction_timeout_ms=round(self.timeout * 1000),
            max_batch_size=BATCH_BYTES,
            **self._options,
        )
        try:
            async with self.deadline():
                await producer.start()
            yield producer
        finally:
            # `stop` waits for the sender, which retries for as long as the broker is down.
            sender = producer._sender.sender_task
            while sender is not None and sender.cancel():
                await asyncio.wait([sender], timeout=0.01)
            producer._message_accumulator.fail_all(ProducerClosed())
            await _close(producer.stop(), producer.client)

    async def read(self, consumer: AIOKafkaConsumer, partition: TopicPartition, end: int) -> list[ConsumerRecord]:
        """The next messages before the offset `end`; none once it is reached. Raises TimeoutError on a stall."""
        async with self.deadline() as deadline:
            while (before := await consumer.position(partition)) < end:
                batch = (await consumer.getmany(partition, timeout_ms=POLL_MS)).get(partition, [])
                if messages := [message for message in batch if message.offset < end]:
                    return messages
                if await consumer.position(partition) > before:
                    deadline.reschedule(asyncio.get_running_loop().time() + self.timeout)
        return []


async def _close(stop: Any, client: Any) -> None:
    """Stop politely if the broker allows it, and drop the connections in any case."""
    stopping = asyncio.ensure_future(stop)
    await asyncio.wait([stopping], timeout=CLOSE_SECONDS)
    while stopping.cancel():
        await asyncio.wait([stopping], timeout=0.01)
    with suppress(asyncio.CancelledError):
        stopping.exception()
    await client.close()


def _password(connection: Connection) -> str:
    if connection.sasl_password_file is None:
        return connection.sasl_password.get_secret_value() if connection.sasl_password else ""
    try:
        raw = connection.sasl_password_file.read_bytes()
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"--sasl-password-file {connection.sasl_password_file}: {cause}") from None


def _tls_context(connection: Connection) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=connection.tls_ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"--tls-ca-file {connection.tls_ca_file}: {cause}") from None
    if connection.tls_cert_file:
        password = connection.tls_key_password.get_secret_value() if connection.tls_key_password else ""
        try:
            context.load_cert_chain(connection.tls_cert_file, connection.tls_key_file, password)
        except OSError as error:
            wrong = "it and its key are not a PEM pair, or STREAM_DERA_TLS_KEY_PASSWORD is wrong"
            cause = wrong if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"--tls-cert-file {connection.tls_cert_file}: {cause}") from None
    return context
