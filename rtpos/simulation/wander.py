"""Random quantities that are smooth functions of time, and stay bounded for ever."""

import math

import numpy as np

from rtpos.gnss.arrays import Floats

_TERMS = 4


class Wander:
    """A sum of sines for each element of `sigma`. Like a random walk, the slower are the larger."""

    def __init__(
        self, rng: np.random.Generator, sigma: Floats | float, periods_s: tuple[float, float]
    ) -> None:
        shape = (*np.shape(sigma), _TERMS)
        places = (np.arange(_TERMS) + rng.random(shape)) / _TERMS
        period_s = periods_s[0] * (periods_s[1] / periods_s[0]) ** places
        share = np.sqrt(2 * period_s / period_s.sum(axis=-1, keepdims=True))
        self._amplitude = np.expand_dims(sigma, -1) * share
        self._frequency = math.tau / period_s
        self._phase = math.tau * rng.random(shape)

    def at(self, time_s: Floats | float) -> Floats:
        """Values, with the axes of `time_s` before those of `sigma`."""
        return np.asarray(np.vecdot(np.sin(self._angle(time_s)), self._amplitude))

    def rate(self, time_s: float) -> Floats:
        return np.asarray(np.vecdot(np.cos(self._angle(time_s)), self._amplitude * self._frequency))

    def _angle(self, time_s: Floats | float) -> Floats:
        return np.asarray(np.multiply.outer(time_s, self._frequency) + self._phase)
