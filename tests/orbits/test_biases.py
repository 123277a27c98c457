import numpy as np
import pytest

from rtpos.gnss.constants import SPEED_OF_LIGHT
from rtpos.gnss.corrections import CodeBiases, PhaseBiases
from rtpos.gnss.messages import CORRECTIONS
from rtpos.gnss.navigation import GlonassEphemeris
from rtpos.gnss.products import SignalBiases
from rtpos.gnss.time import DAY, from_calendar
from rtpos.orbits.group_delays import group_delays
from tests.support import rtcm
from tests.support.orbit_inputs import (
    T0,
    at,
    catalogue,
    clock_fix,
    header,
    kepler,
    orbit_fix,
    read,
    sats,
    signals,
    sp3,
)

METRE_S = 1 / SPEED_OF_LIGHT
L2, E5A, E5B = (77 / 60) ** 2, (154 / 115) ** 2, (154 / 118) ** 2
GPS = kepler(group_delays_s=(METRE_S, 0.0))


def biases(orbits, name, names, time=T0):
    rows = signals(names)
    selection = orbits.select(time, sats(name))
    return selection.signal_corrections(np.repeat(sats(name), len(rows)), rows)


def product(names, bias_m, other=None, phase=False, start=T0, end=T0 + DAY):
    signal = signals(names)
    same = [np.full(len(signal), value) for value in (1, phase, start, end)]
    other = signal * 0 if other is None else signals(other)
    return SignalBiases("TST", same[0], signal, other, *same[1:], np.array(bias_m))


def phase_fix(seconds, count):
    return PhaseBiases(
        **header(seconds),
        sat=sats("G01"),
        signal=signals("2W"),
        bias_m=np.array([0.1]),
        integer=np.array([True]),
        discontinuity=np.array([count]),
    )


def test_gps_group_delay_follows_the_interface_document():
    found = biases(catalogue(GPS), "G01", "1W 2W 1C 5Q")
    assert found.code_m[:3] == pytest.approx([1, L2, 1])
    assert found.code_sigma_m.tolist() == [0.1, 0.1, 0.3, 2.5]
    assert not found.integer.any() and not found.phase_m.any()


def test_galileo_uses_the_group_delay_of_the_clock_in_use():
    delays_s = 2 * METRE_S, 3 * METRE_S
    inav, fnav = (kepler("E01", kind=kind, group_delays_s=delays_s) for kind in ("INAV", "FNAV"))
    expected = [3, 3 * E5B, 3 + 2 * (E5A - 1)]
    assert biases(catalogue(inav), "E01", "1C 7Q 5Q").code_m == pytest.approx(expected)
    for orbits in (catalogue(fnav), catalogue(inav, sp3(range(20), "E01"))):
        assert biases(orbits, "E01", "1C 5Q").code_m == pytest.approx([2, 2 * E5A])


def test_beidou_moves_from_b3i_to_the_ionosphere_free_pair_with_precise_clocks():
    eph = kepler("C20", group_delays_s=(METRE_S, 0.0))
    assert biases(catalogue(eph), "C20", "2I 6I").code_m == pytest.approx([1, 0])
    b1, b3 = biases(catalogue(eph, sp3(range(20), "C20")), "C20", "2I 6I").code_m
    assert b1 - b3 == pytest.approx(1) and b3 / b1 == pytest.approx((1561.098 / 1268.52) ** 2)


def test_ssr_code_biases_replace_the_group_delay_and_serve_sibling_codes():
    stated = CodeBiases(
        **header(-7200), sat=sats("G01 G01"), signal=signals("1C 2W"), bias_m=np.array([4.0, 6.0])
    )
    found = biases(catalogue(GPS, orbit_fix(0), clock_fix(0), stated), "G01", "1C 2W 2L")
    assert found.code_m.tolist() == [4, 6, 6]
    assert found.code_sigma_m.tolist() == [0.05, 0.05, 0.3]


def test_the_phase_issue_changes_when_a_bias_appears_jumps_or_goes():
    orbits, seen = catalogue(GPS), []
    for seconds, count in [(0, None), (5, 0), (10, 0), (15, 1), (700, None)]:
        phases = [] if count is None else [phase_fix(seconds, count)]
        for message in [orbit_fix(seconds), clock_fix(seconds), *phases]:
            orbits.add(message, CORRECTIONS)
        found = biases(orbits, "G01", "2L 1C", at(seconds))
        assert found.integer.tolist() == [bool(phases), False]
        assert found.phase_m[0] == 0.1 * len(phases)
        assert orbits.select(at(seconds), sats("G01")).has_phase_biases == bool(phases)
        seen.append(found.phase_issue[0])
    assert (np.diff(seen) != 0).tolist() == [True, False, True, True]


def test_differential_biases_are_chained_onto_the_clocks_reference():
    dsb = product("1C 1W 2W", [0.5, 1 - L2, 0.2], other="1W 2W 2L")
    found = biases(catalogue(sp3(range(20)), dsb), "G01", "1W 2W 1C 2L")
    assert found.code_m == pytest.approx([1, L2, 1.5, L2 - 0.2])


def test_a_p1_c1_file_alone_adds_to_the_broadcast_group_delay():
    found = biases(catalogue(GPS, product("1W", [0.4], other="1C")), "G01", "1W 1C 2W")
    assert found.code_m == pytest.approx([1, 0.6, L2])
    assert found.code_sigma_m[1] == 0.05


def test_a_bias_file_of_another_day_gives_its_code_biases_but_no_phase_biases():
    span = {"start": T0 - 3 * DAY // 2, "end": T0 - DAY // 2}
    files = product("1C", [0.7], **span), product("1C", [0.1], phase=True, **span)
    orbits = catalogue(sp3(range(20)), *files)
    found = biases(orbits, "G01", "1C")
    assert (found.code_m[0], found.phase_m[0], found.integer[0]) == (0.7, 0, False)
    why = orbits.select(T0, sats("G01")).why_not_better
    assert why == "the bias file covers 2024-02-05, not this day"


def test_two_centres_real_absolute_and_differential_biases_agree(data):
    time, orbit = from_calendar(2024, 2, 4, 12), read(data, "bor1/*20240350000*SP3*")
    absolute, chained = (catalogue(*orbit, *read(data, f"bor1/*{k}*")) for k in ("OSB", "DCB"))
    names = [f"G{number:02d}" for number in range(2, 27)]
    ours, theirs = (
        np.array([biases(orbits, name, "1C 1W 2W", time).code_m for name in names])
        for orbits in (absolute, chained)
    )
    assert ours.std(axis=0).min() > 1.5
    c1_p1_m, p1_p2_m = np.diff(ours - theirs).std(axis=0)  # what the two centres measure
    assert c1_p1_m < 0.15 and p1_p2_m < 0.3
    assert biases(absolute, "G05", "1C", time).code_m[0] == pytest.approx(-6.1028e-9 / METRE_S)
    assert biases(absolute, "G05", "1C 2W", time).integer.all()


@pytest.mark.parametrize(("tgd2_m", "b1c_is_known"), [(1.0, True), (-0.4, False)])
def test_a_beidou_3_satellite_under_a_low_number_is_known_by_its_delays(tgd2_m, b1c_is_known):
    ephemeris = kepler("C11", kind="D1", group_delays_s=(METRE_S, tgd2_m * METRE_S))
    assert (biases(catalogue(ephemeris), "C11", "1P").code_sigma_m[0] < 1) == b1c_is_known


def test_real_glonass_delays_have_the_sign_of_measured_biases(data):
    (measured,) = read(data, "bor1/CAS*")
    rows = (measured.signal == signals("1P")) & (measured.other == signals("2P"))
    measured_m = dict(zip(measured.sat[rows], measured.bias_m[rows], strict=True))
    frames = rtcm.sample(data / "rtcm-samples/eph_wn.rtcm", {1020}, each=48)
    delays = {eph.sat: group_delays(eph) for eph in rtcm.decode(*frames, kind=GlonassEphemeris)}
    both = [(g1.delay_m - g2.delay_m, measured_m.get(sat)) for sat, (g1, g2) in delays.items()]
    assert np.corrcoef(np.transpose([pair for pair in both if pair[1]]))[0, 1] > 0.5


def test_a_difference_that_a_file_repeats_counts_once():
    repeated = product("1C " * 100_000, [0.3] * 100_000, other="1W " * 100_000)
    c1c, c1w = biases(catalogue(GPS, repeated), "G01", "1C 1W").code_m
    assert c1c - c1w == pytest.approx(0.3)
