"""Weeks, rollovers, leap seconds and system offsets.

A `GpsTime` is whole nanoseconds of GPS time since 1980-01-06, so sums and differences are exact.
"""

from bisect import bisect_right
from datetime import datetime, timedelta

GpsTime = int

MILLISECOND = 1_000_000
SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 3600 * SECOND
DAY = 86_400 * SECOND
WEEK = 7 * DAY
TAG_TOLERANCE = 20 * MILLISECOND  # how far a receiver's tags may stray from the round time

GPS_EPOCH = datetime(1980, 1, 6)
GPS_EPOCH_MJD = 44_244
GPS_EPOCH_UNIX_S = 315_964_800
GALILEO_WEEK_ZERO = 1024  # in GPS weeks
BEIDOU_WEEK_ZERO = 1356
BEIDOU_BEHIND_GPS = 14 * SECOND
GLONASS_AHEAD_OF_UTC = 3 * HOUR
TAI_AHEAD_OF_GPS = 19 * SECOND


def from_seconds(seconds: float) -> int:
    return round(seconds * SECOND)


def from_week(week: int, tow_s: float) -> GpsTime:
    return week * WEEK + from_seconds(tow_s)


def week_and_tow(time: GpsTime) -> tuple[int, float]:
    week, rest = divmod(time, WEEK)
    return week, rest / SECOND


def from_calendar(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
) -> GpsTime:
    """A calendar reading on the GPS time scale; see `from_utc` for one in UTC."""
    days = (datetime(year, month, day) - GPS_EPOCH).days
    return days * DAY + hour * HOUR + minute * MINUTE + from_seconds(second)


def from_datetime(moment: datetime) -> GpsTime:
    """A naive datetime on the GPS time scale."""
    return (moment - GPS_EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(time: GpsTime) -> datetime:
    """A naive datetime on the GPS time scale, to the microsecond."""
    return GPS_EPOCH + timedelta(microseconds=(time + 500) // 1000)


def modified_julian_date(time: GpsTime) -> float:
    return GPS_EPOCH_MJD + time / DAY


def decimal_year(time: GpsTime) -> float:
    year = to_datetime(time).year
    start, end = from_calendar(year, 1, 1), from_calendar(year + 1, 1, 1)
    return year + (time - start) / (end - start)


def nearest(offset: int, period: int, reference: GpsTime) -> GpsTime:
    """The time closest to `reference` that lies `offset` into a period, such as a week."""
    return reference + (offset - reference + period // 2) % period - period // 2


# The months whose first UTC day followed a leap second (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7),
    (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7),
    (2015, 7), (2017, 1),
)  # fmt: skip


class LeapSeconds:
    """GPS time less UTC: the published table, extended by what the satellites announce."""

    def __init__(self) -> None:
        self._counts = list(range(len(_LEAP_MONTHS) + 1))
        self._starts = [
            from_calendar(year, month, 1, second=count)
            for count, (year, month) in enumerate(_LEAP_MONTHS, start=1)
        ]

    def at(self, time: GpsTime) -> int:
        return self._counts[bisect_right(self._starts, time)]

    def announce(self, count: int, start: GpsTime) -> None:
        """Take `count` seconds as the offset from `start` on, if that is news and plausible."""
        if start > self._starts[-1] and 0 < abs(count - self._counts[-1]) <= 3:
            self._starts.append(start)
            self._counts.append(count)

    def from_utc(self, reading: int) -> GpsTime:
        """The GPS time of a UTC calendar reading made with `from_calendar`."""
        return reading + self.at(reading + self.at(reading) * SECOND) * SECOND

    def utc_text(self, time: GpsTime) -> str:
        """ISO 8601 UTC to the millisecond. A leap second reads 23:59:60."""
        time = (time + MILLISECOND // 2) // MILLISECOND * MILLISECOND
        count = self.at(time + SECOND)
        inserted = count > self.at(time)
        reading = to_datetime(time - (count if inserted else self.at(time)) * SECOND)
        text = reading.isoformat(timespec="milliseconds")
        return f"{text[:17]}60{text[19:]}Z" if inserted else text + "Z"


_PUBLISHED = LeapSeconds()
leap_seconds = _PUBLISHED.at
from_utc = _PUBLISHED.from_utc
utc_text = _PUBLISHED.utc_text


def from_unix(unix_s: float) -> GpsTime:
    return from_utc(from_seconds(unix_s - GPS_EPOCH_UNIX_S))
