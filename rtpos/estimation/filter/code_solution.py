"""A position from one epoch's code alone: weighted least squares with fault exclusion."""

from collections.abc import Callable

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.filter.estimate import Estimate, NoSolutionError
from rtpos.estimation.filter.kalman import Rows, Update
from rtpos.estimation.measurements import noise
from rtpos.estimation.measurements.atmosphere import vertical_ionosphere
from rtpos.estimation.measurements.doppler import doppler_velocity
from rtpos.estimation.measurements.prefit import LEAST_SATELLITES, Prefit
from rtpos.estimation.measurements.range_model import line_of_sight
from rtpos.estimation.measurements.signals import Signals
from rtpos.gnss.arrays import Floats, Ints, median
from rtpos.gnss.constants import EARTH_RADIUS
from rtpos.models.ionosphere import Ionosphere
from rtpos.orbits.states import SatelliteStates

_MOST_ITERATIONS = 8
_MOST_OUTLIERS = 0.25  # of the rows; any more, and it is the noise level that is wrong
_UNKNOWN_M = 1e4
_ASSUMED_SPEED_M_S = 5.0  # for the weight of a reflected Doppler: a car in town
_NOISE_FACTORS = (1.0, 10.0, 100.0)


def rough_position(signals: Signals, orbits: SatelliteStates) -> Floats:
    """Within some tens of metres, from nothing: Gauss-Newton from the ground below the sky."""
    if len(orbits.clock_m) < LEAST_SATELLITES:
        raise NoSolutionError.too_few(len(orbits.clock_m))
    range_m = signals.code_m[signals.layout.first] + orbits.clock_m
    below = orbits.pos_ecef.mean(axis=0)
    position: Floats = below * (EARTH_RADIUS / np.linalg.norm(below))
    for _ in range(_MOST_ITERATIONS):
        sight, distance_m, _ = line_of_sight(orbits, position)
        design = np.column_stack((-sight, np.ones(len(sight))))
        position = position + np.linalg.lstsq(design, range_m - distance_m)[0][:3]
    if not 0.8 * EARTH_RADIUS < np.linalg.norm(position) < 1.2 * EARTH_RADIUS:
        raise NoSolutionError("the code measurements fit no place on Earth")
    return position


class CodeSolver:
    """Solves each epoch on its own. Only the noise level is remembered."""

    def __init__(
        self,
        ionosphere: Ionosphere,
        levels: noise.Noise,
        per_metre: float = tuning.IONOSPHERE_PER_BASELINE,
    ) -> None:
        self._ionosphere, self._levels, self._per_metre = ionosphere, levels, per_metre

    def solve(
        self, linearise: Callable[[Floats], Prefit], near_ecef: Floats, elapsed_s: float
    ) -> Estimate:
        """Gauss-Newton from `near_ecef`, with the velocity from Doppler.

        `linearise` gives the residuals at a position, and `elapsed_s` ages the noise level.
        """
        position = near_ecef
        for _ in range(_MOST_ITERATIONS):
            prefit = linearise(position)
            rows = (prefit.visible[prefit.layout.owner] & np.isfinite(prefit.code_m)).nonzero()[0]
            if prefit.visible.sum() < LEAST_SATELLITES:
                raise NoSolutionError.too_few(int(prefit.visible.sum()))
            update, prior = self._fit(prefit, rows)
            position = position + update.step[:3]
            if np.abs(update.step[:3]).max() < tuning.RELINEARISE_M:
                return self._conclude(prefit, rows, update, prior, elapsed_s)
        raise NoSolutionError("the code measurements agree on no position")

    def _fit(self, prefit: Prefit, rows: Ints) -> tuple[Update, Floats]:
        """The unknowns are the position and a clock for each signal, under wide priors.

        The atmosphere and the orbits are not unknowns: their errors correlate the rows instead.
        """
        layout, geometry = prefit.layout, prefit.geometry
        owner = layout.owner[rows]
        kinds, kind = np.unique(layout.kind[rows], return_inverse=True)
        design = np.hstack((geometry.position_partials[owner], np.eye(len(kinds))[kind]))
        prior = np.diag(
            [_UNKNOWN_M**2] * 3 + [prefit.receiver_bias_sigma_m(rows) ** 2] * len(kinds)
        )
        prior[3:, 3:] += _UNKNOWN_M**2

        vertical = vertical_ionosphere(self._ionosphere, prefit, self._per_metre)
        ionosphere_partials = (
            geometry.atmosphere_partials[owner, 3:] * layout.ionosphere[rows, None]
        )
        if prefit.regional is not None:
            ionosphere_partials[prefit.regional.served[owner]] = 0.0
        slant = ionosphere_partials[:, 0]
        residual = prefit.code_m[rows] - slant * vertical.delay_m[owner]
        noise_m2, reflected_m2 = self._variances(prefit, rows)
        residual -= tuning.REFLECTION_MEAN * np.sqrt(reflected_m2)
        residual -= median(residual)
        wet_m = geometry.wet_mapping[owner, None] * tuning.WET_DELAY_SIGMA_M
        common = np.hstack(
            (ionosphere_partials * vertical.plane_sigma_m, wet_m * (not prefit.baseline))
        )
        own = np.column_stack((slant * vertical.local_sigma_m, prefit.range_sigma_m[owner]))
        shared = common @ common.T + (owner[:, None] == owner) * (own @ own.T)

        variance = noise_m2 + reflected_m2
        knee = prefit.obstruction.knee * variance
        shared += np.diag(prefit.code_bias_sigma_m[rows] ** 2)
        # Among obstacles long codes are the rule, and are better weighted down than left out.
        limit = tuning.OUTLIER_SIGMAS * (1 + 3 * prefit.obstruction.severity)
        for factor in _NOISE_FACTORS:
            measured = Rows(design, residual, variance * factor, shared, knee * factor)
            update = Update(prior, measured, limit)
            if len(update.outliers) <= _MOST_OUTLIERS * len(rows):
                return update, prior
        raise NoSolutionError("the code measurements agree on no position")

    def _variances(self, prefit: Prefit, rows: Ints) -> tuple[Floats, Floats]:
        """Of the codes' noise and of their reflections, in m²."""
        noise_m2 = (
            self._levels.variance[prefit.layout.system_band[rows]] * prefit.variance_scale[rows]
        )
        return noise_m2, (self._levels.reflection_m * prefit.obstruction.reflection[rows]) ** 2

    def _conclude(
        self, prefit: Prefit, rows: Ints, update: Update, prior: Floats, elapsed_s: float
    ) -> Estimate:
        layout = prefit.layout
        used = np.zeros(len(layout.sat), bool)
        used[np.delete(layout.owner[rows], update.outliers)] = True
        # With one spare satellite a fault shows, but any of them may be to blame.
        if update.outliers and used.sum() <= LEAST_SATELLITES:
            raise NoSolutionError("the code measurements disagree, and too few are left to check")
        noise_m2, reflected_m2 = self._variances(prefit, rows)
        expected, classes = noise_m2 + reflected_m2, layout.system_band[rows]
        squares, ones = update.own_error**2 / expected, np.ones(len(rows))
        residuals = noise.Residuals(classes, squares, update.redundancy, ones, noise_m2 / expected)
        self._levels.learn(residuals, elapsed_s)
        covariance = np.zeros((6, 6))
        covariance[:3, :3] = (prior - update.covariance_loss())[:3, :3]
        doppler = doppler_velocity(prefit, _ASSUMED_SPEED_M_S)
        velocity = doppler.ecef_m_s if doppler else np.zeros(3)
        covariance[3:, 3:] = doppler.covariance if doppler else np.eye(3) * tuning.UNKNOWN_M**2
        residual_m = np.full(len(layout.owner), np.nan)
        residual_m[rows] = update.residual
        return Estimate(
            prefit=prefit,
            x=np.concatenate((prefit.geometry.origin_ecef + update.step[:3], velocity)),
            covariance=covariance,
            used=used,
            code_residual_m=residual_m[layout.first],
            phase_residual_m=np.full(len(used), np.nan),
        )
