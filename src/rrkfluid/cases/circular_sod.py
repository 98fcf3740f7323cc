"""Sod's two states, inside and outside a circle or a sphere (limiters on)."""

from rrkfluid.cases.solutions.jumps import either

defaults = {
    "dm_plex_box_faces": (40, 40),
    "dm_plex_box_upper": (2, 2, 2),
    "gas_constant": 1,
    "bc_default": "slip",
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 0.25,
}


def initial(x, y, z, flow):
    squared = sum((coordinate - 1) ** 2 for coordinate in (x, y, z)[: flow.dim])
    return either(squared < 0.16 - 1e-13, (1, 0, 0, 0, 1), (0.125, 0, 0, 0, flow.number("0.1")))
