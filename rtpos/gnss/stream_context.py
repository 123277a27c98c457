"""What decoders must remember between messages, and share between streams."""

from rtpos.gnss.time import WEEK, GpsTime, LeapSeconds, nearest


class StreamContext:
    """One clock and one table of GLONASS channels for all decoders.

    `date` is the user's word on when the data was made. `fallback` is the host's date, which may
    be years off and is the last resort.
    """

    def __init__(self, date: GpsTime | None = None, fallback: GpsTime = 0) -> None:
        self.now: GpsTime = fallback if date is None else date
        self.dated = date is not None  # whether the week comes from the user or the data
        self.leap_seconds = LeapSeconds()
        self.glonass_channels: dict[int, int] = {}

    def from_time_of_week(self, tow: int) -> GpsTime:
        """The full time of `tow` nanoseconds into a GPS week."""
        return nearest(tow, WEEK, self.now)

    def observe(self, time: GpsTime) -> None:
        """Follow a receiver whose messages state their full time."""
        self.now = time
        self.dated = True
