"""The variance of each of the filter's rows."""

import math

import numpy as np

from rtpos.estimation import noise, states, tuning
from rtpos.estimation.kalman import Kalman, Update
from rtpos.estimation.prefit import Prefit
from rtpos.estimation.rows import Chosen
from rtpos.gnss.arrays import Floats, Ints


class Weights:
    """Weighs rows by the receiver's noise level, and code by how much of it is news.

    Multipath with correlation ρ from one epoch to the next averages like white noise of
    (1 + ρ) / (1 - ρ) times its variance. Allowing for that keeps the covariance honest at any rate.
    """

    def __init__(self, levels: noise.Noise) -> None:
        self.levels = levels
        # By carrier.
        self.news = np.ones(states.CARRIER_COUNT)  # (1 - ρ) / (1 + ρ) since its last code
        self.misfit = np.zeros(states.CARRIER_COUNT)  # its recent code residual², over the expected
        self._carrier: Ints = np.empty(0, np.int64)
        self._classes: Ints = np.empty(0, np.int64)
        self._roughness = self._expected = self._share = np.empty(0)

    def code_variance(self, prefit: Prefit) -> Floats:
        variance: Floats = self.levels.variance[noise.band_numbers(prefit.layout)]
        return variance * prefit.roughness

    def variances(self, prefit: Prefit, chosen: Chosen, elapsed_s: float) -> Floats:
        layout, codes = prefit.layout, len(chosen.code)
        rows = np.concatenate((chosen.code, chosen.phase, layout.first[chosen.doppler]))
        self._classes = noise.band_numbers(layout)[rows]
        self._classes[codes:] += noise.PHASE
        self._classes[codes + len(chosen.phase) :] += noise.DOPPLER - noise.PHASE
        self._roughness = prefit.roughness[rows]
        self._carrier = carrier = layout.carrier[chosen.code]
        variance = self.levels.variance[self._classes] * self._roughness
        self._unbiased = prefit.code_bias_sigma_m[chosen.code] <= tuning.CODE_BIAS_LEARN_M
        self._expected = variance.copy()
        self._share = np.ones(len(rows))
        if len(chosen.phase) > 4:  # otherwise nothing carries one epoch's code to the next
            news = math.tanh(elapsed_s / (2 * tuning.CODE_CORRELATION_S))
            self._share[:codes] = np.maximum(self.news[carrier], news)
        variance[:codes] *= np.maximum(self.misfit[carrier] / 2, 1.0) / self._share[:codes]
        return variance

    def learn(self, update: Update, kalman: Kalman, elapsed_s: float) -> None:
        """Take in the residuals of the rows last weighed."""
        carrier, codes = self._carrier, len(self._carrier)
        squares = update.residual**2
        misfit = squares[:codes] / self._expected[:codes]
        pace = -math.expm1(-elapsed_s / tuning.CODE_CORRELATION_S)
        self.misfit[carrier] += pace * (np.minimum(misfit, 100.0) - self.misfit[carrier])
        self.news[:] = np.minimum(self.news + pace / 2, 1.0)
        self.news[carrier] = 0.0
        # An outlier counts as a residual at the limit, so that too low a level can recover.
        limit = 9 * self._expected
        error = update.own_error.copy()
        slow = kalman.index[states.CODE_BIAS + carrier]
        error[:codes] += kalman.x[slow] * ((slow >= 0) & self._unbiased)
        own = np.minimum(error**2, limit)
        redundancy = update.redundancy.copy()
        own[update.outliers], redundancy[update.outliers] = limit[update.outliers], 1.0
        share = np.maximum(self._share, tuning.NOISE_LEAST_SHARE)
        self.levels.learn(
            self._classes, share * own / self._roughness, share * redundancy, elapsed_s
        )
