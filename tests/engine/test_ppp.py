"""One simulated receiver with code and phase: convergence, honesty and models."""

from datetime import datetime

import numpy as np
import pytest

from rtpos import BASE, CORRECTIONS, ROVER
from rtpos.gnss.corrections import VtecHarmonics, VtecLayer
from rtpos.gnss.navigation import UtcParameters
from rtpos.gnss.observations import Epoch, StationInfo, Weather
from rtpos.gnss.products import AntennaCalibration, IonosphereMaps, PhasePattern
from rtpos.gnss.time import HOUR, from_calendar
from tests.support.engine_runs import simulate

HALF_HOUR = {"duration_s": 1800, "interval_s": 20}


@pytest.mark.parametrize(
    "motion, speed_m_s, within_m", [("static", 0, 0.07), ("kinematic", 2, 0.12)]
)
@pytest.mark.parametrize("bands", [1, 2, 3])
def test_ssr_converges_on_one_to_three_bands(bands, within_m, motion, speed_m_s):
    """Two bands must meet the targets for the real IGS stream, and one band half a metre."""
    within_m = 0.5 if bands == 1 else within_m
    run = simulate(**HALF_HOUR, bands=bands, speed_m_s=speed_m_s).run(motion=motion)
    settled = run.during(1500)
    assert set(settled.fixes) <= {"ppp_float", "ppp_fixed"} and run.wrong_fixes() == 0
    assert settled.horizontal_m.max() < within_m
    assert np.abs(settled.error_m[:, 2]).max() < 2 * within_m


def test_phase_biases_fix_the_ambiguities():
    fixed = simulate(**HALF_HOUR).run().during(1200)
    assert fixed.share("ppp_fixed") > 0.9 and fixed.last.why is None
    assert fixed.wrong_fixes() == 0


def test_a_fast_car_is_followed_in_position_and_velocity():
    streams = simulate(duration_s=40, interval_s=0.5, speed_m_s=30, radius_m=200, ssr="float")
    run, parked = streams.run(), simulate(duration_s=40, interval_s=0.5, ssr="float").run()
    assert np.abs(run.error_m - parked.error_m).max() < 0.05
    assert run.last.position.vel_enu == pytest.approx(streams.simulation.route.at(39.5)[1], abs=0.2)


@pytest.mark.parametrize(
    "mode, scene",
    [
        ("spp", {"ssr": "none"}),
        ("auto", {"ssr": "none"}),
        ("auto", {"ssr": "float"}),
        ("auto", {"ssr": "float", "bands": 1}),
        ("auto", {"ssr": "float", "interval_s": 1, "duration_s": 120}),
        ("dgnss", {"ssr": "none", "base_enu_m": (5000.0, 0.0, 0.0)}),
        ("rtk", {"ssr": "none", "base_enu_m": (5000.0, 0.0, 0.0)}),
    ],
    ids=["spp", "broadcast", "ppp", "one band", "1 Hz", "dgnss", "rtk"],
)
def test_sigma_is_neither_optimistic_nor_useless(mode, scene):
    scene = {"interval_s": 30, "duration_s": 750} | scene
    runs = [simulate(**scene, seed=seed, lon_deg=45.0 * seed).run(mode=mode) for seed in range(6)]
    sigmas_off = np.abs(np.concatenate([run.error_m / run.sigma_m for run in runs]))
    assert np.mean(sigmas_off < 1.96) >= 0.9
    assert np.sqrt(np.mean(sigmas_off**2)) > 1 / 4


def flat_ionosphere(kind, time):
    """No delay anywhere, which is what a scenario with `ionosphere=0` has."""
    if kind == "VTEC":
        layer = VtecLayer(450e3, np.array([[0.01, 0.0], [0.0, 0.0]]), np.zeros((2, 2)))
        return VtecHarmonics(
            provider="SSR 0/0", time=time, reference=time, layers=(layer,), sigma_tecu=0.0
        )
    times, tecu = time + HOUR * np.arange(2), np.zeros((2, 3, 3))
    return IonosphereMaps(
        times, np.linspace(-90, 90, 3), np.linspace(-180, 180, 3), 450e3, 6371e3, tecu, None
    )


@pytest.mark.parametrize("kind", ["IONEX", "VTEC"])
def test_a_true_ionosphere_model_helps_a_single_band(kind):
    streams = simulate(duration_s=200, interval_s=10, bands=1, ionosphere=0, ssr="float", noise=0.5)
    model = flat_ionosphere(kind, streams.simulation.start)
    unaided, aided = streams.run(), streams.plus(0, model, CORRECTIONS).run()
    assert aided.rms_m() < 0.7 * unaided.rms_m()
    assert aided.sigma_m[:, 2].mean() < 0.8 * unaided.sigma_m[:, 2].mean()


def test_measured_pressure_sets_the_first_zenith_delay():
    streams = simulate(duration_s=1)
    runs = [streams.plus(0, Weather(streams.simulation.start, hpa)).run() for hpa in (900, 930)]
    low, high = (run.last.zenith_delay.total_m for run in runs)
    assert high - low == pytest.approx(30 * 0.002277, abs=0.01)  # Saastamoinen's metres per hPa


def test_a_barometer_that_starts_late_moves_nothing():
    streams = simulate(**HALF_HOUR, ssr="float")
    late = streams.plus(1500, Weather(streams.simulation.start, pressure_hpa=895.0)).run()
    assert np.abs(late.error_m - streams.run().error_m).max() < 0.02
    assert late.events("cycle_slip") == []


def test_antenna_height_comes_from_the_header_unless_it_is_set():
    streams = simulate(duration_s=3)
    in_header = streams.plus(0, StationInfo(antenna_enu=(0.0, 0.0, 1.5)))
    at_antenna = streams.run().error_m[-1]
    assert in_header.run().error_m[-1] - at_antenna == pytest.approx([0, 0, -1.5], abs=0.01)
    assert in_header.run(antenna_height=2).error_m[-1] - at_antenna == pytest.approx(
        [0, 0, -2], abs=0.01
    )


@pytest.mark.parametrize("source, up_m", [(ROVER, -0.1), (BASE, 0.1)], ids=["rover", "base"])
@pytest.mark.parametrize("named_at_s", [0, 15])
def test_an_antenna_named_early_or_late_is_allowed_for(source, up_m, named_at_s):
    raised = PhasePattern(np.array([0.0, 0.0, 0.1]), np.zeros(2), None)
    patterns = dict.fromkeys([(0, 1), (0, 2), (2, 1), (2, 5)], raised)
    name = "TALL            NONE"
    calibration = AntennaCalibration(
        name, "", None, "", None, None, np.array([0.0, 90.0]), patterns
    )
    streams = simulate(duration_s=40, ssr="none", base_enu_m=(50.0, 0.0, 0.0))
    run = (
        streams.plus(named_at_s, StationInfo(antenna=name), source)
        .plus(0, calibration)
        .run(motion="static")
    )
    assert run.last.fix == "rtk_fixed"
    assert run.error_m[-1] == pytest.approx([0, 0, up_m], abs=0.015)


def test_restart_every_forgets_all_but_the_orbits_at_whole_multiples_of_gps_time():
    streams = simulate(
        duration_s=400, interval_s=10, start=datetime(2026, 3, 18, 3, 1), ssr="float"
    )
    later = streams.run(restart_every=300).during(240)
    fresh = streams.without(Epoch, end_s=240).run()
    assert later.error_m == pytest.approx(fresh.error_m, abs=0.005)
    assert later.sigma_m == pytest.approx(fresh.sigma_m, rel=0.01)


def test_smoothing_gives_the_first_epochs_the_accuracy_of_the_last():
    streams = simulate(**HALF_HOUR, ssr="float", speed_m_s=2)
    forward, smoothed = streams.run(), streams.run(smooth=True)
    assert [s.time for s in smoothed.solutions] == list(streams.simulation.times)
    assert smoothed.during(0, 100).rms_m() < forward.during(0, 100).rms_m() / 4
    assert smoothed.sigma_m[0] == pytest.approx(forward.sigma_m[-1], rel=0.5)
    assert (np.abs(smoothed.error_m) < 4 * smoothed.sigma_m).all()
    assert (smoothed.sigma_m <= forward.sigma_m * 1.001).all()
    assert smoothed.error_m[-1] == pytest.approx(forward.error_m[-1], abs=1e-4)


def test_smoothing_does_not_reach_across_a_restart():
    streams = simulate(duration_s=600, interval_s=20, ssr="float")
    whole = streams.run(smooth=True, restart_every=300).during(0, 300)
    assert whole.error_m == pytest.approx(streams.during(0, 300).run(smooth=True).error_m, abs=1e-4)


def test_the_weeks_end_passes_unnoticed():
    run = simulate(
        start=datetime(2026, 3, 21, 23, 55),
        duration_s=400,
        interval_s=10,
        systems="GREC",
        ssr="float",
    ).run()
    assert set(run.fixes) == {"ppp_float"} and run.events("cycle_slip") == []
    assert run.during(280).largest_step_m() < 0.08


@pytest.mark.parametrize("year, count", [(2016, 18), (2029, 19)], ids=["published", "announced"])
def test_a_leap_second_reads_60_and_moves_nothing(year, count):
    streams = simulate(
        start=datetime(year, 12, 31, 23, 59, 50), duration_s=35, systems="GR", ssr="none"
    )
    leap = UtcParameters(count - 1, count, from_calendar(year + 1, 1, 1, second=count))
    run = streams.plus(0, leap).run().during(count + 8)
    assert [s.utc[11:19] for s in run.solutions[:3]] == ["23:59:59", "23:59:60", "00:00:00"]
    assert run.largest_step_m() < 0.2 and run.events("cycle_slip") == []
