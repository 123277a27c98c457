"""From the results of the slip tests to the signals that slipped."""

from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.screening.history import DOPPLER, EXTRAPOLATION, GEOMETRY_FREE, WIDE_LANE

SUSPECT_SIGMAS = 4.0  # below this in every test, a signal needs no closer look
SLIP_SIGMAS = 6.0  # the errors have long tails, and a false slip costs minutes of convergence
SMALLEST_GEOMETRY_FREE_M = 0.03  # one cycle on each of two bands gives 0.044 m or more
SMALLEST_RANGE_CYCLES = 0.4  # half a cycle is the smallest slip
VETO_CHI2 = 9.0  # a test that fits "no step" this much better than the step overrules the others
CLEAR_CYCLES = 0.25  # a signal whose range is known to have moved less than this did not slip
CLEAR_SIGMAS = 3.0


class Evidence(NamedTuple):
    """By test and signal: the step that the test saw, NaN if it was not made, and its variance."""

    step_m: Floats
    variance_m2: Floats

    def of(self, rows: Ints | slice) -> "Evidence":
        return Evidence(self.step_m[:, rows], self.variance_m2[:, rows])

    def range_step(self, first_test: int) -> tuple[Floats, Floats, Floats]:
        """The weighted mean of the tests from `first_test` on, its deviation, and the weights."""
        step_m = self.step_m[first_test:]
        missing = np.isnan(step_m)
        weight = np.where(missing, 1e-12, 1 / self.variance_m2[first_test:])
        total = weight.sum(axis=0)
        return (np.where(missing, 0.0, step_m) * weight).sum(axis=0) / total, total**-0.5, weight


def judge(evidence: Evidence, sat: Ints, partner: Ints, wavelength_m: Floats) -> dict[int, str]:
    """The rows that slipped, each with the name of the test that showed it."""
    causes = _range_slips(evidence, wavelength_m)
    limit_m = np.maximum(
        SLIP_SIGMAS * np.sqrt(evidence.variance_m2[GEOMETRY_FREE]), SMALLEST_GEOMETRY_FREE_M
    )
    failed = np.abs(evidence.step_m[GEOMETRY_FREE]) > limit_m
    for one in set(sat[failed].tolist()):
        tested = (sat == one) & ~np.isnan(evidence.step_m[GEOMETRY_FREE])
        rows = np.union1d(tested.nonzero()[0], partner[tested])
        blamed = _blame(evidence.of(rows), wavelength_m[rows], limit_m[rows])
        for row in rows.tolist():
            causes.pop(row, None)
        causes.update(dict.fromkeys(rows[blamed].tolist(), "geometry_free"))
    return causes


def _range_slips(evidence: Evidence, wavelength_m: Floats) -> dict[int, str]:
    """Slips that move every band alike. Three tests measure such a step, and must not disagree.

    So a code outlier, which only the wide lane sees, or a bad Doppler value keeps its arc.
    """
    step_m, sigma_m, weight = evidence.range_step(WIDE_LANE)
    limit_m = np.maximum(SLIP_SIGMAS * sigma_m, SMALLEST_RANGE_CYCLES * wavelength_m)
    moved = np.abs(step_m) > limit_m
    if not moved.any():
        return {}
    against = step_m * (step_m - 2 * evidence.step_m[WIDE_LANE:]) * weight
    rows = (moved & ~(against > VETO_CHI2).any(axis=0)).nonzero()[0]
    names = {WIDE_LANE: "melbourne_wubbena", DOPPLER: "doppler", EXTRAPOLATION: "phase_difference"}
    sharpest = WIDE_LANE + weight[:, rows].argmax(axis=0)
    return {row: names[test] for row, test in zip(rows.tolist(), sharpest.tolist(), strict=True)}


def _blame(evidence: Evidence, wavelength_m: Floats, limit_m: Floats) -> Mask:
    """Which of one satellite's signals broke its geometry-free test: all, unless it can be told."""
    step_m, sigma_m, _ = evidence.range_step(DOPPLER)
    if (CLEAR_SIGMAS * sigma_m < 2 * CLEAR_CYCLES * wavelength_m).all():
        moved: Mask = np.abs(step_m) > CLEAR_CYCLES * wavelength_m
        if moved.any():
            return moved
    from_first_m = evidence.step_m[GEOMETRY_FREE].copy()
    from_first_m[0] = 0.0
    tolerance_m = np.nanmax(limit_m) / 2
    for centre_m in from_first_m:
        cycles = (from_first_m - centre_m) / wavelength_m
        apart: Mask = ~(np.abs(cycles) * wavelength_m < tolerance_m)
        whole = np.abs(cycles - cycles.round()) < CLEAR_CYCLES / 2
        if apart.any() and whole[apart].all() and len(set(wavelength_m[~apart].tolist())) > 1:
            return apart
    return np.ones(len(wavelength_m), dtype=bool)
