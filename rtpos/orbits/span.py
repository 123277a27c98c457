"""The stretch of time for which a choice holds."""

from typing import NamedTuple

from rtpos.gnss.time import GpsTime, to_datetime


class Span(NamedTuple):
    since: GpsTime = -(2**62)
    until: GpsTime = 2**62  # exclusive

    def holds(self, time: GpsTime) -> bool:
        return self.since <= time < self.until

    def within(self, other: "Span") -> "Span":
        return Span(max(self.since, other.since), min(self.until, other.until))

    def clamp(self, time: GpsTime) -> GpsTime:
        return min(max(time, self.since), self.until - 1)


ALWAYS = Span()
NEVER = Span(0, 0)


def span_around(time: GpsTime, changes: list[GpsTime]) -> Span:
    """From the last of `changes` at or before `time` to the first after it."""
    return Span(
        max((change for change in changes if change <= time), default=ALWAYS.since),
        min((change for change in changes if change > time), default=ALWAYS.until),
    )


def missed_by(product: str, spans: list[Span], time: GpsTime) -> str:
    """Say in plain words why files that cover `spans` are of no use at `time`."""
    nearest = min(spans, key=lambda span: abs(span.clamp(time) - time))
    first, last = to_datetime(nearest.since), to_datetime(nearest.until - 1000)
    if nearest.holds(time):
        return f"the {product} file has a gap here, or lacks these satellites"
    if first.date() <= to_datetime(time).date() <= last.date():
        end = to_datetime(nearest.until)
        return f"the {product} file covers {first:%Y-%m-%d %H:%M} to {end:%H:%M}, not this time"
    days = f"{first:%Y-%m-%d}" + ("" if first.date() == last.date() else f" to {last:%Y-%m-%d}")
    return f"the {product} file covers {days}, not this day"
