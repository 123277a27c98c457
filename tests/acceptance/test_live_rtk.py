"""The real `rtpos run` on two real streams, 70 m apart."""

import math

from rtpos.gnss.time import SECOND, from_calendar
from tests.support.caster import Caster
from tests.support.daemon import RunningDaemon, by_time
from tests.support.receiver import PtyReceiver

TRUTH_ECEF = -4467074.3577, 2683011.9038, -3667008.2845  # in the base's datum, 1.6 m from the ITRF
LATE = 2 * SECOND
OUTAGE_S, BACK_S, SWAP_S, END_S = 100, 160, 200, 260


def first_third(path):
    log = path.read_bytes()
    return by_time(log[: len(log) // 3], from_calendar(2018, 7, 14))


def test_a_late_base_that_stops_returns_and_is_swapped(data, tmp_path):
    """The second base is the rover's own stream, which states its place in the same datum."""
    rover, base = first_third(data / "stromlo/STR2.rtcm3"), first_third(data / "stromlo/STR1.rtcm3")
    with PtyReceiver(tmp_path) as receiver, Caster(["BASE"]) as caster:
        inputs = "--rover", receiver.url, "--base", caster.url("BASE", "timeout=200")
        with RunningDaemon(*inputs, "--date", "2018-07-14") as daemon:
            for second, time in enumerate(list(rover)[:END_S]):
                if not OUTAGE_S <= second < BACK_S:
                    caster.send("BASE", (base if second < SWAP_S else rover).get(time - LATE, b""))
                receiver.send(rover[time])
                daemon.wait_for_positions(second + 1)
            assert daemon.stop() == 0

    positions = daemon.positions
    steady = positions[60:OUTAGE_S] + positions[BACK_S + 10 : SWAP_S] + positions[SWAP_S + 40 :]
    assert {(p["fix"], p["frame"]) for p in steady} == {("rtk_fixed", "base")}
    assert {p["correction_age"] for p in steady} <= {2, 3, 4}  # the socket races the pty
    fixed = [p for p in positions if p["fix"] == "rtk_fixed"]
    assert max(math.dist(p["ecef"], TRUTH_ECEF) for p in fixed) < 0.1

    alone = positions[BACK_S - 1]
    assert alone["fix"] == "broadcast" and alone["frame"] != "base"
    assert "the base's last epoch is 62 s old" in alone["why"]
    assert daemon.events("mode_change", "frame changed from base")
    assert len(daemon.events("base_change", "moved by 70")) == 1
    assert round(positions[SWAP_S - 1]["baseline"], -1) == 70 and positions[-1]["baseline"] < 1
