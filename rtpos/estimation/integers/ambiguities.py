"""Integer ambiguity resolution for PPP and RTK alike.

Differences between the satellites of one family cancel the receiver's phase bias; after single
differencing, they are double differences. The fix never feeds back into the filter, so a wrong one
cannot outlive the evidence against it.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.filter import states
from rtpos.estimation.filter.kalman import diagonal
from rtpos.estimation.integers.combinations import Combinations
from rtpos.estimation.integers.decorrelation import Reduction, decorrelate
from rtpos.estimation.integers.search import AcceptanceTest, Integers, search
from rtpos.estimation.measurements.prefit import LEAST_SATELLITES, Prefit
from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.satellites import PER_SYSTEM
from rtpos.gnss.signals import BAND_COUNT

_MOST_ATTEMPTS = 4
_ESTABLISHED = 3  # fixes in a row, until which a canopy asks for a wider margin
_LOWEST_RAD = np.radians(tuning.FIX_ELEVATION_DEG)


class Candidates(NamedTuple):
    """The ambiguities that should be integers, sorted by family."""

    at: Ints  # their places in the float solution
    family: Ints
    carrier: Ints
    arc: Ints
    lasting_variance: Floats  # cycles²
    canopy: float = 0.0  # see `Obstruction`

    @staticmethod
    def rows_among(prefit: Prefit, rows: Ints) -> Ints:
        """Those of these phase rows that have integer ambiguities and are high enough."""
        rows = rows[prefit.integer[rows]]
        if len(rows):
            rows = rows[prefit.geometry.elevation_rad[prefit.layout.owner[rows]] >= _LOWEST_RAD]
            rows = rows[prefit.family[rows].argsort(kind="stable")]
        return rows

    @classmethod
    def of(cls, prefit: Prefit, rows: Ints) -> "Candidates":
        """For a float solution of the receiver's states and then these rows' ambiguities."""
        if not len(rows):
            return NO_CANDIDATES
        return cls(
            np.arange(states.RECEIVER_COUNT, states.RECEIVER_COUNT + len(rows)),
            prefit.family[rows],
            prefit.layout.carrier[rows],
            prefit.arc[rows],
            prefit.lasting_phase_variance(rows),
            prefit.obstruction.canopy,
        )

    @property
    def sat(self) -> Ints:
        """The satellite of each."""
        return self.carrier // BAND_COUNT

    @property
    def identity(self) -> Ints:
        """A number for each that lasts exactly as long as its arc."""
        return self.arc * states.CARRIER_COUNT + self.carrier

    def take(self, kept: Mask) -> "Candidates":
        """Only those that are `kept`."""
        at, family, carrier, arc = (column[kept] for column in self[:4])
        return Candidates(at, family, carrier, arc, self.lasting_variance[kept], self.canopy)


_NONE: Ints = np.empty(0, np.int64)
NO_CANDIDATES = Candidates(_NONE, _NONE, _NONE, _NONE, np.empty(0))


class Outcome(Enum):
    """Whether an epoch's ambiguities were fixed, or why not."""

    FIXED = auto()
    TOO_FEW = auto()  # satellites
    IMPRECISE = auto()  # the success rate is too low
    AMBIGUOUS = auto()  # the χ² margin or the fit fails
    PARTLY = auto()  # they pass for some, but not for enough
    UNCONFIRMED = auto()  # they pass, but under a canopy and for the first time


class Resolution(NamedTuple):
    """The result of one epoch's integer search."""

    outcome: Outcome
    x: Floats  # the receiver's states, given whatever integers were accepted
    covariance: Floats
    ratio: float | None = None
    whole: tuple[Candidates, Floats] | None = None  # their cycles, if every one of them is fixed
    spare: int = 0  # satellites that check such a fix; one that was left out counts against it
    held: bool = False  # found with the help of a remembered fix


class _Differences:
    """The differences between some candidates, and their latest decorrelation.

    Under open sky the candidates stay the same for minutes, and so does this.
    """

    def __init__(self, among: Candidates) -> None:
        self.identity, self.family = among.identity, among.family
        self.between = differences(among.family)
        self.pairs = _satellite_pairs(among.sat[np.logical_or.reduce(self.between)])
        self.basis: Reduction | None = None

    def are_of(self, among: Candidates) -> bool:
        same_arcs = self.identity.tobytes() == among.identity.tobytes()
        return same_arcs and self.family.tobytes() == among.family.tobytes()

    def decorrelate(
        self, covariance: Floats, among: Candidates, like: "_Differences | None"
    ) -> Reduction:
        """Starts from its own last basis, or else from that of similar candidates."""
        start = self.basis and self.basis.z
        if start is None and like is not None and like.basis is not None:
            known = Combinations(like.basis.z, like.identity, like.family)
            start = known.adapted(self.identity, self.family)
        floats = covariance.take(among.at, 0).take(among.at, 1)
        diagonal(floats)[:] += among.lasting_variance
        self.basis = decorrelate(floats, start, self.between)
        return self.basis


class Resolver:
    """LAMBDA (Teunissen 1995) with partial fixing, afresh at every epoch."""

    def __init__(self, aided: bool = False) -> None:
        """An `aided` one is given floats that a remembered fix has already constrained."""
        self._least = LEAST_SATELLITES if aided else tuning.FIX_UNAIDED_AMBIGUITIES
        self._last: _Differences | None = None  # of the last epoch that had enough
        self._changed = False  # its ambiguities were not those of the epoch before
        self._aided = aided
        self._fixes = 0  # in a row, up to the last epoch

    def _start_for(self, among: Candidates) -> _Differences | None:
        """The last epoch's. A rare change of ambiguities is worth a fresh reduction."""
        last, churning = self._last, self._changed
        self._changed = last is not None and not last.are_of(among)
        return last if churning or not self._changed else None

    def resolve(self, x: Floats, covariance: Floats, among: Candidates, up: Floats) -> Resolution:
        """Fix as many as is safe, leaving out the worst-fitting satellite after each failure."""
        start = self._start_for(among)
        # Under a canopy every epoch brings new errors, and so a new chance for wrong integers.
        fixes, self._fixes = self._fixes, 0
        established = self._aided or fixes >= _ESTABLISHED
        caution = 0.0 if established else 2 * min(among.canopy / tuning.OPEN_SKY_SHARE, 1.0)
        first = Resolution(
            Outcome.TOO_FEW,
            x[: states.RECEIVER_COUNT],
            covariance[: states.RECEIVER_COUNT, : states.RECEIVER_COUNT],
        )
        # Where many signals are bent, leaving out the worst only adds chances to be wrong.
        attempts = _MOST_ATTEMPTS // (2 if among.canopy > tuning.OPEN_SKY_SHARE else 1)
        for attempt in range(attempts if len(among.at) else 0):
            now = (
                start
                if start is not None and not (attempt or self._changed)
                else _Differences(among)
            )
            between, pairs = now.between, now.pairs
            if len(between) < self._least or pairs < LEAST_SATELLITES:
                break
            basis, start = now.decorrelate(covariance, among, start), now
            self._last = self._last if attempt else now
            # Each further attempt is one more chance for wrong integers to pass.
            penalty = tuning.FIX_RETRY_PENALTY * (attempt + caution)
            acceptance = AcceptanceTest(
                tuning.FIX_SUCCESS_RATE, tuning.FIX_MARGIN, penalty, tuning.FIX_SURE_RATE
            )
            integers = search(basis.z @ x[among.at], basis.factor, acceptance, basis.whiten)
            wide_lanes = max(len(between) - pairs, 0)
            resolution = _condition(x, covariance, among.at, basis, integers, wide_lanes, up)
            if resolution.outcome is Outcome.FIXED:
                self._fixes = fixes + 1
                if len(integers.values) < len(between):
                    return resolution
                whole = among, _undifferenced(x[among.at], between, basis.z, integers.values)
                return resolution._replace(whole=whole, spare=pairs - 3 - 2 * attempt)
            first = first if attempt else resolution
            if resolution.outcome is Outcome.IMPRECISE:
                break
            among = among.take(among.sat != among.sat[_worst_fit(basis, integers)])
        return first


def differences(family: Ints) -> Floats:
    """Each ambiguity less the one before it in its family."""
    later = (family[1:] == family[:-1]).nonzero()[0] + 1
    between = np.zeros((len(later), len(family)))
    between[np.arange(len(later)), later] = 1.0
    between[np.arange(len(later)), later - 1] = -1.0
    return between


def _undifferenced(floats: Floats, between: Floats, z: Floats, values: Floats) -> Floats:
    """Ambiguities for which the combinations Z have these values."""
    later = np.maximum(between, 0.0)
    cycles: Floats = (np.rint(between @ floats) @ later).cumsum()
    if np.count_nonzero(z @ cycles - values):  # which is rare, once the floats have converged
        summing = later.cumsum(axis=1).T
        cycles = summing @ np.rint(np.linalg.solve(z @ summing, values))
    return cycles


def _satellite_pairs(sat: Ints) -> int:
    """How many independent differences between satellites of one system there are."""
    sats = set(sat.tolist())
    return len(sats) - len({each // PER_SYSTEM for each in sats})


def _condition(
    x: Floats,
    covariance: Floats,
    at: Ints,
    basis: Reduction,
    integers: Integers,
    wide_lanes: int,
    up: Floats,
) -> Resolution:
    """The receiver's states given the accepted integers, and whether that counts as a fix."""
    count = len(integers.values)
    gain = basis.whiten @ (basis.z @ covariance[at, : states.RECEIVER_COUNT])
    white = basis.whiten[:count, :count] @ (basis.z[:count] @ x[at] - integers.values)
    before = covariance[: states.RECEIVER_COUNT, : states.RECEIVER_COUNT]
    after = before - gain[:count].T @ gain[:count]
    # A subset that leaves the position leaning on the float solution inherits its slow errors.
    ideal = _spread(before) - np.vdot(gain[:, :3], gain[:, :3])
    narrow_lanes = count - wide_lanes >= LEAST_SATELLITES
    enough = narrow_lanes and _spread(after) <= tuning.FIX_SUBSET_VARIANCE * ideal
    if enough and _tight(after, up):
        outcome = Outcome.FIXED
    elif count < integers.eligible and integers.eligible - wide_lanes >= LEAST_SATELLITES:
        outcome = Outcome.PARTLY if count else Outcome.AMBIGUOUS
    else:
        outcome = Outcome.IMPRECISE
    step = white @ gain[:count]
    if outcome is Outcome.PARTLY:  # where strong combinations fail, those that pass may be wrong
        after += np.outer(step, step) / 4
    return Resolution(outcome, x[: states.RECEIVER_COUNT] - step, after, integers.ratio or None)


def _spread(covariance: Floats) -> float:
    """The sum of the position's three variances."""
    return covariance.item(0, 0) + covariance.item(1, 1) + covariance.item(2, 2)


def _tight(covariance: Floats, up: Floats) -> bool:
    vertical = up @ covariance[:3, :3] @ up
    horizontal = _spread(covariance) - vertical
    most_horizontal, most_vertical = tuning.FIXED_SIGMA_M
    return bool(horizontal <= most_horizontal**2 and vertical <= most_vertical**2)


def _worst_fit(basis: Reduction, integers: Integers) -> int:
    """The ambiguity whose bias would best explain the misfit: Baarda's w-test again."""
    whiten = basis.whiten[: integers.eligible, : integers.eligible]
    effect = whiten @ basis.z[: integers.eligible]
    test = (whiten @ integers.misfit @ effect) ** 2 / ((effect * effect).sum(axis=0) + 1e-9)
    return int(test.argmax())
