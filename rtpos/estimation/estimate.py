"""What an estimator concludes at one epoch."""

from dataclasses import dataclass

import numpy as np

from rtpos.estimation.lapack import cholesky, invert_lower
from rtpos.estimation.prefit import Prefit
from rtpos.gnss.arrays import Floats, Mask
from rtpos.gnss.solution import Dop

LEAST_SATELLITES = 4


class NoSolutionError(Exception):
    """No position can be had from this epoch; the message says why, in plain words."""

    @classmethod
    def too_few(cls, count: int) -> "NoSolutionError":
        return cls(f"only {count} usable satellites, where a position needs {LEAST_SATELLITES}")


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Estimate:
    prefit: Prefit
    x: Floats  # the receiver's states, in the order of `states`: position and velocity at least
    covariance: Floats
    used: Mask  # by satellite, as are the residuals, which are the main band's
    code_residual_m: Floats
    phase_residual_m: Floats
    phase_satellites: int = 0


def dilution(sight_enu: Floats) -> Dop:
    """Dilution of precision of these lines of sight, with one clock."""
    centred = sight_enu - sight_enu.sum(axis=0) / len(sight_enu)
    inverse = invert_lower(cholesky(centred.T @ centred + 1e-4 * np.eye(3)))
    east, north, up = (inverse * inverse).sum(axis=0).tolist()
    return Dop((east + north) ** 0.5, up**0.5, (east + north + up) ** 0.5)


def median(values: Floats) -> float:
    """The upper median, at a tenth of numpy's cost."""
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0
