"""The terms of a station's motion, and which of them a set of dates can determine."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rtpos.gnss.arrays import Floats, Ints
from rtpos.gnss.time import DAY, GpsTime, from_calendar

YEAR = 365.25 * DAY
TREND_YEARS = 0.25  # a shorter series shows weather, not a velocity
SEASON_YEARS = 2.0  # a shorter one confuses the seasons with the velocity
SEASON_DAYS = 24  # results, four for each unknown
SEASON_SPREAD = 0.15  # dates all round the year give 0.71 by this measure, yearly campaigns 0

_NEW_YEAR = from_calendar(2000, 1, 1)


@dataclass(frozen=True, slots=True)
class Trajectory:
    """Position at `epoch`, then if present: velocity, steps, annual and semi-annual cos and sin."""

    epoch: GpsTime
    has_trend: bool
    steps: tuple[GpsTime, ...]
    has_seasons: bool

    @classmethod
    def supported_by(cls, times: Ints, epoch: GpsTime, steps: Iterable[GpsTime]) -> "Trajectory":
        """The fullest model for sorted times, one a day. A step needs results on both sides."""
        by_next_result = {int(np.searchsorted(times, step)): step for step in sorted(steps)}
        usable = tuple(step for row, step in by_next_result.items() if 0 < row < len(times))
        segments = np.split(times, np.searchsorted(times, usable))
        unbroken_years = sum(np.ptp(segment) for segment in segments) / YEAR
        plain = cls(epoch, bool(unbroken_years >= TREND_YEARS), usable, has_seasons=False)
        if unbroken_years < SEASON_YEARS or len(times) < SEASON_DAYS + len(usable):
            return plain
        waves = _seasonal_waves(times)
        spread = np.linalg.svd(waves - waves.mean(axis=0), compute_uv=False)[-1]
        return replace(plain, has_seasons=bool(spread / math.sqrt(len(times)) >= SEASON_SPREAD))

    @property
    def first_step_column(self) -> int:
        return 1 + self.has_trend

    def years(self, times: Ints) -> Floats:
        return (times - self.epoch) / YEAR

    def design(self, times: Ints) -> Floats:
        columns = [np.ones(len(times))]
        if self.has_trend:
            columns.append(self.years(times))
        columns += [1.0 * (times >= step) - (self.epoch >= step) for step in self.steps]
        if self.has_seasons:
            columns += list(_seasonal_waves(times).T)
        return np.column_stack(columns)


def _seasonal_waves(times: Ints) -> Floats:
    angle = math.tau * (times - _NEW_YEAR) / YEAR
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])
