"""How often a device's flash memory may be written."""

_DAY_SECONDS = 86400.0


class FlashBudget:
    """Holds a day's writes and refills steadily. Once spent it waits for an hour's worth, so as not to chatter."""

    def __init__(self, per_day: int) -> None:
        self.per_day = per_day
        self.writes = 0
        self._left = float(per_day)
        self._is_spent = False
        self._at = 0.0

    def left(self, now: float) -> float:
        return min(self._left + (now - self._at) * self.per_day / _DAY_SECONDS, self.per_day)

    def resume(self, left: float, now: float) -> None:
        """Go on from what an earlier process had left. Its debt counts for an hour's worth at most."""
        self._left, self._at = max(left, -self.per_day / 24), now

    def allows(self, writes: int, now: float) -> bool:
        self._left, self._at = self.left(now), now
        if not writes:
            return True
        self._is_spent = self._left < writes + (self.per_day / 24 if self._is_spent else 0)
        return not self._is_spent

    def spend(self) -> None:
        """A release may run it into debt."""
        self.writes += 1
        self._left -= 1
