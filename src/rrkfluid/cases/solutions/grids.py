"""The lines of a case's box, for cases that cut something out of it or name part of a side."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.errors import InputError


def box_edges(flow: Any, *breaks: float) -> list[NDArray]:
    """Return the box's cell edges along each axis. The first axes have an edge at `breaks`."""
    edges = []
    for axis, count in enumerate(flow.dm_plex_box_faces):
        low, high = float(flow.lower[axis]), float(flow.upper[axis])
        knots, values = [0, count], [low, high]
        if axis < len(breaks):
            if count < 2 or not low < breaks[axis] < high:
                raise InputError(
                    f"the box needs cells on both sides of {'xyz'[axis]} = {breaks[axis]:g}"
                )
            knots.insert(
                1, np.clip(round(count * (breaks[axis] - low) / (high - low)), 1, count - 1)
            )
            values.insert(1, breaks[axis])
        edges.append(np.interp(np.arange(count + 1), knots, values))
    return edges
