"""Slips that the receiver itself admits to."""

import numpy as np

from rtpos.gnss.arrays import Floats, Mask

# A reported lock time is a lower bound. RTCM MSM4 rounds it down to a power of two, legacy RTCM
# to a whole second at best, and u-blox stops counting at 64.5 s.
LOCK_ROUNDING_FACTOR = 2.0
LOCK_ROUNDING_S = 1.0
LOCK_CEILING_S = 64.0


def lock_was_reset(lock_s: Floats, before_s: Floats, elapsed_s: Floats) -> Mask:
    """Flag the lock times that no rounding of an unbroken count can explain."""
    unbroken_s = before_s + elapsed_s
    short: Mask = lock_s < unbroken_s
    if not np.count_nonzero(short):
        return short
    at_most_s = LOCK_ROUNDING_FACTOR * lock_s + LOCK_ROUNDING_S
    too_short = at_most_s < np.minimum(unbroken_s, LOCK_ROUNDING_FACTOR * LOCK_CEILING_S)
    return too_short | (lock_s < np.minimum(before_s, elapsed_s))
