import numpy as np
import pytest

from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.screening.screened import NO_ARC
from tests.support.injection import events_of, read_epochs, screen_all, with_jumps, with_slips
from tests.support.simulated_epochs import simulated_epochs, without

KINDS = ["code", "phase", "both"]


def jumps(screened):
    return {
        index: (event.details["kind"], event.details["size_s"])
        for index, one in enumerate(screened)
        for event in events_of([one], "clock_jump")
    }


def arcs(screened):
    rows = zip(screened.epoch.sat, screened.epoch.signal, screened.arc, strict=True)
    return {(sat, signal): arc for sat, signal, arc in rows if arc != NO_ARC}


def test_delft_has_64_jumps_and_loses_no_arc_to_them(data):
    epochs = read_epochs(data / "delft/delf0010.21d.gz")
    screened = screen_all(epochs)
    found = jumps(screened)
    assert list(found.values()) == [("both", 1e-3)] * 64
    assert min(found) == 4  # 00:02:00
    for index in found:  # every phase that was there at the epoch before keeps its arc
        before, after = arcs(screened[index - 1]), arcs(screened[index])
        assert all(after.get(signal, arc) == arc for signal, arc in before.items())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "name", ["kamakura/SEPT265G.21O.gz", "ublox/walk.ubx", "fujisawa/30340210.26o.gz"]
)
def test_every_millisecond_jump_in_a_real_recording_is_found_and_repaired(data, name, kind):
    epochs = read_epochs(data / name, 100)
    sizes_s = {10: 1e-3, 30: -1e-3, 31: -2e-3, 70: 1e-3}
    clean, screened = screen_all(epochs), screen_all(with_jumps(epochs, sizes_s, kind))
    assert jumps(screened) == {index: (kind, size_s) for index, size_s in sizes_s.items()}
    assert not any((screened[i].slipped & ~clean[i].slipped).any() for i in sizes_s)
    np.testing.assert_allclose(
        screened[-1].epoch.code_m - screened[-1].phase_m,
        clean[-1].epoch.code_m - clean[-1].phase_m,
        atol=1e-6,
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("interval_s", [0.05, 1, 30])
@pytest.mark.parametrize("doppler", [True, False])
def test_a_drifting_clock_hides_no_jump_even_at_the_second_epoch(kind, interval_s, doppler):
    epochs = simulated_epochs(25, interval_s, drift=1.5e-6)
    epochs = epochs if doppler else without(epochs, "doppler_hz")
    screened = screen_all(with_jumps(epochs, {1: -1e-3, 15: -1e-3}, kind))
    assert jumps(screened) == {1: (kind, -1e-3), 15: (kind, -1e-3)}
    assert screened[-1].arc.tolist() == screened[0].arc.tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("interval_s", "size_s"), [(0.05, 2e-7), (1, 2e-7), (30, 5e-5)])
def test_a_step_of_under_a_millisecond_is_measured_and_costs_no_arc(kind, interval_s, size_s):
    screened = screen_all(with_jumps(simulated_epochs(30, interval_s), {20: size_s}, kind))
    assert jumps(screened) == {20: (kind, pytest.approx(size_s, abs=3e-9))}
    assert screened[-1].arc.tolist() == screened[0].arc.tolist()


@pytest.mark.parametrize("interval_s", [0.05, 1])
def test_a_jump_that_shifts_the_time_tags_too_costs_no_arc(interval_s):
    epochs = simulated_epochs(30, interval_s, signals=["1C"], drift=5e-7)
    screened = screen_all(with_jumps(epochs, {20: -1e-3}, "both", shift_tags=True))
    assert jumps(screened) == {20: ("both", -1e-3)}
    assert not events_of(screened, "cycle_slip")


def test_repair_moves_the_phase_by_whole_cycles_and_leaves_code_and_tag_alone():
    given = list(with_jumps(simulated_epochs(12), {10: 1e-3}, "code"))
    screened = screen_all(given)
    after = screened[-1].epoch
    assert [one.clock_jump_s for one in screened] == pytest.approx([0] * 10 + [1e-3, 0])
    assert after.time == given[-1].time
    assert after.code_m.tolist() == given[-1].code_m.tolist()
    moved = after.phase_cycles - given[-1].phase_cycles
    np.testing.assert_allclose(moved[:2], [1_575_420, 1_227_600], atol=1e-6, rtol=0)


def test_a_slip_at_the_epoch_of_a_jump_is_still_found():
    epochs = simulated_epochs(30)
    slip = {20: {(3, int(epochs[0].signal[1])): 1}}
    screened = screen_all(with_jumps(with_slips(epochs, slip), {20: 1e-3}, "code"))
    assert screened[20].slipped[5]
    assert set(epochs[0].sat[screened[20].slipped].tolist()) == {3}


def test_a_receiver_without_phase_has_its_jumps_counted():
    epochs = without(simulated_epochs(10), "phase_cycles")
    screened = screen_all(with_jumps(epochs, {5: 1e-3}, "code"))
    assert screened[5].clock_jump_s * SPEED_OF_LIGHT == pytest.approx(299_792.458)
    assert list(jumps(screened)) == [5]
