"""Bootstrap addresses that are silent or dead. With a timeout of ten minutes, a wait for one would outlast the test."""

import asyncio
import contextlib
import socket

import pytest

from stream_dera.service.kafka.brokers import Brokers
from stream_dera.service.settings import Connection
from tests.service.support import EVENT_CLOCK, ONE_PARTITION, answers, as_json, published
from tests.support.events import offer, request, tick
from tools.cluster import Deployment, free_port


def test_silent_and_dead_addresses_hold_up_no_start_restore_or_claim(deployment, serve):
    with contextlib.ExitStack() as stack:
        silent = [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(5)]
        addresses = [*(f"127.0.0.1:{port}" for port in (*silent, free_port())), deployment.broker]
        flags = *EVENT_CLOCK, *ONE_PARTITION, "--broker-timeout", "600"
        worker = serve(*flags, on=Deployment(",".join(addresses), deployment.name))
        deployment.send(as_json(offer("d"), request("r"), tick(200)))
        assert answers(published(worker, deployment, 2)) == {"r": "d"}


async def test_the_broker_that_answered_last_is_asked_alone_until_it_falls_silent():
    brokers, asked, silent = Brokers(Connection()), [], {"a"}

    async def ask(address):
        asked.append(address)
        await asyncio.sleep(600 if address in silent else 0)

    assert await brokers.first_answer("ab", ask) == ("b", None)
    assert await brokers.first_answer("ab", ask) == ("b", None)
    silent = {"b"}
    assert await brokers.first_answer("ab", ask) == ("a", None)
    assert "".join(asked) == "ab" + "b" + "ba"


async def test_a_refused_login_is_told_rather_than_a_broker_that_is_down():
    async def ask(address):
        raise ValueError("wrong password") if address == "b" else ConnectionRefusedError

    with pytest.raises(ValueError, match="wrong password"):
        await Brokers(Connection()).first_answer("abc", ask)
