"""From the results of the slip tests to the signals that slipped."""

from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.screening.history import DOPPLER, EXTRAPOLATION, GEOMETRY_FREE, WIDE_LANE

SUSPECT_SIGMAS = 4.5  # below this in every test, a signal needs no closer look
SLIP_SIGMAS = 6.0  # the errors have long tails, and a false slip costs minutes of convergence
SMALLEST_GEOMETRY_FREE_M = 0.03  # one cycle on each of two distant bands gives 0.044 m or more
SMALLEST_RANGE_CYCLES = 0.4  # half a cycle is the smallest slip
# A test overrules the others if it fits "no step" better than the step by this part of their χ²,
# and always if by this much.
VETO_SHARE = 1 / 16
VETO_CHI2 = 16.0
STILL_CYCLES = 0.3  # a signal whose range is known to have moved less than this did not slip
SHARP_CYCLES = 1 / 6  # with this deviation, a test tells no slip from one cycle
AGREEMENT = 2 / 3  # two signals agree within this part of their geometry-free limit
WHOLE_CYCLES = 0.125  # a step this near to a whole number of cycles is one
DISTANT_BANDS_M = 0.04  # of wavelength: bands this far apart seldom slip by the same range

_RANGE_TESTS = {
    WIDE_LANE: "melbourne_wubbena",
    DOPPLER: "doppler",
    EXTRAPOLATION: "phase_difference",
}


class Evidence(NamedTuple):
    """By test and signal: the step that the test saw, NaN if it was not made, and its variance."""

    step_m: Floats
    variance_m2: Floats

    def range_step(self, first_test: int) -> tuple[Floats, Floats, Floats]:
        """The weighted mean of the tests from `first_test` on, its deviation, and the weights."""
        step_m = self.step_m[first_test:]
        missing = np.isnan(step_m)
        weight = np.where(missing, 1e-12, 1 / self.variance_m2[first_test:])
        total = weight.sum(axis=0)
        return (np.where(missing, 0.0, step_m) * weight).sum(axis=0) / total, total**-0.5, weight


def would_see_a_slip(evidence: Evidence, wavelength_m: Floats) -> Mask:
    _, sigma_m, _ = evidence.range_step(DOPPLER)
    paired: Mask = ~np.isnan(evidence.step_m[GEOMETRY_FREE])
    return paired | (sigma_m < 2 * SHARP_CYCLES * wavelength_m)


def judge(
    evidence: Evidence, sat: Ints, wavelength_m: Floats, partner: Ints, fresh: Mask
) -> dict[int, str]:
    """The rows that slipped, each with the name of the test that showed it.

    `fresh` rows were in the last epoch.
    """
    causes = _range_slips(evidence, wavelength_m)
    geometry_free_m = evidence.step_m[GEOMETRY_FREE]
    # Two signals that are each other's partner share one test. The later one knows its noise.
    later = np.maximum(partner, np.arange(len(sat)))
    sigma_m = np.sqrt(evidence.variance_m2[GEOMETRY_FREE, later])
    limit_m = np.maximum(SLIP_SIGMAS * sigma_m, SMALLEST_GEOMETRY_FREE_M)
    failed = np.abs(geometry_free_m) > limit_m
    if not causes and not np.count_nonzero(failed):
        return causes
    step_m, sigma_m, _ = evidence.range_step(DOPPLER)
    sharp = sigma_m < SHARP_CYCLES * wavelength_m
    still = sharp & (np.abs(step_m) < STILL_CYCLES * wavelength_m)

    # A signal back from a gap answers for itself: its partner was tested all along.
    together = ~np.isnan(geometry_free_m) & (fresh == fresh[partner])
    causes |= dict.fromkeys((failed & ~together).nonzero()[0].tolist(), "geometry_free")
    for one in {*sat[failed].tolist(), *sat[list(causes)].tolist()}:
        rows = (together & (sat == one)).nonzero()[0]
        blamed = np.zeros(len(sat), dtype=bool)
        if failed[rows].any():
            blamed[rows] = ~still[rows]
            if not sharp[rows].all():
                blamed[rows] &= _outvoted(geometry_free_m[rows], wavelength_m[rows], limit_m[rows])
        ranged = {row: causes.pop(row) for row in rows.tolist() if row in causes}
        unexplained = [c for row, c in ranged.items() if not (blamed[row] or blamed[partner[row]])]
        if unexplained:  # the bands agree with each other, so any of them may have moved
            causes |= dict.fromkeys(rows[~still[rows]].tolist(), unexplained[0])
        causes |= dict.fromkeys(blamed.nonzero()[0].tolist(), "geometry_free")
    return causes


def _range_slips(evidence: Evidence, wavelength_m: Floats) -> dict[int, str]:
    """Slips that move every band alike. Three tests measure such a step, and must not disagree.

    So a code outlier, which only the wide lane sees, or a bad Doppler value keeps its arc.
    """
    step_m, sigma_m, weight = evidence.range_step(WIDE_LANE)
    moved = np.abs(step_m) > np.maximum(SLIP_SIGMAS * sigma_m, SMALLEST_RANGE_CYCLES * wavelength_m)
    if not np.count_nonzero(moved):
        return {}
    against = step_m * (step_m - 2 * evidence.step_m[WIDE_LANE:]) * weight
    veto = np.minimum(VETO_SHARE * (step_m / sigma_m) ** 2, VETO_CHI2)
    rows = (moved & ~(against > veto).any(axis=0)).nonzero()[0]
    sharpest = WIDE_LANE + weight[:, rows].argmax(axis=0)
    return dict(zip(rows.tolist(), map(_RANGE_TESTS.__getitem__, sharpest.tolist()), strict=True))


def _outvoted(geometry_free_m: Floats, wavelength_m: Floats, limit_m: Floats) -> Mask:
    """Of one satellite's signals, those that differ from two bands that agree; else all of them."""
    from_first_m, tolerance_m = geometry_free_m.copy(), limit_m * AGREEMENT
    from_first_m[0] = tolerance_m[0] = 0.0
    for centre_m, centre_tolerance_m in zip(from_first_m, tolerance_m, strict=True):
        offset_m = from_first_m - centre_m
        apart: Mask = np.abs(offset_m) > np.maximum(tolerance_m, centre_tolerance_m)
        span_m = np.ptp(wavelength_m[~apart])
        cycles = offset_m[apart] / wavelength_m[apart]
        whole = (np.abs(cycles - cycles.round()) < WHOLE_CYCLES).all()
        if apart.any() and span_m > (0.0 if whole else DISTANT_BANDS_M):
            return apart
    return np.ones(len(wavelength_m), dtype=bool)
