"""Sedov's blast, from energy set free in the corner cell (limiters on, exact).

The sides through the origin are planes of symmetry. In 2D the shock reaches radius 1 at t = 1.
"""

import numpy as np

from rrkfluid.cases.solutions import point_blast

options = {"sedov_energy": (0.244816, "the energy in the corner cell")}
defaults = {
    "dm_plex_box_faces": (32, 32),
    "dm_plex_box_upper": (1.1, 1.1, 1.1),
    "gas_constant": 1,
    "bc_default": "slip",
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 1,
}
_AMBIENT_PRESSURE = 1e-9


def initial(x, y, z, flow):
    in_corner, volume = True, 1
    for coordinate in (x, y, z)[: flow.dim]:
        low = coordinate.min(axis=(1, 2, 3), keepdims=True)
        width = coordinate.max(axis=(1, 2, 3), keepdims=True) - low
        in_corner, volume = in_corner & (abs(low) < 1e-6 * width), volume * width
    pressure = (flow.heat_ratio - 1) * flow.sedov_energy / volume
    return 1, 0, 0, 0, np.where(in_corner, pressure, _AMBIENT_PRESSURE) + 0 * x


def exact(x, y, z, t, flow):
    if t == 0:
        return 1, 0, 0, 0, _AMBIENT_PRESSURE
    position = np.array([x, y, z], float)
    r = np.maximum(np.linalg.norm(position, axis=0), 1e-300)
    blast = float(t), float(flow.sedov_energy), flow.dim, float(flow.heat_ratio)
    density, speed, pressure = point_blast.solution(r, *blast)
    return density, *(speed * position / r), pressure + _AMBIENT_PRESSURE
