"""How active the ionosphere is between two receivers, from the drift of geometry-free phase."""

import numpy as np

from rtpos.estimation import tuning
from rtpos.estimation.measurements.prefit import LEAST_SATELLITES, Baseline, Prefit
from rtpos.gnss.arrays import median
from rtpos.gnss.satellites import SATELLITE_COUNT
from rtpos.gnss.time import SECOND, GpsTime

_SPAN = 150 * SECOND  # long enough for the drift to stand out of the multipath
_SIGMAS_PER_SPAN = 0.3  # how far a wave with a period of 50 minutes moves in that time
_MEDIAN_SQUARE = 0.455  # of a standard normal
_NOISE_M = 0.004  # what multipath alone does in a span, as vertical delay
_BEST_NETWORK = 0.2  # of the quietest ionosphere is left after a network's model
_CALMING = 0.3  # a rise is believed at once, and this share of a fall


class Activity:
    """Estimates the differential ionosphere's σ for each metre of baseline."""

    def __init__(self) -> None:
        self.per_metre = tuning.IONOSPHERE_PER_BASELINE  # σ of vertical delay, over the baseline
        self._measured = False
        self._time: GpsTime | None = None
        self._delay_m = np.full(SATELLITE_COUNT, np.nan)  # slant, with an unknown constant
        self._arcs = np.zeros(SATELLITE_COUNT, np.int64)

    def watch(self, prefit: Prefit, baseline: Baseline) -> None:
        """Every 150 s, renew the estimate from how much the satellites' delays have drifted
        apart."""
        if self._time is not None and 0 <= prefit.time - self._time < _SPAN:
            return
        spans = abs(prefit.time - (self._time or 0)) / _SPAN
        layout, first = prefit.layout, prefit.layout.first[prefit.multi_band]
        sat, second = layout.row_sat[first], first + 1
        slant_m = prefit.phase_m[first] - prefit.phase_m[second]
        slant_m /= layout.ionosphere[second] - layout.ionosphere[first]
        arcs = prefit.arc[first] + prefit.arc[second]
        obliquity = prefit.geometry.obliquity[layout.owner[first]]
        drift_m = (slant_m - self._delay_m[sat]) / obliquity
        known = np.isfinite(drift_m) & (arcs == self._arcs[sat])
        self._time, self._delay_m[:] = prefit.time, np.nan
        self._delay_m[sat], self._arcs[sat] = slant_m, arcs
        if np.count_nonzero(known) <= LEAST_SATELLITES:
            return

        # Multipath drifts too. So obstructed signals may lower the estimate, but not raise it.
        clear = known & (np.maximum(*prefit.obstruction.phase_m2[[first, second]]) < _NOISE_M**2)
        trusted = np.count_nonzero(clear) > LEAST_SATELLITES
        drift_m = drift_m[clear if trusted else known]
        variance = median((drift_m - median(drift_m)) ** 2) / _MEDIAN_SQUARE - _NOISE_M**2
        distance_m = max(baseline.atmosphere_m, 1000.0)
        seen = max(variance, 0.0) ** 0.5 / (_SIGMAS_PER_SPAN * spans * distance_m)
        if trusted or seen < self.per_metre:
            self._believe(seen, baseline.virtual)

    def _believe(self, per_metre: float, virtual: bool) -> None:
        if self._measured or not virtual:  # a virtual base's first value is only a guess
            per_metre = max(per_metre, self.per_metre + _CALMING * (per_metre - self.per_metre))
        least, most = tuning.IONOSPHERE_PER_BASELINE_RANGE
        self.per_metre = min(max(per_metre, least * (_BEST_NETWORK if virtual else 1.0)), most)
        self._measured = True
