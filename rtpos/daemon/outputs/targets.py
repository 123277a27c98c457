"""Reads what a user wrote as a target, and names what is wrong with it."""

import difflib
import math
import re
from collections.abc import Sequence
from urllib.parse import parse_qsl, urlsplit

from rtpos.gnss.errors import UsageError
from rtpos.gnss.time import from_seconds

LOOPBACK = "127.0.0.1"
_FORMS = "a path, -, tcp://host:port, udp://host:port, serial://DEVICE or pty:PATH"


class Options:
    """The part after `?`. Whoever knows an option takes it; `finish` refuses what is left."""

    def __init__(self, owner: str, query: str) -> None:
        self._owner = owner
        self._given = dict(parse_qsl(query, keep_blank_values=True))
        self._known: list[str] = []

    def _take(self, key: str) -> str | None:
        self._known.append(key)
        return self._given.pop(key, None)

    def _choose(self, key: str, text: str, allowed: Sequence[str]) -> str:
        for choice in allowed:
            if choice.lower() == text.strip().lower():
                return choice
        raise UsageError(f"{self._owner}: {key} takes {', '.join(allowed)}, not {text!r}")

    def one_of(self, key: str, allowed: Sequence[str]) -> str:
        """The first is the default."""
        text = self._take(key)
        return allowed[0] if text is None else self._choose(key, text, allowed)

    def some_of(self, key: str, allowed: Sequence[str]) -> tuple[str, ...]:
        """A list with commas; all by default."""
        text = self._take(key)
        parts = allowed if text is None else text.split(",")
        return tuple(self._choose(key, part, allowed) for part in parts)

    def positive(self, key: str) -> float | None:
        if (text := self._take(key)) is None:
            return None
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 1e-9 <= value <= 1e9:
            raise UsageError(f"{self._owner}: {key} must be a positive number, not {text!r}")
        return value

    def interval(self, default_s: float = 0.0) -> int:
        """The least time between positions, from `rate` in Hz or `interval` in seconds."""
        rate_hz, interval_s = self.positive("rate"), self.positive("interval")
        if rate_hz and interval_s:
            raise UsageError(f"{self._owner}: give rate or interval, not both")
        return from_seconds(1 / rate_hz if rate_hz else interval_s or default_s)

    def finish(self) -> None:
        for key in self._given:
            nearest = difflib.get_close_matches(key, self._known, n=1)
            choices = ", ".join(self._known) or "none"
            hint = f"did you mean {nearest[0]}?" if nearest else f"use {choices}"
            raise UsageError(f"{self._owner}: no option {key!r}; {hint}")


def split_target(text: str) -> tuple[str, str, str]:
    """The scheme, the address and the query. A plain path has the scheme `file`."""
    place, _, query = text.partition("?")
    scheme, colon, address = place.partition(":")
    if colon and scheme in ("file", "pty", "serial", "tcp", "udp"):
        address = address.removeprefix("//")
    elif colon and address.startswith("//"):
        raise UsageError(f"cannot send to {scheme}://; a target is {_FORMS}")
    elif re.fullmatch(r"[\w.-]*:\d{1,5}", place):
        raise UsageError(f"{place} is no file's name: write tcp://{place} or udp://{place}")
    else:
        scheme, address = "file", place
    if not address:
        raise UsageError(f"the target {text!r} is incomplete; a target is {_FORMS}")
    return scheme, address, query


def host_and_port(address: str) -> tuple[str, int]:
    """From HOST:PORT, :PORT or PORT. Without a host it is loopback."""
    try:
        url = urlsplit(f"//:{address}" if address.isdigit() else f"//{address}")
        host, port = url.hostname or LOOPBACK, url.port
        host.encode("idna")
    except ValueError:
        port = None
    if port is None:
        raise UsageError(f"{address!r} is not HOST:PORT with a port up to 65535")
    return host, port
