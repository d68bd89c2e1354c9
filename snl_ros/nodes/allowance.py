"""How many messages a node may read now, so that a flood leaves its ticks their share of the core."""

import time

SHARE = 0.7
"""Of the time. Tracking takes about half as long as reading the same ranges as single messages."""

SAVED_S = 0.3
"""The longest that one burst may take. It bounds the latency, and makes up for a cold start."""

FEWEST = 50
"""Messages that a topic may always bring, so that a flood on one does not silence the others."""

FIRST_COST_S = 50e-6
"""Of one `Range`, until it has been measured on this computer."""

MEMORY = 3000
"""Messages that the cost is averaged over, so that one hiccup of the computer does not cause shedding."""


class Allowance:
    def __init__(self) -> None:
        self._credit_s, self._cost_s, self._time = SAVED_S, FIRST_COST_S, time.monotonic()

    def messages(self) -> int:
        before, self._time = self._time, time.monotonic()
        self._credit_s = min(self._credit_s + SHARE * (self._time - before), SAVED_S)
        return max(int(self._credit_s / self._cost_s), FEWEST)

    def spend(self, seconds: float, messages: int) -> None:
        self._credit_s = max(self._credit_s - seconds, 0.0)
        if messages >= FEWEST:  # The cost of fewer is mostly that of waking up.
            self._cost_s += (seconds / messages - self._cost_s) * min(messages / MEMORY, 1)
