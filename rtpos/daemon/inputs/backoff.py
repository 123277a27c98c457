"""How long to wait before dialling again."""

import random

FIRST_S = 1.0
REFUSED_FIRST_S = 60.0  # casters ban an address after a few failed logins in a row
REFUSED_LONGEST_S = 900.0
JITTER = 0.25  # spreads out the clients that lost one caster at the same moment


class Backoff:
    """Waits that double up to `longest_s`."""

    def __init__(self, longest_s: float) -> None:
        self._longest_s = longest_s
        self._wait_s = 0.0

    def next_s(self, *, refused: bool = False) -> float:
        first_s = REFUSED_FIRST_S if refused else FIRST_S
        longest_s = REFUSED_LONGEST_S if refused else self._longest_s
        self._wait_s = min(max(2 * self._wait_s, first_s), longest_s)
        return self._wait_s * random.uniform(1, 1 + JITTER)

    def reset(self) -> None:
        self._wait_s = 0.0
