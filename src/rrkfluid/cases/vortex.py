"""An isentropic vortex that the stream carries along (Euler, exact).

It starts at the origin, and does not depend on z.
"""

import numpy as np

from rrkfluid import InputError

dimensions = (2, 3)
options = {"vortex_strength": (5.0, "the strength of the swirl")}
defaults = {
    "dm_plex_box_faces": (8, 8, 8),
    "dm_plex_box_lower": (-5, -5, -5),
    "dm_plex_box_upper": (5, 5, 5),
    "mach": 0.5,
    "angle_of_attack": 45,
    "ts_max_time": 10,
}


def _offset(x, t, flow, axis):
    """Return the distance along an axis from the centre, or from its nearest periodic image."""
    period = flow.upper[axis] - flow.lower[axis]
    offset = x - flow.velocity[axis] * t
    if not flow.periodic[axis]:
        return offset
    # Both copies of a node on a periodic side take the same image, whatever their rounding.
    return offset - period * np.floor(np.asarray(offset / period, float) + 0.5 + 1e-13)


def exact(x, y, z, t, flow):
    dx, dy = _offset(x, t, flow, 0), _offset(y, t, flow, 1)
    kappa = flow.heat_ratio
    swirl = flow.vortex_strength / (2 * flow.pi) * np.exp((1 - dx * dx - dy * dy) / 2)
    cooling = 1 - (kappa - 1) / (2 * kappa) * flow.density / flow.pressure * swirl * swirl
    if np.any(cooling <= 0):
        raise InputError("the core has no density left. Lower -mach or -vortex_strength.")
    density = flow.density * cooling ** (1 / (kappa - 1))
    u, v, w = flow.velocity
    return (
        density,
        u - swirl * dy,
        v + swirl * dx,
        w,
        flow.pressure / flow.density * density * cooling,
    )
