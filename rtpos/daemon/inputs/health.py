"""How one input is doing, and the events that mark a change."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from rtpos.daemon.inputs.address import Address
from rtpos.daemon.inputs.link import Cause
from rtpos.gnss.messages import Source
from rtpos.gnss.solution import Detail

Announce = Callable[[str, str, dict[str, Detail]], None]  # an event's type, text and details


@dataclass
class InputHealth:
    source: Source
    address: Address
    announce: Announce
    up: bool = False  # valid frames are flowing; an open connection alone is not enough
    reason: str | None = "waiting for the first frame"
    cause: Cause | None = Cause.NO_FRAMES
    received_bytes: int = 0
    dropped_bytes: int = 0
    reconnects: int = 0
    last_frame_s: float | None = None  # on the monotonic clock

    def frames_came(self) -> None:
        self.last_frame_s = time.monotonic()
        if not self.up:
            self.up, self.reason, self.cause = True, None, None
            self.announce("input_up", f"{self._title} is up", {"input": self.source.name})

    def went_down(self, reason: str, cause: Cause) -> None:
        """Says so once for each new reason, however often a retry fails."""
        if reason != self.reason:
            self.up, self.reason, self.cause = False, reason, cause
            details: dict[str, Detail] = {"input": self.source.name, "reason": reason}
            self.announce("input_down", f"{self._title} is down: {reason}", details)

    def status(self) -> dict[str, object]:
        age_s = None if self.last_frame_s is None else time.monotonic() - self.last_frame_s
        return {
            "name": self.source.name,
            "role": str(self.source.role),
            "url": str(self.address),
            "up": self.up,
            "reason": self.reason,
            "age_s": None if age_s is None else round(age_s, 1),
            "bytes": self.received_bytes,
            "dropped_bytes": self.dropped_bytes,
            "reconnects": self.reconnects,
        }

    @property
    def _title(self) -> str:
        return f"{self.source.name} ({self.address})"
