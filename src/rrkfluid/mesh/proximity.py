"""Finding points that coincide to within a tolerance."""

import numpy as np
from numpy.typing import NDArray

# No plane of a regular grid is normal to this direction, so few points share a projection.
_DIRECTION = np.array([0.7548776662, 0.5698402910, 0.3247179572])


def first_within(points: NDArray, targets: NDArray, tolerance: NDArray) -> NDArray[np.intp]:
    """Return for each point the lowest-numbered target within its tolerance, or −1."""
    projected = targets @ _DIRECTION
    order = np.argsort(projected)
    projected = projected[order]
    place = np.searchsorted(projected, points @ _DIRECTION - tolerance, "left")
    stop = np.searchsorted(projected, points @ _DIRECTION + tolerance, "right")
    found = np.full(len(points), len(targets))
    active = np.flatnonzero(place < stop)
    while len(active):
        candidate = order[place[active]]
        near = np.linalg.norm(points[active] - targets[candidate], axis=1) <= tolerance[active]
        found[active[near]] = np.minimum(found[active[near]], candidate[near])
        place[active] += 1
        active = active[place[active] < stop[active]]
    return np.where(found < len(targets), found, -1)
