"""A square rod across a stream at Mach 1.5 and Re = 10,000, with no shock capturing.

The defaults are a small 2D mesh. configs/rod.opts is the full-size run.
"""

import numpy as np

from rrkfluid import InputError
from rrkfluid.mesh import Rod

dimensions = (2, 3)
options = {
    "rod_cells": ((4, 7, 9, 8), "cells along a side of the rod, ahead, behind, and to each side"),
    "rod_layers": (0, "cells along the rod; 0 makes the flow 2D"),
    "rod_extent": ((3, 6, 4, 2), "the domain ahead of the rod, behind, to each side, and along it"),
    "rod_disturbance": (0.01, "the size of the smooth disturbance that makes the wake unsteady"),
}
defaults = {
    "mach": 1.5,
    "reynolds": 10_000,
    "bc_rod": "wall",
    "bc_farfield": "farfield",
    "ts_max_time": 24,
}


def mesh(flow):
    cells, extent = np.array(flow.rod_cells, float), np.array(flow.rod_extent, float)
    if len(cells) != 4 or len(extent) != 4 or any(cells % 1):
        raise InputError("-rod_cells takes four whole numbers, and -rod_extent four lengths")
    across, ahead, behind, beside = map(int, cells)
    return Rod(across, ahead, behind, beside, flow.rod_layers, tuple(extent))


def initial(x, y, z, flow):
    density, u, v, w, pressure = flow.free_stream
    # A puff just behind the rod, in two waves along its span, leaves the wake no symmetry to keep.
    puff = flow.rod_disturbance * flow.speed * np.exp(-2 * ((x - 1.5) ** 2 + y * y))
    phase = 2 * flow.pi * z / (flow.upper[2] - flow.lower[2] or 1)
    return density, u, v + puff * np.cos(2 * phase + 1), w + puff * np.sin(phase), pressure
