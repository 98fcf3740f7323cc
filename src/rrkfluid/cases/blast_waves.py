"""Woodward and Colella's two blast waves, which collide between walls (limiters on)."""

import numpy as np

from rrkfluid.cases.solutions.jumps import inward

defaults = {
    "dm_plex_box_faces": 200,
    "gas_constant": 1,
    "bc_xmin": "slip",
    "bc_xmax": "slip",
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 0.038,
}


def initial(x, y, z, flow):
    x = inward(x)
    return 1, 0, 0, 0, np.where(x < 0.1, 1000, np.where(x < 0.9, flow.number("0.01"), 100))
