"""Which other signal of its satellite each signal is compared with."""

from typing import NamedTuple

import numpy as np

from rtpos.gnss.arrays import Floats, Ints, Mask


class Pairs(NamedTuple):
    partner: Ints  # a row; its own for a signal that is alone
    paired: Floats  # 1, or NaN for a signal that is alone
    phase_weight: Floats  # of the partner in the wide-lane phase; 0 within one band
    code_weight: Floats  # of the partner in the narrow-lane code; 0 within one band

    def geometry_free_m(self, phase_m: Floats) -> Floats:
        return (phase_m - phase_m[self.partner]) * self.paired

    def wide_lane_m(self, phase_m: Floats, code_m: Floats) -> Floats:
        """Melbourne (1985) and Wübbena (1985). Within one band it is phase less code."""
        wide_m = phase_m + self.phase_weight * (phase_m[self.partner] - phase_m)
        return wide_m - code_m - self.code_weight * (code_m[self.partner] - code_m)


def pair_up(sat: Ints, frequency_hz: Floats, eligible: Mask) -> Pairs:
    """Pair each row with its satellite's first eligible row, and that one with the last."""
    rows = np.arange(len(sat))
    candidates = eligible.nonzero()[0]
    partner = rows
    if len(candidates):
        their_sat = sat[candidates]
        first = candidates.take(their_sat.searchsorted(sat), mode="clip")
        last = candidates[their_sat.searchsorted(sat, side="right") - 1]
        partner = np.where(first < rows, first, last)
        partner = np.where(sat[partner] == sat, partner, rows)
    other_hz = frequency_hz[partner]
    same_band = other_hz == frequency_hz
    other_hz[same_band] = 0.0
    return Pairs(
        partner,
        np.where(partner == rows, np.nan, 1.0),
        other_hz / (other_hz - frequency_hz),
        other_hz / (other_hz + frequency_hz),
    )
