"""Reasons to stop before the end: a signal, the wall-time limit, or a mistake in the case.

A rank that wants to stop sets `system.signal`. Its maximum rides on the next step's reduction, so
all ranks stop after the same step at no cost.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from types import FrameType

#: Signals stand for themselves.
WALL_TIME = 100
MISTAKE = 200
_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)


def reason(code: float) -> str:
    """Say why a run has stopped."""
    return "the wall-time limit" if code == WALL_TIME else signal.Signals(int(code)).name


@contextmanager
def signals_request(request: Callable[[int], None]) -> Iterator[None]:
    """Turn signals into requests to stop. A third Ctrl-C interrupts at once."""
    interrupts = 0

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal interrupts
        interrupts += number == signal.SIGINT
        if interrupts > 2:
            raise KeyboardInterrupt
        request(number)

    main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, handle) for number in _SIGNALS if main}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


class Deadline:
    """Says when to ask for a stop, so that the last files are written before the limit."""

    def __init__(self, began: float, limit: float) -> None:
        self._end = began + limit - min(0.5 + 0.02 * limit, 60)
        self._last = perf_counter()
        self._step = 0.0

    def is_near(self, now: float, closing_seconds: float) -> bool:
        """Call it after each step. A request is seen a step later, and the next call is another."""
        self._step = max(now - self._last, 0.9 * self._step)
        self._last = now
        return now + 2 * self._step + 2 * closing_seconds > self._end
