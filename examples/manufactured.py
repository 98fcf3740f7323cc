"""A manufactured solution of the Euler equations: a wave that a source term sustains.

    rrkfluid -case examples/manufactured.py -dm_plex_box_faces 16,16

The conserved variables are (ρ, ρ, ρ, 0, ρ²), with ρ = 2 + a sin 2π(x + y − t).
"""

import numpy as np

dimensions = (2, 3)
options = {"amplitude": (0.1, "the amplitude of the wave")}
defaults = {"dm_plex_box_faces": (8, 8), "gas_constant": 1, "ts_max_time": 0.5}


def exact(x, y, z, t, flow):
    density = 2 + flow.amplitude * np.sin(2 * flow.pi * (x + y - t))
    return density, 1, 1, 0, (flow.heat_ratio - 1) * density * (density - 1)


def source(x, y, z, t, flow):
    density = exact(x, y, z, t, flow)[0]
    slope = 2 * flow.pi * flow.amplitude * np.cos(2 * flow.pi * (x + y - t))
    pressure_slope = (flow.heat_ratio - 1) * (2 * density - 1) * slope
    momentum = slope + pressure_slope
    return slope, momentum, momentum, 0, 2 * (density * slope + pressure_slope)
