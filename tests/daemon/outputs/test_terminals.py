import asyncio
import json
import os
import termios

import pytest

from rtpos.daemon.outputs import terminals
from rtpos.gnss.errors import UsageError
from tests.support.broker import until
from tests.support.publishing import health, in_loop, publishing
from tests.support.solutions import make_solution


def open_reader(path):
    return os.fdopen(os.open(path, os.O_RDWR | os.O_NOCTTY), "rb")


def plug_in(link):
    """The far end of a serial line that appears at `link`."""
    master, slave = os.openpty()
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(slave))
    os.close(slave)
    return os.fdopen(master, "rb")


async def next_time(reader):
    return (await asyncio.to_thread(reader.readline)).split(b",")[1]


@in_loop
async def test_a_pty_reader_gets_only_what_came_after_it_opened(tmp_path):
    link = tmp_path / "gps"
    async with publishing(nmea=(f"pty:{link}?sentences=GGA",)) as publisher:
        publisher.publish(make_solution(0))
        with open_reader(link) as reader:
            publisher.publish(make_solution(1))
            assert await next_time(reader) == b"150243.000"
            publisher.publish(make_solution(2))
        publisher.publish(make_solution(3))
        with open_reader(link) as reader:
            publisher.publish(make_solution(4))
            assert await next_time(reader) == b"150246.000"
    assert not link.is_symlink()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to any group")
@in_loop
async def test_a_pty_belongs_to_the_group_of_serial_ports(tmp_path):
    async with publishing(nmea=(f"pty:{tmp_path}/link",)):
        link = tmp_path / "link"
        assert (link.group(), link.stat().st_mode & 0o777) == ("dialout", 0o660)


@in_loop
async def test_a_pty_reader_that_falls_behind_loses_whole_records(tmp_path):
    async with publishing(json=(f"pty:{tmp_path}/gps",)) as publisher:
        with open_reader(tmp_path / "gps") as reader:
            solution = make_solution()
            while not health(publisher)["dropped"]:
                publisher.publish(solution)
            for _ in range(health(publisher)["sent"]):
                assert json.loads(await asyncio.to_thread(reader.readline))["lat"] == 31.82406


@in_loop
async def test_a_pty_replaces_a_link_left_behind_but_never_a_file(tmp_path):
    plug_in(tmp_path / "stale").close()
    async with publishing(nmea=(f"pty:{tmp_path}/stale",)):
        assert (tmp_path / "stale").is_char_device()
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(UsageError, match="File exists"):
        await publishing(nmea=(f"pty:{tmp_path}/notes",)).__aenter__()
    assert (tmp_path / "notes").read_text() == "mine"


@in_loop
async def test_a_serial_port_may_be_absent_at_first_and_unplugged_later(tmp_path, monkeypatch):
    monkeypatch.setattr(terminals, "REOPEN_EVERY_S", 0.02)
    link = tmp_path / "ttyUSB0"
    async with publishing(nmea=(f"serial://{link}?baud=9600&sentences=GGA",)) as publisher:
        assert health(publisher)["reason"] == "No such file or directory"
        for second in range(2):
            with plug_in(link) as far_end:
                await until(lambda: health(publisher)["up"])
                publisher.publish(make_solution(second))
                assert await next_time(far_end) == f"15024{2 + second}.000".encode()
                assert termios.tcgetattr(far_end)[5] == termios.B9600
                link.unlink()
            publisher.publish(make_solution(9))
            assert not health(publisher)["up"]
        assert health(publisher)["dropped"] == 2
