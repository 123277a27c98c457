"""Quality figures over the most recent stretch of data."""

from rtpos.gnss.solution import Sky
from rtpos.gnss.time import from_seconds
from rtpos.screening.figures import Figures, figures
from rtpos.screening.meter import QualityMeter
from rtpos.screening.screened import Screened
from rtpos.screening.tally import Tally, total

SLICES = 6  # the window moves on by this part of its length at a time
SAMPLE_S = 0.98  # once a second, whatever a receiver does to its time tags
BATCH_SAMPLES = 64  # enough to share the cost of each call, few enough to pause for only 2 ms


class RollingQuality:
    """The figures of `rtpos qc` for at most the last `window_s`, in bounded memory."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._slice_ns = max(from_seconds(window_s / SLICES), 1)
        self._meter = QualityMeter(SAMPLE_S)
        self._slices: dict[int, Tally] = {}  # by their number since the GPS epoch
        self._current = 0

    def add(self, screened: Screened, sky: Sky | None) -> None:
        number = screened.epoch.time // self._slice_ns
        if number != self._current:
            self._measure()
            self._current = number
            self._slices = {n: t for n, t in self._slices.items() if 0 < number - n < SLICES}
        elif self._meter.samples == BATCH_SAMPLES:
            self._measure()
        self._meter.add(screened, sky)

    def figures(self) -> Figures:
        self._measure()
        return {"window_s": self._window_s, **figures(total(self._slices.values()))}

    def _measure(self) -> None:
        if self._meter.samples:
            tally, _ = self._meter.take()
            if self._slices.setdefault(self._current, tally) is not tally:
                self._slices[self._current].add(tally)
