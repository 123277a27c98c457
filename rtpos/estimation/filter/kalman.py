"""A Kalman filter whose states come and go, and its one measurement update."""

import math
from typing import NamedTuple

import numpy as np

from rtpos.estimation import robust
from rtpos.estimation.filter.projection import project
from rtpos.estimation.filter.states import KEY_COUNT
from rtpos.estimation.lapack import cholesky, invert_lower, lower_times
from rtpos.gnss.arrays import Floats, Ints

Places = Ints | slice | int


class Rows(NamedTuple):
    """Linearised measurements: residual = design @ state error + noise."""

    design: Floats
    residual: Floats
    variance: Floats  # of each row's own noise
    shared: Floats | None = None  # a covariance matrix of noise that rows have in common
    knee: Floats | None = None  # of the first rows, which are codes; see `code_inflation`

    def robust_variance(self, error: Floats) -> Floats:
        """The variances, raised for the codes whose errors lie in the tails."""
        variance = self.variance.copy()
        if self.knee is not None:
            variance[: len(self.knee)] *= robust.code_inflation(error[: len(self.knee)], self.knee)
        return variance


def diagonal(matrix: Floats) -> Floats:
    """A writeable view of a contiguous square matrix's diagonal."""
    return matrix.ravel(order="K")[:: len(matrix) + 1]


class Update:
    """What some rows say about a state, with outliers left out and doubtful codes weighted down.

    With the innovation covariance S = H P Hᵀ + R = L Lᵀ and W = L⁻¹ H P, the state moves by
    Wᵀ L⁻¹ v and its covariance loses Wᵀ W, which is symmetric by construction.
    """

    def __init__(self, covariance: Floats, rows: Rows, limit: float = np.inf) -> None:
        self._projected, innovation_covariance = project(rows.design, covariance)
        diagonal(innovation_covariance)[:] += rows.variance
        if rows.shared is not None:
            innovation_covariance += rows.shared
        self._whiten = invert_lower(cholesky(innovation_covariance))
        if not math.isfinite(rows.residual @ rows.residual):
            raise np.linalg.LinAlgError("a residual is not a number")
        self.outliers: list[int] = []
        while True:
            white, weighted, weight = self._weigh(rows.residual)
            test = weighted * weighted / (weight + 1e-30)  # Baarda's (1968) w, squared
            worst = int(test.argmax())
            if test[worst] <= limit * limit:
                break
            self._leave_out(worst)
            self.outliers.append(worst)
        variance = rows.variance
        for _ in range(0 if rows.knee is None else robust.MOST_PASSES):
            raised = rows.robust_variance(weighted * variance)
            if robust.settled(variance, raised):
                break
            diagonal(innovation_covariance)[:] += raised - variance
            variance, self._whiten = raised, invert_lower(cholesky(innovation_covariance))
            for row in self.outliers:
                self._leave_out(row)
            white, weighted, weight = self._weigh(rows.residual)
        self.chi_squared = float(white @ white)
        self.step: Floats = weighted @ self._projected
        self.residual: Floats = rows.residual - rows.design @ self.step
        self.redundancy: Floats = weight * variance  # how far other rows check each, 0 to 1
        self.own_error: Floats = weighted * variance  # the residual less its shared part

    def _weigh(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """L⁻¹ v, S⁻¹ v, and the diagonal of S⁻¹."""
        white = self._whiten @ residual
        return white, white @ self._whiten, np.vecdot(self._whiten.T, self._whiten.T)

    def _leave_out(self, row: int) -> None:
        """Give a row an unknown error of its own, which is the same as never having had it."""
        direction = self._whiten[:, row] / np.linalg.norm(self._whiten[:, row])
        self._whiten -= np.outer(direction, direction @ self._whiten)
        self._whiten[:, row] = 0.0

    def covariance_loss(self) -> Floats:
        """Wᵀ W = K S Kᵀ, which the update takes off the covariance."""
        times = np.matmul if self.outliers else lower_times
        white_projected = times(self._whiten, self._projected)
        loss: Floats = white_projected.T @ white_projected
        return loss


class Kalman:
    """States, named by the keys in `states`, and their covariance."""

    def __init__(self) -> None:
        self.keys: Ints = np.empty(0, np.int64)
        self.x: Floats = np.empty(0)
        self.covariance: Floats = np.empty((0, 0))
        self.index: Ints = np.full(KEY_COUNT, -1)  # by key; -1 where there is no such state
        # For a smoother: the covariance of today's states (rows) with some earlier ones.
        self.link: Floats | None = None

    def start(self, keys: Ints, value: Floats | float, variance: Floats | float) -> None:
        """Begin these states afresh, adding those that are absent."""
        absent = keys[self.index[keys] < 0]
        if len(absent):
            self._append(absent)
        self.reset(self.index[keys], value, variance)

    def reset(self, at: Ints, value: Floats | float, variance: Floats | float) -> None:
        """Set the states at these indices, uncorrelated with all others."""
        self.x[at] = value
        self.covariance[at] = 0.0
        self.covariance[:, at] = 0.0
        self.covariance[at, at] = variance
        if self.link is not None:
            self.link[at] = 0.0

    def _append(self, keys: Ints) -> None:
        old, new = len(self.keys), len(self.keys) + len(keys)
        covariance = np.zeros((new, new))
        covariance[:old, :old] = self.covariance
        self.covariance = covariance
        self.x = np.concatenate((self.x, np.zeros(len(keys))))
        self.keys = np.concatenate((self.keys, keys))
        self.index[keys] = np.arange(old, new)
        if self.link is not None:
            self.link = np.vstack((self.link, np.zeros((len(keys), self.link.shape[1]))))

    def drop(self, keys: Ints) -> None:
        """Remove these states, which marginalises them out. Absent keys are ignored."""
        self.index[keys] = -1
        kept = (self.index[self.keys] >= 0).nonzero()[0]
        self.keys, self.x = self.keys[kept], self.x[kept]
        self.covariance = self.covariance.take(kept, 0).take(kept, 1)
        self.index[self.keys] = np.arange(len(kept))
        if self.link is not None:
            self.link = self.link[kept]

    def rename(self, old: Ints, new: Ints) -> None:
        """Give states new keys, with their values and covariance unchanged."""
        at = self.index[old]
        self.keys = self.keys.copy()
        self.keys[at] = new
        self.index[old], self.index[new] = -1, at

    def decay(self, factor: Floats, noise: Floats) -> None:
        """Scale each state and add independent noise to it."""
        self.x *= factor
        self.covariance *= np.dot(factor[:, None], factor[None, :])  # twice as fast as `outer`
        diagonal(self.covariance)[:] += noise
        if self.link is not None:
            self.link *= factor[:, None]

    def add_to(self, target: Places, source: Places, factor: Floats | float) -> None:
        """x[target] += factor * x[source], by index."""
        by_row = factor[:, None] if isinstance(factor, np.ndarray) else factor
        self.x[target] += factor * self.x[source]
        self.covariance[target] += by_row * self.covariance[source]
        self.covariance[:, target] += factor * self.covariance[:, source]
        if self.link is not None:
            self.link[target] += by_row * self.link[source]

    def apply(self, update: Update) -> None:
        """Take in an update that was computed from the present covariance."""
        self.x += update.step
        self.covariance -= update.covariance_loss()
