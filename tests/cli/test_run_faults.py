"""The real `rtpos run` process, while consumers and clocks misbehave."""

import fcntl
import json
import math
import os
import socket
import subprocess
from datetime import datetime
from pathlib import Path
from urllib.request import urlopen

import pytest

from rtpos.gnss.coordinates import Geodetic, to_ecef
from rtpos.gnss.messages import CORRECTIONS, ROVER
from rtpos.simulation.rtcm import rtcm_steps
from rtpos.simulation.scenario import Scenario
from rtpos.simulation.simulator import Simulation
from tests.conftest import missing
from tests.support.broker import TIMEOUT_S, Broker, free_port, wait_for
from tests.support.daemon import RTPOS, RunningDaemon, by_time, environment, replayed
from tests.support.receiver import PtyReceiver
from tests.support.tiny_logs import NOON

PAGE_BYTES = 4096  # the least that a pipe can hold


@pytest.fixture(scope="module")
def epochs(data):
    return list(by_time((data / "aira/rover.rtcm3").read_bytes(), NOON).values())


@pytest.fixture
def receiver(tmp_path):
    with PtyReceiver(tmp_path) as plugged:
        yield plugged


def status_at(port):
    with urlopen(f"http://127.0.0.1:{port}/status", timeout=TIMEOUT_S) as reply:
        return json.load(reply)


def test_positions_of_a_brokers_outage_follow_its_restart(epochs, receiver, tmp_path):
    with (
        Broker(tmp_path) as broker,
        RunningDaemon("--rover", receiver.url, "--mqtt", broker.url) as daemon,
    ):
        before = broker.subscribe()
        daemon.play(receiver, epochs[:2])
        wait_for(lambda: len(before.texts("/position")) == 2)
        broker.stop()
        daemon.wait_for(lambda: any(line["event"] == "output down" for line in list(daemon.log)))
        daemon.play(receiver, epochs[2:6])
        with daemon.paused():  # so that the subscriber is back first
            broker.start()
            after = broker.subscribe()
        wait_for(lambda: daemon.positions[-1] in after.records("/position"))
        assert daemon.stop() == 0
        assert after.records("/position")[-4:] == daemon.positions[2:]
        wait_for(lambda: after.texts("/online") == ["online", "offline"])


def test_consumers_that_never_read_hold_up_neither_positions_nor_the_exit(
    epochs, receiver, tmp_path
):
    """Standard output, the log, a TCP client and a pty are all left unread."""
    port, positions, link = free_port(), tmp_path / "positions", tmp_path / "pty"
    unread, pipe = os.pipe()
    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PAGE_BYTES)
    os.write(pipe, bytes(PAGE_BYTES))
    targets = "-", f"tcp://:{port}", f"pty:{link}"
    command = [*RTPOS, "run", "--rover", receiver.url, "--max-lag=0", "--json", positions]
    command += [f"--nmea={target}" for target in targets]
    process = subprocess.Popen(command, stdout=pipe, stderr=pipe, env=environment())
    try:
        wait_for(link.exists)
        with (
            socket.create_connection(("127.0.0.1", port)),
            os.fdopen(os.open(link, os.O_RDONLY | os.O_NOCTTY)),
        ):
            receiver.send(b"".join(epochs))
            wait_for(lambda: positions.read_bytes().count(b"\n") == len(epochs))
            process.terminate()
            assert process.wait(TIMEOUT_S) == 0
    finally:
        process.kill()
        process.wait()
        os.close(unread)
        os.close(pipe)


def test_wrong_and_stepping_host_clock_changes_nothing(epochs, receiver, tmp_path):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    clock, port = tmp_path / "clock", free_port()
    clock.write_text("@1980-02-01 00:00:00")
    env = {
        "LD_PRELOAD": str(library or missing("Debian's faketime")),
        "FAKETIME_TIMESTAMP_FILE": str(clock),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    (tmp_path / "log").write_bytes(b"".join(epochs[:6]))
    with RunningDaemon("--rover", receiver.url, "--http", f":{port}", env=env) as daemon:
        for year, some in ((2037, epochs[:2]), (2001, epochs[2:4]), (2033, epochs[4:6])):
            daemon.play(receiver, some)
            (tmp_path / "next").write_text(f"@{year}-06-01 00:00:00")
            (tmp_path / "next").replace(clock)
        status = status_at(port)
        assert daemon.stop() == 0
    assert (daemon.log[0]["timestamp"][:4], daemon.log[-1]["timestamp"][:4]) == ("1980", "2033")
    assert daemon.positions == replayed(tmp_path / "log")
    assert (status["shed_epochs"], status["inputs"][0]["reconnects"]) == (0, 0)
    assert 0 <= status["inputs"][0]["age_s"] <= status["uptime_s"] < 1000


def test_midnight_the_weeks_end_and_a_leap_second_cost_no_epoch(receiver, tmp_path):
    """Simulated, on the night of 2016 when all three fell within 18 s, for every system's time."""
    start = datetime(2016, 12, 31, 23, 59, 45)
    night = Scenario(start=start, duration_s=45, systems="GRECJ")
    simulation = Simulation(night)
    steps = [step.data.get(CORRECTIONS, b"") + step.data[ROVER] for step in rtcm_steps(simulation)]
    nmea, recording = tmp_path / "nmea", tmp_path / "night"
    outputs = "--nmea", nmea, "--record", recording
    with RunningDaemon("--rover", receiver.url, "--date", start.date(), *outputs) as daemon:
        daemon.play(receiver, steps)
        assert daemon.stop() == 0
    positions = daemon.positions
    assert [(p["gps_week"], p["gps_tow"]) for p in positions[14:16]] == [(1929, 604_799), (1930, 0)]
    seconds = "2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:00"
    assert tuple(p["time"][:19] for p in positions[31:34]) == seconds
    assert "$GNZDA,235960.000,31,12,2016" in nmea.read_text()
    assert all(p["fix"].startswith("ppp") for p in positions[10:])
    assert min(p["satellites"] for p in positions[10:]) >= positions[10]["satellites"] - 1
    truth = to_ecef(
        Geodetic(math.radians(night.lat_deg), math.radians(night.lon_deg), night.height_m)
    )
    assert all(math.dist(p["ecef"], truth) < 3 * math.hypot(*p["sigma_enu"]) for p in positions)
    assert max(positions[-1]["sigma_enu"]) < max(positions[14]["sigma_enu"])
    assert replayed(recording) == positions
