import asyncio
import json
import socket

import pytest
from structlog.testing import capture_logs

from rtpos.daemon.outputs import sockets
from rtpos.gnss.errors import UsageError
from tests.support.broker import free_port, until
from tests.support.publishing import health, in_loop, publishing
from tests.support.solutions import make_solution


@in_loop
async def test_each_client_gets_the_header_and_then_the_positions():
    port = free_port()
    async with publishing(csv=(f"tcp://:{port}",)) as publisher:
        clients = [await asyncio.open_connection("127.0.0.1", port) for _ in range(2)]
        await until(lambda: health(publisher)["clients"] == 2)
        publisher.publish(make_solution())
    for reader, writer in clients:
        assert [line[:4] for line in (await reader.read()).splitlines()] == [b"time", b"2026"]
        writer.close()


@in_loop
async def test_listeners_are_on_loopback_unless_told_otherwise():
    with capture_logs() as logs:
        async with publishing(nmea=("tcp://:0",), gpsd=("tcp://0",), http=":0"):
            assert [line["host"] for line in logs] == ["127.0.0.1"] * 3


@in_loop
async def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(UsageError, match=f"127.0.0.1:{port}: Address already in use"):
            await publishing(nmea=(f"tcp://:{port}",)).__aenter__()


@in_loop
async def test_clients_past_the_limit_are_refused_and_counted():
    port = free_port()
    async with publishing(json=(f"tcp://:{port}",)) as publisher:
        count = sockets.MAX_CLIENTS + 3
        clients = [await asyncio.open_connection("127.0.0.1", port) for _ in range(count)]
        await until(lambda: health(publisher)["refused_clients"] == 3)
        assert health(publisher)["clients"] == sockets.MAX_CLIENTS
        for _, writer in clients:
            writer.close()
        await until(lambda: health(publisher)["clients"] == 0)


@in_loop
async def test_a_client_that_never_reads_costs_others_nothing_and_is_closed(monkeypatch):
    port, solution = free_port(), make_solution()
    async with publishing(json=(f"tcp://:{port}",)) as publisher:
        with socket.create_connection(("127.0.0.1", port)):
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            await until(lambda: health(publisher)["clients"] == 2)
            while not health(publisher)["dropped"]:
                publisher.publish(solution)
                assert json.loads(await reader.readline())["fix"] == "ppp_float"
            monkeypatch.setattr(sockets, "STALLED_CLIENT_S", 0)
            while health(publisher)["clients"] == 2:
                publisher.publish(solution)
                assert json.loads(await reader.readline())["fix"] == "ppp_float"
        writer.close()


@in_loop
async def test_udp_sends_a_sentence_per_datagram_and_needs_no_receiver():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        target = f"udp://127.0.0.1:{receiver.getsockname()[1]}?sentences=GGA,RMC"
        async with publishing(nmea=(target,)) as publisher:
            await until(lambda: health(publisher)["up"])
            publisher.publish(make_solution())
            assert [receiver.recv(999)[:6] for _ in range(2)] == [b"$GNGGA", b"$GNRMC"]
            receiver.close()
            publisher.publish(make_solution(1))
            assert (health(publisher)["sent"], health(publisher)["errors"]) == (4, 0)
