import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from rtpos.daemon.outputs.files import MAX_QUEUED_RECORDS
from rtpos.gnss.solution import Event
from tests.support.broker import until
from tests.support.publishing import health, in_loop, publishing
from tests.support.solutions import make_solution

# The limit on a file's size stands in for a full disk: a write stops part-way, then fails.
FILLING_DISK = """
import asyncio, json, resource, sys
from tests.support.broker import until
from tests.support.publishing import health, publishing
from tests.support.solutions import make_solution

async def main(kind, path, lossless):
    _, unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1500, unlimited))
    async with publishing(lossless == "lossless", **{kind: (path,)}) as publisher:
        for n in range(10):
            publisher.publish(make_solution(n))
        await publisher.drain()
        await until(lambda: health(publisher)["sent"] + health(publisher)["dropped"] == 10)
        full = health(publisher)
        resource.setrlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))
        publisher.publish(make_solution(10))
    print(json.dumps([full, health(publisher)]), file=sys.stderr)

asyncio.run(main(*sys.argv[1:]))
"""


def fill_disk(root, *arguments):
    command = [sys.executable, "-B", "-c", FILLING_DISK, *arguments]
    return subprocess.run(command, cwd=root, capture_output=True, text=True).stderr.splitlines()[-1]


def seconds(path):
    return [json.loads(line)["gps_tow"] - 486180 for line in path.read_text().splitlines()]


def points(path):
    return len(ElementTree.parse(path).findall(".//{*}trkpt"))


async def run(count, lossless=False, **config):
    async with publishing(lossless, **config) as publisher:
        for n in range(count):
            publisher.publish(make_solution(n))
    return publisher


@in_loop
async def test_a_replay_replaces_the_file_and_loses_nothing(tmp_path):
    path = tmp_path / "a.json"
    path.write_text("old\n")
    async with publishing(lossless=True, json=(str(path),)) as publisher:
        solution = make_solution()
        for _ in range(MAX_QUEUED_RECORDS + 100):
            publisher.publish(solution)
    assert seconds(path) == [0] * (MAX_QUEUED_RECORDS + 100)


@in_loop
async def test_a_restart_appends_with_no_second_header_even_after_half_a_line(tmp_path):
    path = tmp_path / "a.csv"
    await run(1, csv=(str(path),))
    path.write_bytes(path.read_bytes()[:-30])
    await run(1, csv=(str(path),))
    assert [line[:4] for line in path.read_text().splitlines()] == ["time", "2026", "2026"]


@in_loop
async def test_a_document_is_whole_while_it_grows_and_an_earlier_one_is_kept(tmp_path):
    path = tmp_path / "a.gpx"
    await run(3, gpx=(str(path),))
    async with publishing(gpx=(str(path),)) as publisher:
        publisher.publish(make_solution())
        await until(lambda: health(publisher)["sent"])
        assert points(path) == 1
    assert points(tmp_path / "a.1.gpx") == 3


@in_loop
async def test_a_document_on_standard_output_ends_once(capfd):
    await run(2, lossless=True, gpx=("-",))
    text = capfd.readouterr().out
    assert text.count("<trkpt") == 2 and text.count("</gpx>") == 1


@in_loop
async def test_rates_thin_each_output_by_itself(tmp_path):
    paths = [tmp_path / name for name in ("half", "fifth", "tro")]
    targets = (f"{paths[0]}?rate=0.5", f"file:{paths[1]}?interval=5")
    await run(6, lossless=True, json=targets, tro=(str(paths[2]),))
    assert (seconds(paths[0]), seconds(paths[1])) == ([0, 2, 4], [0, 5])
    assert paths[2].read_text().count(" 2412.3 ") == 1


@in_loop
async def test_events_and_positions_go_to_their_own_files(tmp_path):
    positions, events = tmp_path / "positions", tmp_path / "events"
    async with publishing(json=(str(positions),), events=(str(events),)) as publisher:
        publisher.publish(Event("input_up", None, "the rover is up"))
        publisher.publish(make_solution())
    assert seconds(positions) == [0]
    assert json.loads(events.read_text())["type"] == "input_up"


@in_loop
async def test_a_pipe_that_nobody_reads_holds_up_neither_positions_nor_the_exit(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("rtpos.daemon.outputs.files.CLOSE_TIMEOUT_S", 0.1)
    os.mkfifo(tmp_path / "pipe")
    async with publishing(json=(str(tmp_path / "pipe"),)) as publisher:
        solution = make_solution()
        for _ in range(2 * MAX_QUEUED_RECORDS):
            publisher.publish(solution)
        assert health(publisher)["dropped"] > 0
        assert health(publisher)["queued"] <= MAX_QUEUED_RECORDS


@pytest.mark.parametrize(("kind", "count"), [("json", lambda p: len(seconds(p))), ("gpx", points)])
def test_a_full_disk_costs_whole_records_until_there_is_room(pytestconfig, tmp_path, kind, count):
    full, after = json.loads(fill_disk(pytestconfig.rootpath, kind, tmp_path / "a", "live"))
    assert (full["up"], full["reason"], after["up"]) == (False, "File too large", True)
    assert 0 < full["dropped"] < 10
    assert count(tmp_path / "a") == 11 - full["dropped"]


def test_a_full_disk_fails_a_replay(pytestconfig, tmp_path):
    error = fill_disk(pytestconfig.rootpath, "json", tmp_path / "a", "lossless")
    assert error.endswith(f"RtposError: cannot write {tmp_path / 'a'}: File too large")
