"""Integer ambiguity resolution for PPP and RTK alike.

Differences between the satellites of one family cancel the receiver's phase bias; after single
differencing, they are double differences. The fix never feeds back into the filter, so a wrong one
cannot outlive the evidence against it.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rtpos.estimation import states, tuning
from rtpos.estimation.decorrelation import decorrelate
from rtpos.estimation.integer_search import Integers, Standard, search
from rtpos.estimation.kalman import Kalman
from rtpos.estimation.lapack import invert_lower
from rtpos.estimation.prefit import Prefit
from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.satellites import PER_SYSTEM

_STANDARD = Standard(tuning.FIX_SUCCESS_RATE, tuning.FIX_MARGIN)
_RECEIVER = len(states.RECEIVER_KEYS)
_MOST_ATTEMPTS = 4
_LOWEST_RAD = np.radians(tuning.FIX_ELEVATION_DEG)


class Candidates(NamedTuple):
    """The ambiguities that should be integers, sorted by family."""

    at: Ints  # their places in the state
    family: Ints
    sat: Ints
    lasting_variance: Floats  # cycles²

    @classmethod
    def among(cls, prefit: Prefit, rows: Ints, kalman: Kalman) -> "Candidates":
        layout, rows = prefit.layout, rows[prefit.integer[rows]]
        if not len(rows):
            return NO_CANDIDATES
        rows = rows[prefit.geometry.elevation_rad[layout.owner[rows]] >= _LOWEST_RAD]
        rows = rows[prefit.family[rows].argsort(kind="stable")]
        at = kalman.index[states.AMBIGUITY :][layout.carrier[rows]]
        return cls(
            at, prefit.family[rows], layout.row_sat[rows], prefit.lasting_phase_variance(rows)
        )

    def without(self, sat: int) -> "Candidates":
        kept = self.sat != sat
        return Candidates(
            self.at[kept], self.family[kept], self.sat[kept], self.lasting_variance[kept]
        )


_NONE: Ints = np.empty(0, np.int64)
NO_CANDIDATES = Candidates(_NONE, _NONE, _NONE, np.empty(0))


class Outcome(Enum):
    FIXED = auto()
    TOO_FEW = auto()  # satellites
    IMPRECISE = auto()  # the success rate is too low
    AMBIGUOUS = auto()  # the ratio or the residuals fail
    PARTLY = auto()  # they pass for some, but not for enough


class Resolution(NamedTuple):
    outcome: Outcome
    x: Floats  # the receiver's states, given whatever integers were accepted
    covariance: Floats
    ratio: float | None = None


class _Basis(NamedTuple):
    design: Floats  # the decorrelated combinations, by candidate
    whiten: Floats  # the inverse of their covariance's Cholesky factor


class Resolver:
    def __init__(self) -> None:
        self._bases: dict[bytes, Floats] = {}  # the last epoch's decorrelations, to start from

    def resolve(self, x: Floats, covariance: Floats, among: Candidates, up: Floats) -> Resolution:
        """Fix as many as is safe, leaving out the worst-fitting satellite after each failure."""
        earlier, self._bases = self._bases, {}
        first = Resolution(Outcome.TOO_FEW, x[:_RECEIVER], covariance[:_RECEIVER, :_RECEIVER])
        for attempt in range(_MOST_ATTEMPTS if len(among.at) else 0):
            differences = _differences(among.family)
            least = _least_count(among, differences)
            if least is None:
                break
            floats = covariance.take(among.at, 0).take(among.at, 1)
            floats += np.diag(among.lasting_variance)
            key = among.sat.tobytes() + among.family.tobytes()
            z, factor = decorrelate(differences @ floats @ differences.T, earlier.get(key))
            self._bases[key] = z
            design = z @ differences
            basis = _Basis(design, invert_lower(factor))
            integers = search(design @ x[among.at], factor, _STANDARD)
            resolution = _condition(x, covariance, among.at, basis, integers, least, up)
            if resolution.outcome is Outcome.FIXED:
                return resolution
            if attempt == 0:
                first = resolution
            if resolution.outcome is Outcome.IMPRECISE:
                break
            among = among.without(among.sat[_worst_fit(basis, integers)])
        return first


def _differences(family: Ints) -> Floats:
    """Each ambiguity less the one before it in its family."""
    later = (family[1:] == family[:-1]).nonzero()[0] + 1
    differences = np.zeros((len(later), len(family)))
    differences[np.arange(len(later)), later] = 1.0
    differences[np.arange(len(later)), later - 1] = -1.0
    return differences


def _least_count(among: Candidates, differences: Floats) -> int | None:
    """How many combinations a fix needs: more than the wide lanes. None with too few satellites."""
    sats = set(among.sat[differences.any(axis=0)].tolist())
    directions = len(sats) - len({sat // PER_SYSTEM for sat in sats})
    if min(len(differences), directions) < tuning.FIX_LEAST_AMBIGUITIES:
        return None
    return max(len(differences) - directions, 0) + tuning.FIX_LEAST_AMBIGUITIES


def _condition(
    x: Floats,
    covariance: Floats,
    at: Ints,
    basis: _Basis,
    integers: Integers,
    least: int,
    up: Floats,
) -> Resolution:
    """The receiver's states given the accepted integers, and whether that counts as a fix."""
    count = len(integers.values)
    gain = basis.whiten @ (basis.design @ covariance[at, :_RECEIVER])
    white = basis.whiten[:count, :count] @ (basis.design[:count] @ x[at] - integers.values)
    before = covariance[:_RECEIVER, :_RECEIVER]
    after = before - gain[:count].T @ gain[:count]
    # A subset that leaves the position leaning on the float solution inherits its slow errors.
    ideal = before[:3, :3].trace() - (gain[:, :3] ** 2).sum()
    enough = count >= least and after[:3, :3].trace() <= tuning.FIX_SUBSET_VARIANCE * ideal
    if enough and _tight(after, up):
        outcome = Outcome.FIXED
    elif count < integers.strong:
        outcome = Outcome.PARTLY if count else Outcome.AMBIGUOUS
    else:
        outcome = Outcome.IMPRECISE
    return Resolution(outcome, x[:_RECEIVER] - white @ gain[:count], after, integers.ratio or None)


def _tight(covariance: Floats, up: Floats) -> bool:
    vertical = up @ covariance[:3, :3] @ up
    horizontal = covariance[:3, :3].trace() - vertical
    most_horizontal, most_vertical = tuning.FIXED_SIGMA_M
    return bool(horizontal <= most_horizontal**2 and vertical <= most_vertical**2)


def _worst_fit(basis: _Basis, integers: Integers) -> int:
    """The ambiguity whose bias would best explain the misfit: Baarda's w-test again."""
    whiten = basis.whiten[: integers.strong, : integers.strong]
    effect = whiten @ basis.design[: integers.strong]
    test = (whiten @ integers.misfit @ effect) ** 2 / ((effect * effect).sum(axis=0) + 1e-9)
    return int(test.argmax())
