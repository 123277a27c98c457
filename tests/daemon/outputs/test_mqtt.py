import asyncio
import json
import socket
import subprocess
import sys

import pytest
import trustme
from structlog.testing import capture_logs

from rtpos.daemon.outputs import mqtt
from rtpos.gnss.errors import RtposError
from rtpos.gnss.solution import Event
from tests.support.broker import Broker, broker, free_port, until, wait_for  # noqa: F401
from tests.support.publishing import health, in_loop, publishing
from tests.support.schemas import check_schema
from tests.support.solutions import START, make_solution

# ruff: noqa: F811  (a test's argument names the imported fixture)

CONNECT_AND_WAIT = """
import asyncio, sys
from tests.support.publishing import publishing

async def main():
    async with publishing(mqtt=sys.argv[1]):
        await asyncio.Event().wait()

asyncio.run(main())
"""


def seconds(subscriber):
    return [record["gps_tow"] - 486180 for record in subscriber.records("/position")]


def said_goodbye(subscriber):
    return until(lambda: "offline" in subscriber.texts("/online"))


@in_loop
async def test_every_topic_arrives_and_fits_its_schema(broker):
    heard = broker.subscribe()
    config = {"name": "mower #1/a", "home_assistant": True, "owntracks": True}
    async with publishing(mqtt=broker.url, **config) as publisher:
        await until(lambda: health(publisher)["up"])
        publisher.publish(make_solution())
        publisher.publish(Event("clock_jump", START, "the clock jumped", {"step_s": 0.001}))
    await said_goodbye(heard)
    for topic in "position", "satellites", "events", "status", "home_assistant":
        check_schema(topic, heard.records(f"rtpos/mower__1_a/{topic}")[-1])
    check_schema("owntracks", heard.records("owntracks/rtpos/mower__1_a")[0])
    assert len(heard.records("/config")) == 7
    assert heard.texts("/online") == ["online", "offline"]
    for word in heard.texts("/online"):
        check_schema("online", word)


@in_loop
async def test_status_and_online_are_retained_and_positions_are_not(broker):
    async with publishing(lossless=True, mqtt=f"{broker.url}/farm/tractor") as publisher:
        publisher.publish(make_solution())
    late = broker.subscribe()
    wait_for(lambda: len(late.messages) >= 2)
    assert {m.topic for m in late.messages} == {"farm/tractor/status", "farm/tractor/online"}


@in_loop
async def test_a_replay_delivers_everything_in_order_whatever_the_backlog(broker):
    heard = broker.subscribe()
    async with publishing(lossless=True, mqtt=broker.url, mqtt_backlog=5) as publisher:
        for n in range(100):
            publisher.publish(make_solution(n / 4))
    await said_goodbye(heard)
    assert seconds(heard) == [n / 4 for n in range(100)]
    assert len(heard.records("/satellites")) == 25


@in_loop
async def test_topics_and_rate_can_be_cut_down(broker):
    heard = broker.subscribe()
    async with publishing(
        lossless=True, mqtt=f"{broker.url}?topics=position&rate=0.5"
    ) as publisher:
        for n in range(4):
            publisher.publish(make_solution(n))
    await said_goodbye(heard)
    assert {m.topic for m in heard.messages} == {"rtpos/rover/position", "rtpos/rover/online"}
    assert seconds(heard) == [0, 2]


@in_loop
async def test_the_newest_positions_of_an_outage_follow_the_brokers_restart(broker):
    async with publishing(mqtt=broker.url, mqtt_backlog=30, home_assistant=True) as publisher:
        await until(lambda: health(publisher)["up"])
        broker.stop()
        for n in range(10):  # handed over before the loss is noticed
            publisher.publish(make_solution(n))
        await until(lambda: not health(publisher)["up"])
        for n in range(10, 35):
            publisher.publish(make_solution(n))
        broker.start()  # holds the loop, so the subscriber is there before the publisher
        heard = broker.subscribe()
        await until(lambda: 34 in seconds(heard) and len(heard.texts("/config")) == 7)
        assert seconds(heard) == list(range(5, 35))
        assert health(publisher)["dropped"] == 5
        assert heard.texts("/online") == ["online"]


def test_a_killed_process_leaves_its_last_will(broker, pytestconfig):
    heard = broker.subscribe()
    command = [sys.executable, "-c", CONNECT_AND_WAIT, broker.url]
    with subprocess.Popen(command, cwd=pytestconfig.rootpath) as process:
        try:
            wait_for(lambda: heard.texts("/status"))
        finally:
            process.kill()
    wait_for(lambda: heard.texts("/online") == ["online", "offline"])


@in_loop
async def test_the_late_will_of_an_earlier_run_is_undone(broker):
    heard = broker.subscribe()
    async with publishing(mqtt=broker.url) as publisher:
        await until(lambda: health(publisher)["up"])
        heard.client.publish("rtpos/rover/online", "offline", retain=True)
        await until(lambda: heard.texts("/online") == ["online", "offline", "online"])


@in_loop
async def test_a_broker_that_never_answers_holds_up_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "CLOSE_TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"mqtt://127.0.0.1:{silent.getsockname()[1]}"
        async with publishing(mqtt=url, mqtt_backlog=2, json=(f"{tmp_path}/a",)) as publisher:
            for n in range(5):
                publisher.publish(make_solution(n))
                await publisher.drain()
    assert len((tmp_path / "a").read_text().splitlines()) == 5
    assert publisher.counters()[f"mqtt {url}"]["dropped"] == 3


@in_loop
async def test_a_replay_fails_rather_than_lose_positions(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "LOSSLESS_PATIENCE_S", 0.2)
    with pytest.raises(RtposError, match="cannot publish to mqtt://"):
        async with publishing(lossless=True, mqtt=broker.url) as publisher:
            broker.stop()
            publisher.publish(make_solution())
    with pytest.raises(RtposError, match="Connection refused"):
        await publishing(lossless=True, mqtt=broker.url).__aenter__()


@pytest.fixture
def secured(tmp_path, program):
    """A broker whose second port wants TLS, a client certificate and a password."""
    program("mosquitto")
    authority, port = trustme.CA(), free_port()
    ca, pem, passwords = (tmp_path / name for name in ("ca.pem", "both.pem", "passwords"))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    subprocess.check_call([program("mosquitto_passwd"), "-c", "-b", passwords, "me", "se/cret"])
    settings = [f"listener {port} 127.0.0.1", f"cafile {ca}", f"certfile {pem}", f"keyfile {pem}"]
    settings += ["require_certificate true", f"password_file {passwords}"]
    with Broker(tmp_path, settings) as running:
        yield running, f"127.0.0.1:{port}", {"mqtt_ca_file": ca, "mqtt_cert_file": pem}


@in_loop
async def test_tls_works_with_a_password_from_the_address_or_a_file(secured, tmp_path):
    running, address, files = secured
    heard, secret = running.subscribe(), tmp_path / "secret"
    secret.write_bytes(b"se/cret\r\n")
    for login, more in ("me:se%2Fcret", {}), ("me", {"mqtt_password_file": secret}):
        async with publishing(
            True, mqtt=f"mqtts://{login}@{address}", **files, **more
        ) as publisher:
            publisher.publish(make_solution())
    await until(lambda: seconds(heard) == [0, 0])
    assert "cret" not in "".join(heard.texts("/status"))


@pytest.mark.parametrize(
    ("trusted", "reason"), [(True, "Not authorized"), (False, "verify failed")]
)
@in_loop
async def test_a_refusal_is_named_without_the_password(secured, trusted, reason):
    _, address, files = secured
    config = {"mqtt": f"mqtts://me:hunter2@{address}", **(files if trusted else {})}
    with capture_logs() as logs:
        async with publishing(**config) as publisher:
            assert reason in await until(lambda: health(publisher)["reason"])
    assert "hunter2" not in json.dumps([logs, publisher.counters()])


@in_loop
async def test_the_example_subscriber_prints_positions(broker, pytestconfig):
    example = pytestconfig.rootpath / "examples" / "subscriber.py"
    arguments = (sys.executable, example, "127.0.0.1", str(broker.port))
    process = await asyncio.create_subprocess_exec(*arguments, stdout=subprocess.PIPE)
    line = asyncio.create_task(process.stdout.readline())
    async with publishing(mqtt=broker.url) as publisher:
        while not (await asyncio.wait([line], timeout=0.05))[0]:
            publisher.publish(make_solution())
    process.terminate()
    await process.communicate()
    assert line.result() == b"2026-05-22T15:02:42.000Z ppp_float 31.82406 130.59959\n"
