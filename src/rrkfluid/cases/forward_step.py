"""A Mach 3 wind tunnel with a step (limiters on)."""

from rrkfluid.cases.solutions.grids import box_edges
from rrkfluid.mesh import TensorGrid

dimensions = (2, 3)
defaults = {
    "dm_plex_box_faces": (60, 20),
    "dm_plex_box_upper": (3, 1, 1),
    "free_stream_density": 1.4,
    "free_stream_speed": 3,
    "free_stream_pressure": 1,
    "bc_inlet": "farfield",
    "bc_outlet": "supersonic_outflow",
    "bc_default": "slip",
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 4,
}


def mesh(flow):
    edges = box_edges(flow, 0.6, 0.2)
    x_lines, y_lines = edges[:2]
    return TensorGrid(
        edges,
        keep=lambda x, y, z: (x < 0.6) | (y > 0.2),
        boundaries={
            "inlet": lambda x, y, z: x < x_lines[0] + 1e-12,
            "outlet": lambda x, y, z: x > x_lines[-1] - 1e-12,
            "top": lambda x, y, z: y > y_lines[-1] - 1e-12,
            "step": lambda x, y, z: (x > 0.6 - 1e-12) & (y < 0.2 + 1e-12),
        },
    )


def initial(x, y, z, flow):
    return flow.free_stream
