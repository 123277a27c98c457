"""Steps in the code of some kinds of signal. A step in all of them is the clock's, and stays."""

from dataclasses import replace

import numpy as np

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.observations import Epoch
from rtpos.screening.common import common_part
from rtpos.screening.habits.kinds import (
    AGREEMENT_M,
    KIND_COUNT,
    LEAST_BIAS_M,
    Succession,
    attested,
    nearest_millisecond_m,
    snapped_m,
    wavelength_m,
    whole_milliseconds,
)

LONGEST_INTERVAL_S = 65.0  # over which a range can be extrapolated to within a kilometre
RANGE_ACCELERATION_M_S2 = 0.2  # the most by which two satellites differ
STEP_SPREADS = 5.0  # a step stands this far out of the scatter between satellites
_NO_KINDS: Ints = np.zeros(0, np.int64)


class CodeSteps:
    """Takes each step out from the epoch at which it comes, so that the code stays continuous."""

    def __init__(self) -> None:
        self.steps_m: Floats = np.zeros((2, KIND_COUNT))  # their sums, in code and in phase
        self.any = False
        self._rate_m_s: Floats = np.zeros(0)  # by row, of the code over the last interval

    def follow(self, rows: Succession, epoch: Epoch) -> Ints:
        """Look for steps. Returns the kinds that stepped, or for which a step could not be seen."""
        elapsed_s, before = rows.elapsed_s, rows.before
        if before is None or not 0 < elapsed_s <= LONGEST_INTERVAL_S:
            self._rate_m_s = np.full(len(rows.kind), np.nan)
            return rows.kind
        change_m = epoch.code_m - rows.carried(before.code_m)
        unpredicted_m = change_m - rows.carried(self._rate_m_s) * elapsed_s
        limit_m = LEAST_BIAS_M + RANGE_ACCELERATION_M_S2 * elapsed_s**2
        ordered = unpredicted_m.copy()
        ordered.sort()  # NaN goes last
        count, doubted = int(ordered.searchsorted(np.inf)), _NO_KINDS
        if count < len(ordered):
            followed = np.zeros(KIND_COUNT, bool)
            followed[rows.kind[np.isfinite(unpredicted_m)]] = True
            doubted = rows.kind[~followed[rows.kind] & np.isfinite(epoch.code_m)]
        if len(doubted) or (count and ordered.item(count - 1) - ordered.item(0) > limit_m):
            cycles = epoch.phase_cycles - rows.carried(before.phase_cycles)
            less_phase_m = change_m - cycles * wavelength_m(epoch)
            if not count:  # no rate is known yet, but no range changes by half a millisecond
                rest_m = np.nan_to_num(less_phase_m - nearest_millisecond_m(less_phase_m))
                unpredicted_m = nearest_millisecond_m(change_m) + rest_m
            steps_m = _steps_m(rows.kind, unpredicted_m, less_phase_m, limit_m)
            if steps_m.any():
                self._add(steps_m, rows.kind)
                change_m -= steps_m[0, rows.kind]
                doubted = np.append(doubted, steps_m[0].nonzero()[0])
        self._rate_m_s = change_m / elapsed_s
        return doubted

    def removed_from(self, epoch: Epoch, kind: Ints) -> Epoch:
        """The epoch less the sum of all steps so far. `kind` is that of each row."""
        code_m, phase_m = self.steps_m[:, kind]
        cycles = np.where(phase_m != 0, phase_m / wavelength_m(epoch), 0) if phase_m.any() else 0
        return replace(
            epoch, code_m=epoch.code_m - code_m, phase_cycles=epoch.phase_cycles - cycles
        )

    def _add(self, steps_m: Floats, present: Ints) -> None:
        self.steps_m = snapped_m(self.steps_m + steps_m)
        if np.ptp(self.steps_m[0, present]) < AGREEMENT_M:  # a clock jump reached them one by one
            self.steps_m[:] = 0.0
        self.any = bool(self.steps_m.any())


def _steps_m(kind: Ints, unpredicted_m: Floats, less_phase_m: Floats, limit_m: float) -> Floats:
    """The steps in code and in phase, by kind.

    Extrapolation tells whether it was the code that stepped. The phase tells by just how much.
    """
    steps_m, kinds = np.zeros((2, KIND_COUNT)), np.bincount(kind).nonzero()[0]
    coarse, fine = (_by_kind(kinds, kind, values) for values in (unpredicted_m, less_phase_m))
    if not (coarse[2] > 1).any():
        return steps_m
    steady = np.where(coarse[2] > 1, np.abs(coarse[0]), np.inf).argmin()
    fine_m = fine[0] - np.nan_to_num(fine[0, steady])
    step_m, spread_m, satellites = np.where(coarse[2] > 0, coarse, fine)
    step_m = np.where(coarse[2] > 0, step_m - step_m[steady], fine_m)
    limits_m = limit_m + STEP_SPREADS * np.maximum(spread_m, spread_m[steady])
    code_alone = np.abs(fine_m - step_m) < limits_m / 2
    stepped = np.abs(step_m) > limits_m
    step_m = np.where(code_alone, fine_m, step_m)
    stepped &= attested(step_m, (satellites * stepped).astype(np.int64))
    steps_m[0, kinds] = np.where(stepped, step_m, 0.0)
    # Any other step in the phase is not known to a cycle, and is left to end the arcs.
    with_phase = stepped & (np.abs(fine_m) < AGREEMENT_M) & whole_milliseconds(step_m)
    steps_m[1, kinds] = np.where(with_phase, step_m, 0.0)
    return steps_m


def _by_kind(kinds: Ints, kind: Ints, values_m: Floats) -> Floats:
    """Rows of median, spread and count."""
    groups = [values_m[(kind == each) & np.isfinite(values_m)] for each in kinds.tolist()]
    return np.array([(*_middle(group), len(group)) for group in groups]).T


def _middle(values_m: Floats) -> tuple[float, float]:
    if len(values_m) == 2:  # quartiles would hide that the two disagree
        return float(values_m.mean()), float(np.ptp(values_m))
    return common_part(values_m, fewest=1)
