"""Einfeldt's 1-2-3 problem: two rarefactions that leave nearly a vacuum (limiters on, exact)."""

from rrkfluid.cases.solutions.jumps import inward
from rrkfluid.cases.solutions.riemann import ShockTube

defaults = {
    "dm_plex_box_faces": 100,
    "gas_constant": 1,
    "bc_xmin": "farfield",
    "bc_xmax": "farfield",
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 0.15,
}

_tube = ShockTube(left=(1, -2, "0.4"), right=(1, 2, "0.4"), position=0.5)
farfield = _tube.start
exact = _tube.exact


def initial(x, y, z, flow):
    return _tube.start(inward(x), y, z, flow)
