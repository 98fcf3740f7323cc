"""A closed cube whose lid turns; in 2D, a square whose lid slides (Navier-Stokes).

With no dissipation at faces, the entropy changes by viscosity and the walls' heat alone.
"""

import numpy as np

dimensions = (2, 3)
options = {"cavity_heated": (False, "let heat flow in and out through the wall x = 0")}
defaults = {
    "dm_plex_box_faces": (8, 8, 8),
    "mach": 0.05,
    "reynolds": 100,
    "bc_default": "wall",
    "dissipation": "none",
    "ts_dt": 1e-4,
    "ts_max_time": 0.5,
}


def initial(x, y, z, flow):
    return flow.density, 0, 0, 0, flow.pressure


def wall_velocity_zmax(x, y, z, flow):
    return flow.speed * (0.5 - y), flow.speed * (x - 0.5), 0


def wall_velocity_ymax(x, y, z, flow):
    return flow.speed if flow.dim == 2 else 0, 0, 0


def heat_entropy_flux_xmin(x, y, z, t, flow):
    return -np.sin(4 * flow.pi * t) / 10_000 if flow.cavity_heated else 0
