"""The fraction of its limit at which the automatic step runs, in notches of an eighth octave."""

import math
from dataclasses import dataclass


@dataclass
class Throttle:
    """The fraction 2^(−notches/8) of its stability limit at which a scheme runs.

    Whole notches keep rounding out of the steps, so that any number of ranks takes the same ones.
    """

    notches: int = 0
    wait: int = 0  # steps until it may rise
    patience: int = 1  # the next wait, which grows when a rise proves wrong
    risen: bool = False  # since the last fall

    @property
    def fraction(self) -> float:
        return 2 ** (-self.notches / 8)

    def fall(self, notches: int) -> None:
        self.notches += notches
        if self.risen:
            self.patience = min(2 * self.patience, 64)
        self.wait, self.risen = max(self.patience, 2), False

    def follow(self, error: float) -> None:
        room = notches_of_room(error)
        self.wait = max(self.wait - 1, 0)
        if error > 1:
            self.fall(min(math.ceil(-room), 12))
        elif self.wait == 0 and room >= 1:
            self.notches = max(self.notches - min(int(room), max(4 // self.patience, 1)), 0)
            self.wait = self.patience = max(self.patience // 2, 1)
            self.risen = True

    def idle(self) -> None:
        """Rise a notch at a time while another scheme runs, until this one is tried again."""
        self.wait = max(self.wait - 4, 0)
        if self.wait == 0 and self.notches:
            self.notches, self.wait, self.risen = self.notches - 1, self.patience, True


def notches_of_room(error: float) -> float:
    """Return the notches up to an error of 0.7. The error goes as Δt⁴, or as a higher power."""
    return 2 * math.log2(0.7 / max(error, 1e-9))


def whole_notches(ratio: float) -> int:
    return max(int(8 * math.log2(ratio) + 0.01), 0)
