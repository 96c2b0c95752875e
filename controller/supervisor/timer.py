"""The on-delay timer, which tells a lasting condition from a passing one."""

import math


class OnDelayTimer:
    """Its output is true once its input has been true for `seconds` without a break."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._since = math.inf

    def update(self, condition: bool, now: float) -> bool:
        """Take the present input, and return the output."""
        if not condition:
            self._since = math.inf
        elif now < self._since:
            self._since = now
        return now - self._since >= self._seconds

    def reset(self) -> None:
        self._since = math.inf
