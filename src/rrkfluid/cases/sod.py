"""Sod's shock tube, with no shock capturing (Euler, exact)."""

from rrkfluid.cases.solutions.riemann import ShockTube

defaults = {
    "dm_plex_box_faces": 128,
    "gas_constant": 1,
    "bc_xmin": "farfield",
    "bc_xmax": "farfield",
    "ts_dt": 5e-5,
    "ts_max_time": 0.2,
}

_tube = ShockTube(left=(1, 0, 1), right=(0.125, 0, "0.1"), position=0.5)
initial = farfield = _tube.start
exact = _tube.exact
