"""A count of what a run has given."""

from collections import Counter
from dataclasses import dataclass, field

from rtpos.gnss.errors import InputError
from rtpos.gnss.solution import Event, Fix, Solution


@dataclass
class Tally:
    fixes: Counter[Fix] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)
    last: Solution | None = None
    last_positioned: Solution | None = None
    last_event: Event | None = None

    @property
    def epochs(self) -> int:
        return self.fixes.total()

    def add(self, item: Solution | Event) -> None:
        if isinstance(item, Event):
            self.events[item.type] += 1
            self.last_event = item
            return
        self.fixes[item.fix] += 1
        self.last = item
        if item.position is not None:
            self.last_positioned = item

    def require_position(self, where: str = "in the input") -> None:
        """InputError, with the likeliest cause, unless some epoch had a position."""
        if self.last is None:
            cause = f" ({self.last_event.text})" if self.last_event else ""
            raise InputError(f"no position: no rover measurements {where}{cause}")
        if self.last_positioned is None:
            raise InputError(f"no position in {self.epochs} epochs: {self.last.why}")
