import numpy as np
import pytest

from rtpos.gnss.signals import parse_signal
from tests.support import injection
from tests.support.injection import events_of, read_epochs, screen_all, with_slips
from tests.support.simulated_epochs import changed, simulated_epochs, without

ALL = slice(None)


def slips(epochs):
    return [
        (index, event.details["satellite"], event.details["signal"], event.details["cause"])
        for index, one in enumerate(screen_all(epochs))
        for event in events_of([one], "cycle_slip")
    ]


def slipped(epochs, index, **cycles):
    """With a slip on G03, such as L1C=1."""
    return with_slips(epochs, {index: {(3, parse_signal(k[1:])): n for k, n in cycles.items()}})


@pytest.mark.parametrize("name", ["stromlo/STR2.rtcm3", "kamakura/3034265G.21O.gz"])
def test_99_percent_of_dual_band_slips_in_real_1_hz_data_are_found_with_few_alarms(data, name):
    epochs = [injection.first_two_bands(epoch) for epoch in read_epochs(data / name, 360)]
    injected, found = injection.slips_found(epochs, injection.DUAL_BAND_SLIPS)
    assert injected.total() > 300
    assert found.total() >= 0.99 * injected.total()
    assert all(found[size] == injected[size] > 30 for size in [(1, 1), (9, 7), (77, 60)])
    clean = screen_all(epochs)
    assert len(injection.alarms(clean)) < 0.001 * injection.phase_count(clean)


def test_single_band_slips_in_a_real_u_blox_log_are_found(data):
    epochs = read_epochs(data / "galway/rover.ubx.gz", 300)
    injected, found = injection.slips_found(epochs, injection.SINGLE_BAND_SLIPS)
    assert found.total() >= 0.99 * injected.total() > 250


@pytest.mark.parametrize("name", ["riverside/rover.obs.gz", "fujisawa/30340210.26o.gz"])
def test_a_car_or_an_active_ionosphere_at_30_s_raises_few_alarms(data, name):
    screened = screen_all(read_epochs(data / name))
    assert len(injection.alarms(screened)) < 0.001 * injection.phase_count(screened)
    assert not events_of(screened, "clock_jump")


def test_the_limit_follows_a_travelling_disturbance_at_30_s():
    assert slips(simulated_epochs(100, 30, ionosphere_m=0.4)) == []


@pytest.mark.parametrize("interval_s", [0.05, 1])
@pytest.mark.parametrize("signal", ["1C", "2W"])
def test_only_the_band_that_slipped_is_blamed_where_the_range_tells(interval_s, signal):
    epochs = slipped(simulated_epochs(40, interval_s), 30, **{f"L{signal}": 1})
    assert slips(epochs) == [(30, "G03", signal, "geometry_free")]


@pytest.mark.parametrize("signal", ["1C", "2L", "2W", "5Q"])
def test_at_30_s_the_other_bands_outvote_the_one_that_slipped(signal):
    epochs = simulated_epochs(40, 30, signals=["1C", "2L", "2W", "5Q"])
    assert slips(slipped(epochs, 30, **{f"L{signal}": -1})) == [
        (30, "G03", signal, "geometry_free")
    ]


def test_two_close_bands_that_slip_together_do_not_outvote_the_good_one():
    epochs = slipped(simulated_epochs(40, 30, signals=["1C", "2W", "5Q"]), 30, L2W=1, L5Q=1)
    assert {"2W", "5Q"} <= {signal for _, _, signal, _ in slips(epochs)}


def test_at_30_s_two_bands_are_both_blamed_as_nothing_tells_them_apart():
    epochs = slipped(simulated_epochs(40, 30), 30, L1C=1)
    assert [signal for _, _, signal, _ in slips(epochs)] == ["1C", "2W"]


def test_the_wide_lane_finds_what_the_geometry_free_phase_cannot():
    epochs = slipped(without(simulated_epochs(40, 30), "doppler_hz"), 30, L1C=77, L2W=60)
    assert slips(epochs) == [(30, "G03", s, "melbourne_wubbena") for s in ("1C", "2W")]


def test_on_one_band_doppler_finds_a_slip_at_once_and_without_it_the_phase_difference_does():
    epochs = simulated_epochs(40, signals=["1C"], drift=1e-6)
    assert slips(slipped(epochs, 1, L1C=2)) == [(1, "G03", "1C", "doppler")]
    epochs = without(epochs, "doppler_hz")
    assert slips(slipped(epochs, 30, L1C=1)) == [(30, "G03", "1C", "phase_difference")]


@pytest.mark.parametrize("interval_s", [1, 30])
@pytest.mark.parametrize("column", ["code_m", "doppler_hz"])
def test_an_outlier_in_code_or_doppler_keeps_the_arc(interval_s, column):
    epochs = changed(simulated_epochs(45, interval_s), column, 4, [30], lambda old, _: old + 25)
    assert slips(epochs) == []


def test_a_loss_of_lock_flag_ends_only_its_own_arc():
    epochs = changed(simulated_epochs(10), "lost_lock", 5, [6], True)
    assert slips(epochs) == [(6, "G03", "2W", "lost_lock")]


def test_a_half_cycle_flag_is_a_slip_only_when_it_changes():
    epochs = changed(simulated_epochs(20), "half_cycle", 4, range(12), True)
    assert slips(epochs) == [(12, "G03", "1C", "half_cycle")]


def test_each_signal_has_its_own_lock_time():
    epochs = simulated_epochs(20, signals=["1C", "2L", "2W"])
    epochs = changed(epochs, "lock_s", ALL, range(20), lambda _, i: [500 + i, i, 70 + i] * 8)
    assert slips(epochs) == []
    epochs = changed(epochs, "lock_s", 7, range(15, 20), lambda _, i: i - 14.5)
    assert slips(epochs) == [(15, "G03", "2L", "lock_time")]


@pytest.mark.parametrize(
    ("interval_s", "locks_s", "expected"),
    [
        (1, [0.512, 1.024, 2.048, 2.048, 4.096, 4.096], []),  # MSM4's powers of two
        (0.2, [0, 0, 0, 0, 1, 1], []),  # whole seconds at 5 Hz
        (30, [4.5, 34.5, 64.5, 64.5, 64.5, 64.5], []),  # u-blox stops counting
        (1, [937, 937, 937, 524.288, 524.288, 937], []),  # legacy messages, MSM4, and back
        (30, [16.384, 32.768, 65.536, 16.384, 32.768, 65.536], [3]),
        (30, [2, 8, 32, 64, 64, 128], [1]),  # longer than before, but not by the interval
    ],
)
def test_a_rounded_lock_time_is_a_lower_bound(interval_s, locks_s, expected):
    epochs = changed(
        simulated_epochs(6, interval_s), "lock_s", 0, range(6), lambda _, i: locks_s[i]
    )
    assert [index for index, *_ in slips(epochs)] == expected


@pytest.mark.parametrize("rows", [[4], [5], [4, 5]])
def test_a_gap_of_a_few_seconds_keeps_the_arc_unless_it_hides_a_slip(rows):
    epochs = changed(simulated_epochs(40), "phase_cycles", rows, range(30, 33), np.nan)
    assert slips(epochs) == []
    signal = "1C" if rows[0] == 4 else "2W"
    assert (33, "G03", signal, "geometry_free") in slips(slipped(epochs, 31, **{f"L{signal}": 1}))


def test_a_longer_gap_needs_the_lock_time_to_vouch_for_it():
    epochs = changed(simulated_epochs(60), "phase_cycles", 5, range(20, 50), np.nan)
    assert slips(epochs) == [(50, "G03", "2W", "gap")]
    assert slips(changed(epochs, "lock_s", ALL, range(60), lambda _, i: 100 + i)) == []


def test_an_outage_of_the_link_keeps_dual_band_arcs_and_is_no_clock_jump():
    epochs = simulated_epochs(90, drift=1e-6)
    assert [one.events for one in screen_all(epochs[:20] + epochs[80:])] == [[]] * 30
