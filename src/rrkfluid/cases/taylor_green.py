"""The Taylor-Green vortex, which breaks down into turbulence at Re = 1600."""

import math

import numpy as np

dimensions = (2, 3)
options = {
    "taylor_green_uniform_density": (False, "start at uniform density, not uniform temperature"),
}
defaults = {
    "dm_plex_box_faces": (8, 8, 8),
    "dm_plex_box_lower": (-math.pi,) * 3,
    "dm_plex_box_upper": (math.pi,) * 3,
    "mach": 0.1,
    "reynolds": 1600,
    "prandtl": 0.71,
    "ts_max_time": 10,
}


def initial(x, y, z, flow):
    u = flow.speed * np.sin(x) * np.cos(y) * np.cos(z)
    v = -flow.speed * np.cos(x) * np.sin(y) * np.cos(z)
    along_z = np.cos(2 * z) + 2 if flow.dim == 3 else 4  # either makes ∇·u stay zero at first
    variation = (np.cos(2 * x) + np.cos(2 * y)) * along_z / 16
    pressure = flow.pressure + flow.density * flow.speed**2 * variation
    if flow.taylor_green_uniform_density:
        return flow.density, u, v, 0, pressure
    return pressure / (flow.gas_constant * flow.temperature), u, v, 0, pressure
