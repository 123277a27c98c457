"""The filter's measurement rows: code, then phase, then Doppler.

code    = position + clocks + troposphere + range error + ionosphere + code biases
phase   = position + clocks + troposphere + range error - ionosphere + wavelength × ambiguity
Doppler = velocity + drift
"""

from typing import NamedTuple

import numpy as np

from rtpos.estimation import states
from rtpos.estimation.estimate import median
from rtpos.estimation.kalman import Kalman
from rtpos.estimation.prefit import Prefit
from rtpos.gnss.arrays import Floats, Ints


class Chosen(NamedTuple):
    """Which rows of a `Prefit` give code and phase, and which satellites Doppler."""

    code: Ints
    phase: Ints
    doppler: Ints

    @classmethod
    def of(cls, prefit: Prefit, moving: bool) -> "Chosen":
        code = prefit.visible[prefit.layout.owner] & np.isfinite(prefit.code_m)
        phase = code & np.isfinite(prefit.phase_m)
        doppler = prefit.visible & np.isfinite(prefit.rate_m_s) & moving
        return cls(code.nonzero()[0], phase.nonzero()[0], doppler.nonzero()[0])

    @property
    def ranges(self) -> Ints:
        return np.concatenate((self.code, self.phase))


def design_matrix(kalman: Kalman, prefit: Prefit, chosen: Chosen) -> Floats:
    layout, geometry, index = prefit.layout, prefit.geometry, kalman.index
    rows = chosen.ranges
    owner, codes, ranges = layout.owner[rows], len(chosen.code), len(rows)
    # A state that does not exist has index -1, which lands in a spare last column.
    design = np.zeros((ranges + len(chosen.doppler), len(kalman.x) + 1))
    line = np.arange(ranges)

    receiver = np.zeros((len(layout.sat), len(states.RECEIVER_KEYS)))
    receiver[:, states.POSITION] = geometry.by_position
    receiver[:, states.CLOCK] = 1.0
    receiver[:, states.TROPOSPHERE] = geometry.by_troposphere
    receiver[:, states.IONOSPHERE] = geometry.by_ionosphere
    receiver[:, states.TIMING] = geometry.range_rate_m_s
    receiver = receiver[owner]
    dispersion = layout.ionosphere[rows]
    dispersion[codes:] *= -1
    receiver[:, states.IONOSPHERE] *= dispersion[:, None]
    receiver[:codes, states.CODE_CLOCK] = 1.0
    receiver[codes:, states.CHANNEL_BIAS] = layout.channel[chosen.phase]
    design[:ranges, : receiver.shape[1]] = receiver

    sat = layout.row_sat[rows]
    design[line, index[states.SYSTEM_CLOCK + layout.system[rows]]] = 1.0
    design[line, index[states.RANGE_ERROR + sat]] = 1.0
    design[line, index[states.SATELLITE_IONOSPHERE + sat]] = receiver[:, states.IONOSPHERE.start]
    design[line[:codes], index[states.RECEIVER_BIAS + layout.kind[chosen.code]]] = 1.0
    design[line[:codes], index[states.CODE_BIAS + layout.carrier[chosen.code]]] = 1.0
    ambiguity = index[states.AMBIGUITY + layout.carrier[chosen.phase]]
    design[line[codes:], ambiguity] = layout.wavelength_m[chosen.phase]

    design[ranges:, states.VELOCITY] = geometry.by_position[chosen.doppler]
    design[ranges:, states.DRIFT] = 1.0
    return design[:, :-1]


def innovations(kalman: Kalman, prefit: Prefit, chosen: Chosen, design: Floats) -> Floats:
    """Measured less predicted. The clock and its drift, new each epoch, are centred on the way."""
    state = kalman.x.copy()
    state[states.POSITION] -= prefit.geometry.origin_ecef
    measured = prefit.code_m[chosen.code], prefit.phase_m[chosen.phase]
    residual: Floats = np.concatenate((*measured, prefit.rate_m_s[chosen.doppler])) - design @ state
    ranges = len(chosen.code) + len(chosen.phase)
    clock_m, drift_m_s = median(residual[: len(chosen.code)]), median(residual[ranges:])
    kalman.x[states.CLOCK] += clock_m
    kalman.x[states.DRIFT] += drift_m_s
    residual[:ranges] -= clock_m
    residual[ranges:] -= drift_m_s
    return residual


def shared_noise(prefit: Prefit, chosen: Chosen) -> Floats | None:
    """The covariance that a satellite clock's jitter gives to all of that satellite's ranges."""
    if prefit.jitter_m.max() < 1e-3:
        return None
    owner = prefit.layout.owner[chosen.ranges]
    spread = np.zeros((len(owner) + len(chosen.doppler), len(prefit.jitter_m)))
    spread[np.arange(len(owner)), owner] = prefit.jitter_m[owner]
    return spread @ spread.T
