"""`why` names the main cause. All on simulated data."""

from dataclasses import replace

import numpy as np
import pytest

from rtpos import BASE, Engine
from rtpos.gnss.navigation import Ephemeris
from rtpos.gnss.observations import Epoch, StationInfo
from tests.support.engine_runs import rows_of, simulate

NEAR = {"base_enu_m": (500.0, 0.0, 0.0), "ssr": "none"}


@pytest.mark.parametrize(
    "scene, settings, fix, cause",
    [
        ({"max_satellites": 3}, {}, "none", "only 3 usable satellites"),
        ({}, {"systems": "C"}, "none", "no satellite of the chosen systems"),
        ({"ssr": "none"}, {}, "broadcast", "no corrections"),
        ({"ssr": "none"}, {"mode": "ppp"}, "broadcast", "no corrections"),
        ({}, {"mode": "broadcast"}, "broadcast", "mode broadcast"),
        ({"ssr": "float"}, {}, "ppp_float", "the SSR stream has no phase biases"),
        ({}, {}, "ppp_float", "still converging"),
        (NEAR | {"ssr": "float"}, {"mode": "ppp"}, "ppp_float", "no phase biases"),
        ({"ssr": "none"}, {"mode": "rtk"}, "broadcast", "no base station"),
        ({"ssr": "none"}, {"mode": "dgnss"}, "spp", "no base station"),
        (
            NEAR | {"base_enu_m": (80_000.0, 0.0, 0.0), "bands": 1},
            {},
            "rtk_float",
            "baseline is long: 80 km",
        ),
        (
            NEAR | {"base_interval_s": 30, "bands": 1, "systems": "G"},
            {},
            "rtk_float",
            "last epoch is 9 s old",
        ),
        (NEAR | {"max_satellites": 5, "bands": 1}, {}, "rtk_float", "only 5 satellites are common"),
    ],
)
def test_the_inputs_and_settings_decide_the_fix_and_its_reason(scene, settings, fix, cause):
    run = simulate(duration_s=10, **scene).run(**settings)
    assert run.last.fix == fix and cause in run.last.why
    assert (run.engine.status()["fix"], run.engine.status()["why"]) == (fix, run.last.why)


def test_before_any_epoch_the_status_says_so():
    assert "no epoch" in Engine().status()["why"]


def test_missing_ephemerides():
    last = simulate(duration_s=2, ssr="none").without(Ephemeris).run().last
    assert last.fix == "none" and "waiting for ephemerides: 0 of" in last.why


def test_missing_phase():
    streams = simulate(duration_s=2).changed(lambda e: replace(e, phase_cycles=e.code_m * np.nan))
    last = streams.run().last
    assert last.fix == "spp" and "carrier phase" in last.why


def test_a_base_that_never_states_its_position():
    last = simulate(duration_s=2, **NEAR).without(StationInfo, BASE).run().last
    assert last.fix == "broadcast" and "--base-position" in last.why


def test_a_base_that_is_ahead_of_the_rover():
    last = (
        simulate(duration_s=5, **NEAR)
        .without(Epoch, BASE, end_s=4)
        .delayed(BASE, -9)
        .during(end_s=3)
        .run()
        .last
    )
    assert last.fix == "broadcast" and "later than the rover's" in last.why


def test_a_base_that_shares_no_system_with_the_rover():
    streams = simulate(duration_s=2, **NEAR).changed(lambda e: rows_of(e, e.sat < 64), source=BASE)
    last = streams.run(systems="E").last
    assert last.fix == "broadcast" and "share no signal" in last.why


def test_slips():
    streams = simulate(duration_s=10, **NEAR, bands=1, systems="G", noise=3)
    rng = np.random.default_rng(0)

    def unlocked(epoch):
        cycles = epoch.phase_cycles + rng.integers(-50, 50, len(epoch.sat))
        return replace(epoch, phase_cycles=cycles, lost_lock=epoch.sat > 0, lock_s=0 * cycles)

    last = streams.changed(unlocked).run().last
    assert last.fix == "rtk_float" and "cycle slips" in last.why


def test_phases_that_fit_no_integers_fail_the_ratio():
    offsets = np.random.default_rng(0).random(10_007)

    def fractional(epoch):
        return replace(
            epoch,
            phase_cycles=epoch.phase_cycles + offsets[(epoch.sat * 320 + epoch.signal) % 10_007],
        )

    run = simulate(duration_s=20, **NEAR).changed(fractional).run()
    assert set(run.fixes) == {"rtk_float"} and "ratio" in run.last.why
