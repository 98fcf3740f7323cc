"""The multiples of an interval of simulated time. They depend on no earlier step."""

import math

#: A time this share of the interval short of a multiple has reached it.
_SLACK = 1e-9


class Schedule:
    """With an interval of 0 nothing is ever due."""

    def __init__(self, interval: float) -> None:
        self.interval = float(interval)

    def _reached(self, time: float) -> int:
        return math.floor(time / self.interval + _SLACK)

    def due_at(self, time: float) -> float:
        """Return the least later time that counts as having reached the next multiple."""
        if not self.interval:
            return math.inf
        return (self._reached(time) + 1 - _SLACK) * self.interval

    def includes(self, time: float) -> bool:
        return bool(self.interval) and time / self.interval - self._reached(time) < _SLACK
