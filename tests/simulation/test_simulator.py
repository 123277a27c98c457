from datetime import datetime

import numpy as np
import pytest
from msgspec.structs import replace

from rtpos.engine.engine import Engine
from rtpos.engine.settings import Settings
from rtpos.gnss.corrections import PhaseBiases
from rtpos.gnss.messages import BASE, CORRECTIONS, ROVER
from rtpos.gnss.observations import Epoch
from rtpos.gnss.satellites import parse_satellite, satellite_name
from rtpos.gnss.signals import PER_BAND, frequency_hz
from rtpos.gnss.solution import Solution
from rtpos.gnss.time import SECOND
from rtpos.simulation.faults import Blockage, ClockJump, Outage, Outlier, Slip
from rtpos.simulation.scenario import Scenario
from rtpos.simulation.simulator import Simulation

LIGHT_MS = 299_792.458
SHORT = Scenario(duration_s=8, systems="G")
G03 = parse_satellite("G03")  # the highest


def epochs(scenario=SHORT, source=ROVER, **changes):
    messages = Simulation(replace(scenario, **changes)).messages()
    return [m for m, origin in messages if isinstance(m, Epoch) and origin is source]


def wavelength_m(epoch):
    return 1000 * LIGHT_MS / frequency_hz(epoch.sat, epoch.signal, epoch.channel)


def effect(fault, column):
    """By epoch and row, what a fault adds to a column."""
    pairs = zip(epochs(faults=(fault,)), epochs(), strict=True)
    return np.array([getattr(hit, column) - getattr(clean, column) for hit, clean in pairs])


def errors_m(simulation, **settings):
    engine = Engine(Settings(**settings))
    items = [item for pair in simulation.messages() for item in engine.process(*pair)]
    return np.linalg.norm(
        [simulation.error_enu(i) for i in items if isinstance(i, Solution)], axis=1
    )


def test_a_seed_decides_everything_and_a_base_changes_nothing_at_the_rover():
    code_m = epochs()[-1].code_m
    assert np.array_equal(epochs(base_enu_m=(100, 0, 0))[-1].code_m, code_m)
    assert (epochs(seed=1)[-1].code_m != code_m).all()


def test_five_systems_give_over_forty_satellites_on_up_to_three_bands():
    [epoch] = epochs(duration_s=1, systems="GRECJ", bands=3)
    sat, bands = np.unique(epoch.sat, return_counts=True)
    assert len(sat) > 40
    found = {(satellite_name(s)[0], n) for s, n in zip(sat, bands, strict=True)}
    assert found == {("G", 3), ("R", 2), ("E", 3), ("C", 3), ("J", 3)}
    assert (np.diff(1000 * epoch.sat + epoch.signal) > 0).all()
    assert len(set(epochs(duration_s=1, systems="GRECJ", max_satellites=40)[0].sat)) == 40


def test_a_fast_rover_has_a_slower_base():
    fast = replace(SHORT, duration_s=2, interval_s=0.05, base_enu_m=(100, 0, 0))
    assert np.diff([e.time for e in epochs(fast)]).tolist() == [SECOND // 20] * 39
    assert np.diff([e.time for e in epochs(fast, BASE)]).tolist() == [SECOND]


def test_doppler_is_the_rate_of_phase_on_a_moving_rover():
    before, now, after = epochs(duration_s=0.3, interval_s=0.1, speed_m_s=20, noise=0)
    rate_hz = (before.phase_cycles - after.phase_cycles) / 0.2
    assert now.doppler_hz == pytest.approx(rate_hz, abs=0.1)


def test_code_noise_is_decimetres_and_lasts_for_tens_of_seconds():
    pairs = zip(epochs(duration_s=300), epochs(duration_s=300, noise=0), strict=True)
    noise_m = np.array([(a.code_m - b.code_m)[a.sat == G03] for a, b in pairs])
    assert 0.12 < noise_m.std() < 0.35
    assert np.mean(noise_m[5:] * noise_m[:-5]) > 0.3 * np.mean(noise_m**2)


@pytest.mark.parametrize("flagged", [False, True])
def test_a_slip_moves_one_satellites_phases_for_good(flagged):
    slip = Slip(at_s=2.5, cycles=(9, 7), flagged=flagged)
    hit = epochs(faults=(slip,))
    rows, expected = hit[0].sat == G03, np.zeros((8, len(hit[0].sat)))
    expected[3:, rows] = 9, 7
    assert effect(slip, "phase_cycles") == pytest.approx(expected, abs=1e-6)
    assert [e.lost_lock.sum() for e in hit] == [0, 0, 0, 2 * flagged, 0, 0, 0, 0]
    assert hit[-1].lock_s[rows].tolist() == [4 if flagged else 7] * 2


@pytest.mark.parametrize(
    ("affects", "code", "phase"), [("both", 1, 1), ("code", 1, 0), ("phase", 0, 1)]
)
def test_a_clock_jump_steps_by_a_light_millisecond_and_its_repeat_undoes_it(affects, code, phase):
    jump, clean = ClockJump(at_s=2, every_s=4, affects=affects), epochs()[3]
    # A clock that is fast samples early, when an approaching satellite is further off.
    early_m = code * clean.doppler_hz * wavelength_m(clean) / 1000
    code_m, phase_m = effect(jump, "code_m"), effect(jump, "phase_cycles") * wavelength_m(clean)
    assert code_m[3] == pytest.approx(code * LIGHT_MS + early_m, abs=0.002)
    assert phase_m[3] == pytest.approx(phase * LIGHT_MS + early_m, abs=0.002)
    assert not code_m[[1, 6]].any() and not phase_m[[1, 6]].any()


def test_an_outlier_lasts_for_its_duration_on_one_signal():
    added_m = effect(Outlier(at_s=2, duration_s=3, code_m=30, satellite="G02"), "code_m")
    assert added_m[:, 0] == pytest.approx([0, 0, 30, 30, 30, 0, 0, 0])
    assert not added_m[:, 1:].any()


def test_blocked_signals_return_with_new_whole_ambiguities():
    hit, clean = epochs(faults=(Blockage(at_s=2, duration_s=3),)), epochs()
    assert [e.time for e in hit] == [clean[n].time for n in (0, 1, 5, 6, 7)]
    assert hit[2].lost_lock.all() and not hit[2].lock_s.any()
    cycles = hit[2].phase_cycles - clean[5].phase_cycles
    assert cycles == pytest.approx(cycles.round(), abs=1e-6) and np.abs(cycles).mean() > 10


def test_a_blockage_can_spare_the_high_satellites_or_take_only_one():
    [low], [one] = (
        epochs(duration_s=1, faults=(fault,))
        for fault in (Blockage(at_s=0, below_deg=45), Blockage(at_s=0, satellite="G03"))
    )
    everyone = set(epochs()[0].sat)
    assert G03 in low.sat and len(set(low.sat)) < len(everyone) / 2
    assert everyone - set(one.sat) == {G03}


def test_outages_silence_their_own_streams():
    faults = Outage(at_s=5, duration_s=10), Outage(at_s=10, every_s=10, stream="base")
    scenario = replace(SHORT, duration_s=25, interval_s=5, base_enu_m=(9, 0, 0), faults=faults)
    steps = list(Simulation(scenario).steps())
    heard = {s: [int(bool(step.messages[s])) for step in steps] for s in steps[0].messages}
    assert heard == {CORRECTIONS: [1, 0, 0, 1, 1], BASE: [1, 1, 0, 1, 0], ROVER: [1] * 5}


def test_a_float_stream_has_no_phase_biases():
    def bands(ssr):
        messages = [m for m, _ in Simulation(replace(SHORT, ssr=ssr)).messages()]
        return {b for m in messages if isinstance(m, PhaseBiases) for b in m.signal // PER_BAND}

    assert (bands("integer"), bands("float")) == ({1, 2}, set())


@pytest.mark.parametrize("systems", ["G", "R", "E", "CJ"])
def test_ssr_removes_the_errors_of_ephemerides_that_renew_across_a_weeks_end(systems):
    ideal = Scenario(
        start=datetime(2026, 3, 21, 22, 30),
        duration_s=9000,
        interval_s=120,
        systems=systems,
        noise=0,
        ionosphere=0,
        ssr_error_m=0,
    )
    assert errors_m(Simulation(ideal), motion="static")[-1] < 0.015
    assert 0.2 < np.median(errors_m(Simulation(replace(ideal, ssr="none")), mode="spp")) < 10
