"""The double Mach reflection of a Mach 10 shock that meets a wall at 60 degrees (limiters on)."""

from rrkfluid.cases.solutions.grids import box_edges
from rrkfluid.cases.solutions.jumps import either
from rrkfluid.mesh import TensorGrid

dimensions = (2, 3)
options = {"double_mach_start": (1 / 6, "the x at which the wall begins, and the shock meets it")}
defaults = {
    "dm_plex_box_faces": (96, 24),
    "dm_plex_box_upper": (4, 1, 1),
    "gas_constant": 1,
    "bc_wedge": "slip",
    "bc_zmin": "periodic:zmax",
    "bc_default": "farfield",
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 0.2,
}


def mesh(flow):
    start = float(flow.double_mach_start)
    wedge = {"wedge": lambda x, y, z: (x > start) & (y < float(flow.lower[1]) + 1e-12)}
    return TensorGrid(box_edges(flow, start), boundaries=wedge)


def farfield(x, y, z, t, flow):
    """Return the shock as it would move with no wall."""
    root = flow.number(3) ** 0.5
    behind = x < flow.double_mach_start + (y + 20 * t) / root - 1e-13
    return either(behind, (8, 4.125 * root, -4.125, 0, 116.5), (flow.number("1.4"), 0, 0, 0, 1))


initial = farfield
