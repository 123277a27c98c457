"""Against a simulated base: fixes, and what may disturb them."""

from dataclasses import replace

import numpy as np
import pytest

from rtpos import BASE, ROVER
from rtpos.gnss.observations import Epoch, Weather
from rtpos.simulation.faults import Blockage, ClockJump, Outage, Slip
from tests.support.engine_runs import rows_of, simulate, wavelength_m

NEAR = {"base_enu_m": (300.0, 400.0, 5.0), "ssr": "none", "duration_s": 40, "speed_m_s": 5}


def near(**changes):
    return simulate(**NEAR | changes)


def assert_fixed_throughout(run, within_m=0.04):
    assert set(run.fixes) == {"rtk_fixed"}
    assert run.distance_m.max() < within_m


@pytest.mark.parametrize(
    "length_m, settle_s, within_m",
    [(1, 5, 0.02), (2000, 5, 0.03), (20_000, 60, 0.08), (50_000, 300, 0.1)],
)
def test_one_setting_fixes_from_a_metre_to_fifty_kilometres(length_m, settle_s, within_m):
    base = 0.6 * length_m, -0.8 * length_m, 0.0
    run = near(
        base_enu_m=base,
        systems="GEC",
        interval_s=settle_s / 20 + 0.75,
        duration_s=2 * settle_s + 10,
    ).run()
    assert_fixed_throughout(run.during(settle_s), within_m)
    assert run.wrong_fixes() == 0
    assert run.last.baseline_m == pytest.approx(length_m, abs=100)
    assert (run.last.position.frame, run.last.base_id, run.last.why) == ("base", 1, None)


@pytest.mark.parametrize("bands, systems", [(1, "GEC"), (2, "G"), (3, "GRECJ")])
def test_one_to_three_bands_fix(bands, systems):
    run = near(bands=bands, systems=systems, duration_s=60).run(mode="rtk")
    assert_fixed_throughout(run.during(45))
    assert run.wrong_fixes() == 0


def test_a_20_hz_rover_never_waits_for_a_late_1_hz_base():
    run = near(interval_s=0.05, duration_s=10, speed_m_s=10).delayed(BASE, 2).run()
    assert len(run.solutions) == 200 and run.share("none") == 0
    settled = run.during(6)
    assert_fixed_throughout(settled, 0.05)
    ages_s = [solution.correction_age_s for solution in settled.solutions]
    # A base epoch enters the update that follows a position, so it first serves the next one.
    assert (min(ages_s), max(ages_s)) == pytest.approx((2.05, 3.0))


def test_a_sparse_base_is_used_with_its_age():
    run = near(base_interval_s=15, duration_s=90).run()
    assert {solution.position.frame for solution in run.solutions} == {"base"}
    assert [solution.correction_age_s for solution in run.solutions] == list(range(15)) * 6
    assert run.during(30).share("rtk_fixed") > 0.9 and run.wrong_fixes() == 0


def test_a_base_epoch_with_nothing_in_it_counts_as_missing():
    run = near().changed(lambda e: rows_of(e, slice(0)), source=BASE, start_s=30, end_s=31).run()
    assert_fixed_throughout(run.during(20))


@pytest.mark.parametrize("receiver", ["rover", "base"])
def test_unflagged_slips_are_reported_and_cost_no_fix(receiver):
    pairs = {20: (1, 1), 25: (9, 7), 30: (77, 60)}
    slips = tuple(Slip(at_s=at, cycles=pair, receiver=receiver) for at, pair in pairs.items())
    streams = near(faults=slips)
    run = streams.run()
    assert_fixed_throughout(run.during(15))
    events = run.events("cycle_slip")
    assert {streams.simulation.elapsed_s(event.time) for event in events} == set(pairs)
    assert {event.details.get("at", "rover") for event in events} == {receiver}


@pytest.mark.parametrize("receiver", ["rover", "base"])
@pytest.mark.parametrize("affects", ["both", "code", "phase"])
def test_clock_jumps_cost_no_fix(receiver, affects):
    jump = ClockJump(at_s=20, every_s=10, affects=affects, receiver=receiver)
    run = near(faults=(jump,)).run()
    assert_fixed_throughout(run.during(15))
    assert (len(run.events("clock_jump")), run.events("cycle_slip")) == (2, [])


@pytest.mark.parametrize("below_deg, duration_s", [(90, 4), (40, 15)], ids=["bridge", "trees"])
def test_the_fix_is_back_at_once_after_a_blockage(below_deg, duration_s):
    run = near(faults=(Blockage(at_s=20, duration_s=duration_s, below_deg=below_deg),)).run()
    assert_fixed_throughout(run.during(20 + duration_s + 1))
    assert run.wrong_fixes() == 0


def test_a_missing_second_of_the_rover_costs_no_fix():
    run = near(faults=(Outage(at_s=20, duration_s=1, stream="rover"),)).run()
    assert_fixed_throughout(run.during(15))


@pytest.mark.parametrize("per_channel_m", [0.0, 0.024, -0.03])
def test_glonass_channel_biases_between_makes_spoil_no_fix(per_channel_m):
    def other_make(epoch):
        bias_cycles = per_channel_m * epoch.channel / wavelength_m(epoch)
        return replace(epoch, phase_cycles=epoch.phase_cycles + bias_cycles)

    run = near(systems="GR").changed(other_make, source=BASE).run()
    assert_fixed_throughout(run.during(20))
    assert run.wrong_fixes() == 0


@pytest.mark.parametrize("source", [ROVER, BASE], ids=["rover", "base"])
def test_phases_flagged_as_half_a_cycle_off_are_not_fixed_until_they_are_resolved(source):
    def unresolved(epoch):
        flagged = epoch.sat % 4 == 0
        shift = 0.5 * (epoch.sat % 8 == 0)
        return replace(epoch, phase_cycles=epoch.phase_cycles + shift, half_cycle=flagged)

    run = near(systems="GEC").changed(unresolved, source=source, end_s=25).run()
    assert_fixed_throughout(run.during(10))


def test_an_unflagged_half_cycle_on_one_satellite_is_left_out_of_the_fix():
    streams = near(systems="GEC")
    first = streams.epoch_at(0)
    highest = first.sat[first.cn0_dbhz.argmax()]
    run = streams.changed(
        lambda e: replace(e, phase_cycles=e.phase_cycles + 0.5 * (e.sat == highest))
    ).run()
    assert_fixed_throughout(run.during(20))
    assert run.wrong_fixes() == 0


def test_code_that_at_first_points_to_another_place_holds_no_wrong_fix_in_place():
    scene = {"bands": 1, "interval_s": 4, "duration_s": 400}
    streams, beside = near(**scene), near(**scene, height_m=803)

    def reflected(epoch):
        misled = beside.epoch_at(streams.simulation.elapsed_s(epoch.time))
        return replace(epoch, code_m=misled.code_m)

    assert_fixed_throughout(streams.changed(reflected, end_s=40).run().during(200))


def test_other_tracking_codes_at_the_base_still_fix():
    def other_codes(epoch):
        as_x = epoch.signal // 32 * 32 + ord("X") - ord("@")
        return replace(epoch, signal=as_x, phase_cycles=epoch.phase_cycles + 0.25)

    assert_fixed_throughout(near().changed(other_codes, source=BASE).run().during(20))


def test_an_antenna_that_turns_with_its_vehicle_costs_no_fix():
    """Each turn winds every phase up by one cycle (Wu et al. 1993)."""
    streams = near(speed_m_s=3, radius_m=10, duration_s=60)

    def wound_up(epoch):
        turns = 3 * streams.simulation.elapsed_s(epoch.time) / (2 * np.pi * 10)
        return replace(epoch, phase_cycles=epoch.phase_cycles + turns)

    run = streams.changed(wound_up).run()
    assert_fixed_throughout(run.during(15))
    assert run.events("cycle_slip") == []


def test_a_barometer_at_the_rover_alone_does_not_move_the_height():
    streams = near()
    low = Weather(streams.simulation.start, pressure_hpa=895.0)  # 25 hPa below the usual at 800 m
    assert_fixed_throughout(streams.plus(0, low).run().during(15))


def test_dgnss_gives_decimetres_and_never_claims_a_fix():
    streams = near(interval_s=2, duration_s=240)
    run = streams.run(mode="dgnss")
    assert set(run.fixes) == {"dgnss"} and run.last.why == "mode dgnss uses code only"
    assert run.during(60).horizontal_m.max() < 0.5
    assert run.during(60).largest_step_m() < 0.2


def test_smoothing_fixes_the_epochs_before_the_first_fix():
    streams = near(bands=1, max_satellites=9, duration_s=240, interval_s=4)
    forward, smoothed = streams.run(), streams.run(smooth=True)
    assert forward.fixes[0] == "rtk_float"
    assert_fixed_throughout(smoothed)


@pytest.mark.parametrize("bands", [1, 2])
def test_cold_starts_in_heavy_noise_give_no_wrong_fix(bands):
    runs = [
        near(
            seed=seed,
            bands=bands,
            noise=2.5,
            base_enu_m=(3000.0, 0.0, 0.0),
            interval_s=5,
            duration_s=300,
        ).run(mode="rtk", restart_every=100)
        for seed in range(4)
    ]
    assert sum(run.wrong_fixes() for run in runs) == 0
    assert any(run.share("rtk_fixed") for run in runs)


def test_a_rough_ionosphere_is_measured_and_then_gives_right_fixes():
    scene = {"base_enu_m": (14_000.0, 14_000.0, 50.0), "ionosphere": 4, "speed_m_s": 0}
    run = near(**scene, duration_s=1200, interval_s=10, base_interval_s=10).run(mode="rtk")
    assert run.during(900).share("rtk_fixed") > 0.9
    assert run.wrong_fixes() == 0


def test_a_sure_fix_outlasts_a_sky_too_small_to_find_it():
    streams = near(systems="G", bands=1, duration_s=200, speed_m_s=1)
    highest = streams.run().last.sky
    five = highest.sat[np.argsort(-highest.elevation_rad)[:5]]

    def narrowed(epoch):
        return rows_of(epoch, np.isin(epoch.sat, five))

    late = streams.changed(narrowed, Epoch, ROVER, start_s=180).run(mode="rtk").during(180)
    assert_fixed_throughout(late, 0.1)
    assert "rtk_fixed" not in streams.changed(narrowed, Epoch, ROVER).run(mode="rtk").fixes


def test_the_baseline_is_that_of_the_reported_position_at_every_epoch():
    drive = simulate(base_enu_m=(30.0, 40.0, 0.0), duration_s=10, interval_s=0.2, speed_m_s=10)
    run = drive.run(mode="rtk")
    start_ecef = run.solutions[0].position.ecef
    steps = np.array([solution.position.ecef - start_ecef for solution in run.solutions])
    squares = np.array([solution.baseline_m for solution in run.solutions]) ** 2
    # |step - base|² is linear in the step, if one base fits all the lengths.
    design = np.column_stack([steps, np.ones(len(steps))])
    known = squares - (steps * steps).sum(axis=1)
    assert np.abs(design @ np.linalg.lstsq(design, known)[0] - known).max() < 1e-4
    assert np.ptp(squares**0.5) > 10
