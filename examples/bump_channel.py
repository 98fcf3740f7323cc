"""Air in a channel with a smooth bump, in SI units, between a subsonic inflow and outflow.

    rrkfluid -case examples/bump_channel.py

Add -viscosity 0.05 -sutherland 110.4 -bc_floor wall for a boundary layer on the floor.
"""

import numpy as np

from rrkfluid.mesh import Block, Blocks

options = {"bump_height": (0.06, "the height of the bump, in metres")}
defaults = {
    "gas_constant": 287.05,
    "free_stream_pressure": 101325,
    "free_stream_temperature": 288.15,
    "mach": 0.5,
    "bc_inlet": "inflow",
    "bc_outlet": "outflow",
    "bc_default": "slip",
    "ts_max_time": 0.2,
    "monitor_surface": "floor",
}


def mesh(flow):
    def place(s, t):
        x = 3 * s - 1.5
        floor = float(flow.bump_height) * np.exp(-25 * x**2)
        return x, floor + t * (0.8 - floor)

    sides = {"xmin": "inlet", "xmax": "outlet", "ymin": "floor", "ymax": "roof"}
    return Blocks([Block((24, 6), place, sides)], order=3)


def initial(x, y, z, flow):
    return flow.free_stream
