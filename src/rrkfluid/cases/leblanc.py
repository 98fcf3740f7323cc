"""Leblanc's shock tube, with a pressure ratio of 1e9 (limiters on, exact)."""

from rrkfluid.cases.solutions.jumps import inward
from rrkfluid.cases.solutions.riemann import ShockTube

defaults = {
    "dm_plex_box_faces": 300,
    "dm_plex_box_upper": 9,
    "heat_ratio": "5/3",
    "gas_constant": 1,
    "bc_xmin": "farfield",
    "bc_xmax": "farfield",
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 6,
}

_tube = ShockTube(left=(1, 0, "1/15"), right=("0.001", 0, "1/15000000000"), position=3)
farfield = _tube.start
exact = _tube.exact


def initial(x, y, z, flow):
    return _tube.start(inward(x), y, z, flow)
