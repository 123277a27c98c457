"""The states for the errors that an obstructed sky leaves in a signal for minutes."""

import math

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.filter import states
from rtpos.estimation.filter.kalman import Kalman
from rtpos.estimation.filter.process import Process
from rtpos.estimation.measurements.prefit import Prefit
from rtpos.gnss.arrays import Floats, Ints

_MEAN = np.array([states.MEAN_REFLECTION])
_DECORRELATION_M = 1.0  # of travel, after which scattered rays have new phases
_SWAY_M_S = 0.02  # where the antenna stands still, the branches do not


def admit_reflections(process: Process, prefit: Prefit, code: Ints) -> None:
    """Keep a state for the lasting excess path of each satellite's code, and one for their mean.

    They are in units of each code's σ, so their effect ends when its signal recovers.
    """
    if prefit.obstruction.clutter:
        keys = states.REFLECTION + prefit.layout.row_sat[code]
        process.gauss_markov(keys, tuning.REFLECTION_LASTING, tuning.NOISE_MEMORY_S / 2)
        process.gauss_markov(_MEAN, tuning.REFLECTION_MEAN / 2, tuning.SLOW_MULTIPATH_S)


def admit_phase_multipath(process: Process, prefit: Prefit, phase: Ints) -> None:
    """Keep a multipath state, in metres, for each obstructed phase.

    While the direct ray is the strongest, multipath swings about zero. So it is a Gauss-Markov
    state beside a constant ambiguity; a walking ambiguity would lose its integer value.
    """
    sigma_m = np.sqrt(prefit.obstruction.phase_m2[phase])
    wanted = sigma_m > tuning.PHASE_MULTIPATH_M
    if np.count_nonzero(wanted):
        rate = 1 / tuning.OBSTRUCTED_PHASE_S + max(process.speed_m_s, _SWAY_M_S) / _DECORRELATION_M
        keys = states.PHASE_MULTIPATH + prefit.layout.carrier[phase[wanted]]
        process.gauss_markov_since_last_epoch(keys, sigma_m[wanted], 1 / rate)


def past_quarter_cycle(kalman: Kalman, prefit: Prefit, phase: Ints) -> Ints:
    """The rows whose multipath has passed a quarter cycle. Their receiver is following a
    reflection, and may come back to the direct ray on any cycle."""
    at = kalman.index[states.PHASE_MULTIPATH :][prefit.layout.carrier[phase]]
    wound: Ints = phase[(at >= 0) & (np.abs(kalman.x[at]) > prefit.layout.wavelength_m[phase] / 4)]
    return wound


class FloatDrift:
    """How far an obstructed sky has misled a float solution, beyond its covariance.

    Diffraction lengthens a path more as the satellite sinks. That looks like a change of geometry,
    so it moves the position and all ambiguities together, and leaves no residual.
    """

    def __init__(self) -> None:
        self.clutter = np.full(1, np.nan)  # its running mean

    def follow(self, clutter: float, elapsed_s: float) -> None:
        """Add this epoch's share of obstructed signals to the running mean."""
        mean = clutter if math.isnan(self.clutter[0]) else self.clutter[0]
        self.clutter[0] = clutter + (mean - clutter) * math.exp(-elapsed_s / tuning.NOISE_MEMORY_S)

    def spread(self, prefit: Prefit, rows: Ints) -> Floats:
        """D, where D Dᵀ is the drift's covariance: for the receiver's states, and then the
        ambiguities of these rows. It has no columns under open sky."""
        count = states.RECEIVER_COUNT + len(rows)
        sigma_enu_m = tuning.FLOAT_DRIFT_M * math.sqrt(self.clutter[0])
        if sigma_enu_m[0] < tuning.NEGLIGIBLE_M:
            return np.empty((count, 0))
        layout, geometry = prefit.layout, prefit.geometry
        spread = np.zeros((count, 3))
        spread[states.POSITION] = drift_m = geometry.axes.T * sigma_enu_m
        range_m = geometry.position_partials[layout.owner[rows]] @ drift_m
        spread[states.RECEIVER_COUNT :] = range_m / -layout.wavelength_m[rows, None]
        return spread
