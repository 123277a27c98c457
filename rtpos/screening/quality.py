"""Quality figures over the most recent stretch of data."""

from collections import deque

from rtpos.gnss.solution import Sky
from rtpos.gnss.time import SECOND, GpsTime
from rtpos.screening.screened import Screened


class RollingQuality:
    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._epochs: deque[tuple[GpsTime, int, int]] = deque()

    def add(self, screened: Screened, sky: Sky | None) -> None:
        time = screened.epoch.time
        jumps = sum(event.type == "clock_jump" for event in screened.events)
        self._epochs.append((time, jumps, len(screened.events) - jumps))
        while not 0 <= time - self._epochs[0][0] <= self._window_s * SECOND:
            self._epochs.popleft()

    def figures(self) -> dict[str, object]:
        return {
            "clock_jumps": sum(jumps for _, jumps, _ in self._epochs),
            "slips": sum(slips for _, _, slips in self._epochs),
        }
