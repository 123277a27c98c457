"""The cycle slip tests: each signal's phase against what its history foretold."""

import math
from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats, Ints, Mask
from rtpos.gnss.observations import Epoch
from rtpos.screening import noise
from rtpos.screening.common import common_part
from rtpos.screening.history import DOPPLER, EXTRAPOLATION, GEOMETRY_FREE, TRACK_SIZE, Track
from rtpos.screening.lock import lock_was_reset
from rtpos.screening.pairs import Pairs, pair_up
from rtpos.screening.verdict import CLEAR_SIGMAS, SUSPECT_SIGMAS, Evidence, judge

FORGET_S = 330.0  # after this long a signal is a new one; five-minute files still have arcs
GAP_INTERVALS = 1.5  # a longer wait than this many intervals is a gap
SIGNAL_GAP_S = 10.0  # without a lock time, tests alone vouch for a signal absent this long
OUTAGE_S = 65.0  # or for this long if every signal was absent, as when a link drops
WIDE_LANE_EPOCHS = 10.0  # the mean is this short so that it follows multipath
IONOSPHERE_RATE_S = 30.0  # the geometry-free rate is averaged over about this long


class Timing(NamedTuple):
    """The receiver's last epoch."""

    now_s: float
    interval_s: float  # since the one before
    earlier_interval_s: float
    doppler_clock_m: float


class Phases(NamedTuple):
    """The rows of an epoch that have a phase."""

    sat: Ints
    signal: Ints
    wavelength_m: Floats
    phase_m: Floats
    code_m: Floats
    doppler_m_s: Floats
    cn0_dbhz: Floats
    lock_s: Floats
    lost_lock: Mask
    half_cycle: Mask

    @classmethod
    def of(cls, epoch: Epoch, rows: Ints, wavelength_m: Floats, phase_m: Floats) -> "Phases":
        wavelength_m = wavelength_m[rows]
        return cls(
            epoch.sat[rows],
            epoch.signal[rows],
            wavelength_m,
            phase_m,
            epoch.code_m[rows],
            -epoch.doppler_hz[rows] * wavelength_m,
            epoch.cn0_dbhz[rows],
            epoch.lock_s[rows],
            epoch.lost_lock[rows],
            epoch.half_cycle[rows],
        )


class Comparison:
    """One epoch's phases beside their history. NaN marks whatever cannot be compared."""

    def __init__(
        self, now: Phases, past: Floats, last: Timing, now_s: float, clock_jump_s: float = 0.0
    ) -> None:
        self._now, self._last, self._now_s = now, last, now_s
        self._before = before = Track(*past[:TRACK_SIZE])
        self._scales = past[TRACK_SIZE:]
        self.interval_s = now_s - last.now_s - clock_jump_s
        self._elapsed_s = (now_s - clock_jump_s) - before.time_s
        self._fresh = before.time_s == last.now_s
        self._known = self._elapsed_s <= FORGET_S
        self._admitted = {
            "half_cycle": now.half_cycle != before.half_cycle,
            "lock_time": lock_was_reset(now.lock_s, before.lock_s, self._elapsed_s),
            "lost_lock": now.lost_lock,
        }
        half_cycle, lock_time, lost_lock = self._admitted.values()
        self._unbroken = self._known & ~(half_cycle | lock_time | lost_lock)
        self._change_m = np.where(self._unbroken, now.phase_m - before.phase_m, np.nan)
        self._rate_m_s = np.where(self._fresh, self._change_m / self.interval_s, np.nan)
        self._mid_interval_s = (self.interval_s + last.interval_s) / 2
        foretold_m_s = before.rate_m_s + before.acceleration_m_s2 * self._mid_interval_s
        self._unforeseen_m = (self._rate_m_s - foretold_m_s) * self.interval_s
        self.unforeseen = common_part(self._unforeseen_m)

    def code_less_phase_change_m(self) -> Floats:
        return self._now.code_m - self._before.code_m - self._change_m

    def conclude(self, slant2: Floats) -> tuple[dict[int, str], Floats, Timing]:
        """The cause of each slip by row, and the history to keep. A new arc's number is NaN."""
        now, before = self._now, self._before
        pairs = self._pairs()
        geometry_free_m = pairs.geometry_free_m(now.phase_m)
        wide_lane_m = pairs.wide_lane_m(now.phase_m, now.code_m)
        partner_arc = before.arc[pairs.partner]
        last_m, rate_m_s, mean_m, count = self._pair_history(pairs, partner_arc)
        doppler_m, doppler_spread_m, doppler_clock_m = self._doppler_test()
        step_m = np.array(
            [
                geometry_free_m - last_m - rate_m_s * self._elapsed_s,
                wide_lane_m - mean_m,
                doppler_m,
                self._unforeseen_m - self.unforeseen.median_m,
            ]
        )
        step_m[:, ~self._unbroken] = np.nan
        variance_m2 = self._scales * noise.modelled_variances(
            now.cn0_dbhz, slant2, self._elapsed_s, pairs.partner
        )
        variance_m2[DOPPLER] += doppler_spread_m**2
        variance_m2[EXTRAPOLATION] += self.unforeseen.spread_m**2
        surprise = step_m * step_m / variance_m2
        causes, kept = self._decide(Evidence(step_m, variance_m2), surprise, pairs)

        alive = np.where(kept, 1.0, np.nan)
        partner_arc = partner_arc * alive * alive[pairs.partner]
        surprise[:, np.isnan(partner_arc)] = np.nan
        rate_gain = np.maximum(1 / count, self._elapsed_s / (self._elapsed_s + IONOSPHERE_RATE_S))
        new_rate_m_s = self._rate_m_s * alive
        track = Track(
            np.full(len(alive), self._now_s),
            before.arc * alive,
            now.phase_m,
            now.code_m,
            now.doppler_m_s,
            now.lock_s,
            now.half_cycle.astype(np.float64),
            new_rate_m_s,
            (new_rate_m_s - before.rate_m_s) / self._mid_interval_s,
            np.full(len(alive), doppler_clock_m),
            partner_arc,
            geometry_free_m,
            rate_m_s + rate_gain * step_m[GEOMETRY_FREE] / np.fmax(self._elapsed_s, 1.0),
            mean_m + (wide_lane_m - mean_m) / (count + 1),
            np.minimum(count + 1, WIDE_LANE_EPOCHS),
        )
        past = np.concatenate([np.array(track), noise.updated_scales(self._scales, surprise)])
        timing = Timing(self._now_s, self.interval_s, self._last.interval_s, doppler_clock_m)
        return causes, past, timing

    def _pairs(self) -> Pairs:
        """Prefer partners that were there at the last epoch, where a satellite has any."""
        sat, eligible = self._now.sat, self._unbroken & self._fresh
        if eligible.tobytes() != self._unbroken.tobytes():
            eligible |= self._unbroken & ~np.isin(sat, sat[eligible], kind="table")
        return pair_up(sat, 1 / self._now.wavelength_m, eligible)

    def _pair_history(self, pairs: Pairs, partner_arc: Floats) -> tuple[Floats, ...]:
        """The last geometry-free phase, its rate, the wide lane's mean and the epochs in that.

        With a new partner they start from the last epoch, if both signals were in it.
        """
        before = self._before
        same = partner_arc == before.partner_arc
        rate_m_s = np.where(same & ~np.isnan(before.geometry_free_m_s), before.geometry_free_m_s, 0)
        phase_m = np.where(before.time_s == before.time_s[pairs.partner], before.phase_m, np.nan)
        last_m = np.where(same, before.geometry_free_m, pairs.geometry_free_m(phase_m))
        same &= ~np.isnan(before.wide_lane_mean_m)
        mean_m = np.where(same, before.wide_lane_mean_m, pairs.wide_lane_m(phase_m, before.code_m))
        return last_m, rate_m_s, mean_m, np.where(same, before.wide_lane_count, 1.0)

    def _doppler_test(self) -> tuple[Floats, float, float]:
        """Phase change less integrated Doppler, its spread, and the sum of its common parts."""
        before, clock_m = self._before, self._last.doppler_clock_m
        travelled_m = (self._now.doppler_m_s + before.doppler_m_s) * (self._elapsed_s / 2)
        step_m = self._change_m - travelled_m - (clock_m - before.doppler_clock_m)
        median_m, spread_m = common_part(step_m)
        return step_m - median_m, spread_m, clock_m + (0.0 if math.isnan(median_m) else median_m)

    def _decide(
        self, evidence: Evidence, surprise: Floats, pairs: Pairs
    ) -> tuple[dict[int, str], Mask]:
        """The causes of slips by row, and the rows whose arcs go on."""
        now, causes = self._now, {}
        if (surprise > SUSPECT_SIGMAS**2).any():
            causes = judge(evidence, now.sat, pairs.partner, now.wavelength_m)
        usual_s = max(self._last.interval_s, self._last.earlier_interval_s)
        outage = self.interval_s > GAP_INTERVALS * usual_s
        absent = self._unbroken if outage else self._unbroken & ~self._fresh
        if absent.any():
            causes |= dict.fromkeys(
                (absent & ~self._vouched(evidence)).nonzero()[0].tolist(), "gap"
            )
        if self._known.tobytes() != self._unbroken.tobytes():
            for cause, flagged in self._admitted.items():
                causes |= dict.fromkeys((flagged & self._known).nonzero()[0].tolist(), cause)
        kept = self._unbroken.copy()
        if causes:
            kept[list(causes)] = False
        return causes, kept

    def _vouched(self, evidence: Evidence) -> Mask:
        """The signals for which the lock time, or a test that would show a slip, spans the gap."""
        _, sigma_m, _ = evidence.range_step(DOPPLER)
        tested = ~np.isnan(evidence.step_m[GEOMETRY_FREE])
        tested |= CLEAR_SIGMAS * sigma_m < self._now.wavelength_m
        short = self._elapsed_s <= np.where(self._fresh, OUTAGE_S, SIGNAL_GAP_S)
        return (self._now.lock_s >= self._elapsed_s) | (tested & short)
