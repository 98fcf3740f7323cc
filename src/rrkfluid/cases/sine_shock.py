"""Titarev and Toro's shock, which runs into short density waves (Euler)."""

import numpy as np

from rrkfluid.cases.solutions.jumps import either

defaults = {
    "dm_plex_box_faces": 256,
    "dm_plex_box_lower": -5,
    "dm_plex_box_upper": 5,
    "gas_constant": 1,
    "bc_xmin": "farfield",
    "bc_xmax": "farfield",
    "ts_dt": 5e-4,
    "ts_max_time": 5,
}


def initial(x, y, z, flow):
    behind = [flow.number(value) for value in ("1.515695", "0.523346", 0, 0, "1.805")]
    return either(x < -4.5 - 1e-13, behind, (1 + np.sin(20 * flow.pi * x) / 10, 0, 0, 0, 1))


farfield = initial
