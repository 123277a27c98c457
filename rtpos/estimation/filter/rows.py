"""The filter's measurement rows: code, then phase, then the velocity that Doppler gives.

code  = position + clocks + troposphere + range error + ionosphere + code biases + reflection
phase = position + clocks + troposphere + range error - ionosphere + λ × (ambiguity + wind-up)
        + GLONASS channel bias + multipath
"""

from typing import NamedTuple

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.filter import states
from rtpos.estimation.filter.kalman import Kalman, Rows
from rtpos.estimation.measurements.doppler import Velocity
from rtpos.estimation.measurements.prefit import Prefit
from rtpos.gnss.arrays import Floats, Ints, median

_LEAST_JITTER_M = 1e-3
MOST_CARRIERS = 96  # two bands of 48 satellites, or three of 32


class Chosen(NamedTuple):
    """Which rows of a `Prefit` give code, and which phase."""

    code: Ints
    phase: Ints
    both: Ints  # one after the other


class Weighing(NamedTuple):
    """By row of code and phase."""

    variance: Floats  # m², as the filter takes it
    noise: Floats  # m², of one measurement under open sky
    reflection_m: Floats  # the σ of the excess path, for the codes only
    independent: Floats  # the share of a row that is uncorrelated with earlier epochs
    classes: Ints  # for `Noise`

    @property
    def expected(self) -> Floats:
        """The variance of one measurement's whole error."""
        return self.variance * self.independent


def within_limit(prefit: Prefit, rows: Ints) -> Ints:
    """The rows to use of a crowded sky, since an update's cost grows with their number cubed.

    Third bands go first and then second ones, from the lowest satellite up.
    """
    if len(rows) <= MOST_CARRIERS:
        return rows
    owner = prefit.layout.owner[rows]
    order = np.lexsort((-prefit.geometry.elevation_rad[owner], rows - prefit.layout.first[owner]))
    return np.sort(rows[order[:MOST_CARRIERS]])


def measurement_rows(
    kalman: Kalman, prefit: Prefit, chosen: Chosen, weighing: Weighing, velocity: Velocity | None
) -> Rows:
    """The design matrix H, the innovations and their variances, in metres.

    Also sets the receiver's clock, which is new at each epoch, to the median innovation.
    """
    codes, ranges = len(chosen.code), len(chosen.both)
    design = _design(kalman, prefit, chosen, weighing.reflection_m, 0 if velocity is None else 3)
    variance, excess_m = weighing.variance, tuning.REFLECTION_MEAN * weighing.reflection_m
    measured = [prefit.code_m[chosen.code] - excess_m, prefit.phase_m[chosen.phase]]
    if velocity is not None:
        design[ranges:, states.VELOCITY] = velocity.root_weight
        measured.append(velocity.root_weight @ velocity.ecef_m_s)
        variance = np.concatenate((variance, (1.0, 1.0, 1.0)))
    state = kalman.x.copy()
    state[states.POSITION] -= prefit.geometry.origin_ecef
    residual = np.concatenate(measured) - design @ state
    clock_m = median(residual[:codes] if 2 * codes >= ranges else residual[codes:ranges])
    kalman.x[states.CLOCK] += clock_m
    residual[:ranges] -= clock_m
    knee = prefit.obstruction.knee * weighing.expected[:codes] if codes else None
    return Rows(design, residual, variance, _shared_noise(prefit, chosen, len(design)), knee)


def _design(
    kalman: Kalman, prefit: Prefit, chosen: Chosen, reflection_m: Floats, more_rows: int
) -> Floats:
    layout, geometry, index = prefit.layout, prefit.geometry, kalman.index
    rows, codes, ranges = chosen.both, len(chosen.code), len(chosen.both)
    receiver = np.zeros((len(layout.sat), states.RECEIVER_COUNT))
    receiver[:, states.POSITION] = geometry.position_partials
    receiver[:, states.CLOCK] = 1.0
    receiver[:, states.TROPOSPHERE.start : states.IONOSPHERE.stop] = geometry.atmosphere_partials
    if prefit.regional is not None:
        receiver[prefit.regional.served, states.IONOSPHERE] = 0.0
    receiver[:, states.TIMING] = geometry.range_rate_m_s
    owner = layout.owner[rows]
    receiver = receiver.take(owner, 0)
    dispersion = layout.ionosphere[rows]
    dispersion[codes:] *= -1
    receiver[:, states.IONOSPHERE] *= dispersion[:, None]
    receiver[:codes, states.CODE_CLOCK] = 1.0
    receiver[codes:, states.CHANNEL_BIAS] = layout.channel[chosen.phase]
    receiver[codes:, states.WIND_UP] = layout.wavelength_m[chosen.phase]

    # A state that does not exist has index -1, which lands in a spare last column.
    design = np.zeros((ranges + more_rows, len(kalman.x) + 1))
    design[:ranges, : states.RECEIVER_COUNT] = receiver
    line, sat, system = np.arange(ranges), layout.row_sat[rows], layout.system[rows]
    design[line, index[states.SYSTEM_CLOCK :][system]] = 1.0
    if prefit.baseline is None:
        design[line, index[states.SYSTEM_HEIGHT :][system]] = -geometry.sine[owner]
    design[line, index[states.RANGE_ERROR :][sat]] = 1.0
    design[line, index[states.SATELLITE_IONOSPHERE :][sat]] = receiver[:, states.IONOSPHERE.start]
    design[line[:codes], index[states.RECEIVER_BIAS :][layout.kind[chosen.code]]] = 1.0
    design[line[:codes], index[states.CODE_BIAS :][layout.carrier[chosen.code]]] = 1.0
    if prefit.regional is not None:
        design[line, index[states.SLANT_ERROR :][sat]] = dispersion
        design[line, index[states.SLANT_OFFSET :][system]] = (
            dispersion * prefit.regional.served[owner]
        )
        design[line, index[states.CLOCK_LAG :][sat]] = 1.0
    if prefit.obstruction.clutter:
        design[line[:codes], index[states.REFLECTION :][sat[:codes]]] = reflection_m
        design[:codes, index[states.MEAN_REFLECTION]] = reflection_m
    carrier = layout.carrier[chosen.phase]
    design[line[codes:], index[states.AMBIGUITY :][carrier]] = layout.wavelength_m[chosen.phase]
    design[line[codes:], index[states.PHASE_MULTIPATH :][carrier]] = 1.0
    return design[:, :-1]


def _shared_noise(prefit: Prefit, chosen: Chosen, count: int) -> Floats | None:
    """The covariance that a satellite clock's jitter gives to all of that satellite's ranges."""
    if prefit.jitter_m.max() < _LEAST_JITTER_M:
        return None
    owner = prefit.layout.owner[chosen.both]
    spread = np.zeros((count, len(prefit.jitter_m)))
    spread[np.arange(len(owner)), owner] = prefit.jitter_m[owner]
    if prefit.baseline is not None:  # since an old base epoch the ionosphere has moved as well
        dispersive = spread.copy()
        dispersive[: len(owner)] *= prefit.layout.ionosphere[chosen.both, None]
        spread = np.hstack((spread, dispersive)) * 0.5**0.5
    return spread @ spread.T
