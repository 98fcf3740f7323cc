"""Starts with jumps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def inward(x: NDArray) -> NDArray:
    """Move nodes, shaped (cells, k, j, i), a hair towards their cell's centre.

    A jump that lies on a face then gives each of the two cells its own side's state.
    """
    return x + 1e-8 * (x.mean(axis=(-3, -2, -1), keepdims=True) - x)


def either(where: Any, first: Sequence[Any], second: Sequence[Any]) -> tuple[NDArray, ...]:
    """Return the first state where a condition holds, and the second elsewhere."""
    return tuple(np.where(where, a, b) for a, b in zip(first, second, strict=True))
