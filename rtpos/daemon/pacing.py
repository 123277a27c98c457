"""Plays data at a multiple of real time."""

import time as host

from rtpos.gnss.time import MINUTE, SECOND, GpsTime

LONGEST_GAP = 10 * MINUTE  # nobody wants to sit through a longer break in the data


class Pacer:
    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._previous: GpsTime | None = None
        self._due_s = 0.0

    def delay_s(self, time: GpsTime) -> float:
        """How long to wait before playing what happened at `time`."""
        now_s = host.monotonic()
        if self._previous is None or abs(time - self._previous) > LONGEST_GAP:
            self._due_s = now_s
        else:
            self._due_s += (time - self._previous) / SECOND / self._speed
        self._previous = time
        return max(self._due_s - now_s, 0.0)
