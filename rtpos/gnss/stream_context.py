"""What decoders must remember between messages, and share between streams."""

from rtpos.gnss.time import (
    DAY,
    GLONASS_AHEAD_OF_UTC,
    MINUTE,
    SECOND,
    WEEK,
    GpsTime,
    LeapSeconds,
    from_calendar,
    nearest,
)

WEEKS_IN_ERA = 1024  # a 10-bit week number repeats after these
ERA = WEEKS_IN_ERA * WEEK
WRITTEN = from_calendar(2026, 12, 1)  # no host that runs this code lives before it
DATE_MARGIN = 366 * DAY  # how much later than the host's date, or WRITTEN, data may be
MAX_STEP = 15 * MINUTE  # above any sampling interval or latency; a longer step needs a witness
WITNESSES_TO_REDATE = 6  # more senders than ever hold a stale ephemeris at once


class StreamContext:
    """One clock and one table of GLONASS channels for all decoders.

    `date` is the user's word on when the data was made. `fallback` is the host's date, which may
    be years off and is the last resort; one before 1980 is no date at all.
    """

    def __init__(self, date: GpsTime | None = None, fallback: GpsTime = 0) -> None:
        self.now: GpsTime = fallback if date is None else date
        self.dated = date is not None  # whether the week comes from the user or the data
        self.running = False  # whether the time of week comes from the data
        self.leap_seconds = LeapSeconds()
        self.glonass_channels: dict[int, int] = {}
        self.group_delays_s: dict[int, float] = {}  # broadcast, to check SSR biases against
        self._latest = max(fallback, WRITTEN) + DATE_MARGIN
        self._proposed: GpsTime | None = None
        self._dissent: dict[int, set[int]] = {}  # senders, by the weeks that they would add

    @property
    def has_week(self) -> bool:
        """Whether there is any week to go by, if only the host's."""
        return self.dated or self.now > WEEK

    def from_time_of_week(self, tow: int) -> GpsTime:
        """The full time of `tow` nanoseconds into a GPS week."""
        return nearest(tow, WEEK, self.now)

    def from_short_week(self, week: int, tow: int) -> GpsTime:
        """The full time of a GPS week number of which only the last 10 bits count."""
        time = week * WEEK + tow
        if self.dated:
            return nearest(time, ERA, self.now)
        return self._latest - (self._latest - time) % ERA

    def moscow_reading(self, time: GpsTime) -> int:
        """What a GLONASS clock reads at a GPS time, on the calendar of `from_calendar`."""
        return time - self.leap_seconds.at(time) * SECOND + GLONASS_AHEAD_OF_UTC

    def from_moscow_time(self, reading: int, period: int = DAY) -> GpsTime:
        """The full time at which a GLONASS clock is `reading` into its day, or another period."""
        full = nearest(reading, period, self.moscow_reading(self.now))
        return self.leap_seconds.from_utc(full - GLONASS_AHEAD_OF_UTC)

    def observe(self, time: GpsTime) -> None:
        """Follow a receiver whose messages state their full time."""
        if not self.dated:
            self.now, self.dated = time, True
        self.follow(time)

    def follow(self, time: GpsTime) -> None:
        """Move the clock to a message's time. A long step waits for a second, later message."""
        proposed = self._proposed
        confirmed = proposed is not None and 0 < time - proposed <= MAX_STEP
        if confirmed or not self.running or abs(time - self.now) <= MAX_STEP:
            self.now, self.running, self._proposed = time, True, None
        else:
            self._proposed = time

    def take_week(self, time: GpsTime, sender: int, *, sure: bool = True) -> None:
        """Weigh a message that states a full time within hours of the present.

        The first `sure` one dates the stream. From then on it takes several senders in agreement
        to change the week, as after days of silence.
        """
        weeks = (time - self.now + WEEK // 2) // WEEK
        if not self.dated and time <= self._latest:
            self.dated = sure
        elif not sure:
            return
        elif weeks:
            senders = self._dissent.setdefault(weeks, set())
            senders.add(sender)
            if len(senders) < WITNESSES_TO_REDATE:
                return
            self.dated = True
        # A 10-bit week agrees with any era, so it does not silence those that name a later one.
        self._dissent = {} if weeks else {WEEKS_IN_ERA: self._dissent.get(WEEKS_IN_ERA, set())}
        self.now = self.now + weeks * WEEK if self.running else time
