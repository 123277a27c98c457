"""How noisy this receiver's measurements are, learnt from their residuals."""

import math

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.signals import Layout
from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.satellites import System
from rtpos.gnss.signals import BAND_COUNT

_BANDS = len(System) * BAND_COUNT
CODE, PHASE, DOPPLER = 0, _BANDS, 2 * _BANDS  # add `band_numbers` to name a class of measurement

_DEFAULT = np.square([[tuning.CODE_SIGMA_M], [tuning.PHASE_SIGMA_M], [tuning.DOPPLER_SIGMA_M_S]])
_LEAST, _MOST = np.square(
    [tuning.CODE_SIGMA_RANGE_M, tuning.PHASE_SIGMA_RANGE_M, tuning.DOPPLER_SIGMA_RANGE_M_S]
).T[:, :, None]


def band_numbers(layout: Layout) -> Ints:
    return layout.system * BAND_COUNT + layout.band


class Noise:
    """A variance for the code, phase and Doppler of each system's bands.

    Each is its squared residuals over their redundancy (Förstner's variance components), drawn
    towards that of the other bands, which is drawn towards the default.
    """

    def __init__(self) -> None:
        self.squares = np.zeros((3, _BANDS))
        self.redundancy = np.zeros((3, _BANDS))
        self.variance: Floats = _DEFAULT.repeat(_BANDS)

    def learn(self, classes: Ints, squares: Floats, redundancy: Floats, elapsed_s: float) -> None:
        """Take in residuals, scaled to a strong signal at the zenith."""
        kept = math.exp(-elapsed_s / tuning.NOISE_MEMORY_S)
        self.squares *= kept
        self.squares += np.bincount(classes, squares, 3 * _BANDS).reshape(3, -1)
        self.redundancy *= kept
        self.redundancy += np.bincount(classes, redundancy, 3 * _BANDS).reshape(3, -1)
        prior = tuning.NOISE_PRIOR_ROWS
        pooled = prior * _DEFAULT + self.squares.sum(axis=1, keepdims=True)
        pooled /= prior + self.redundancy.sum(axis=1, keepdims=True)
        variance = (prior * pooled + self.squares) / (prior + self.redundancy)
        self.variance = np.minimum(np.maximum(variance, _LEAST), _MOST).ravel()
