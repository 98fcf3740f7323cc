"""A dense jet that enters gas at rest at Mach 2000 (limiters on). In 3D it is round."""

from rrkfluid.cases.solutions.jumps import either

dimensions = (2, 3)
defaults = {
    "dm_plex_box_faces": (80, 40),
    "dm_plex_box_lower": (0, -0.25, -0.25),
    "dm_plex_box_upper": (1, 0.25, 0.25),
    "heat_ratio": "5/3",
    "gas_constant": 1,
    "bc_default": "farfield",
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 0.001,
}


def initial(x, y, z, flow):
    return 0.5, 0, 0, 0, flow.number("0.4127")


farfield = initial


def farfield_xmin(x, y, z, flow):
    ambient = initial(x, y, z, flow)
    return either(y * y + z * z < 0.05**2 - 1e-13, (5, 800, 0, 0, ambient[4]), ambient)
