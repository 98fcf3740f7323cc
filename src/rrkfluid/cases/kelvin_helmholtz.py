"""Two inviscid shear layers that roll up (limiters on)."""

import numpy as np

dimensions = (2, 3)
defaults = {
    "dm_plex_box_faces": (24, 24),
    "dm_plex_box_lower": (-1, -1, -1),
    "dm_plex_box_upper": (1, 1, 1),
    "gas_constant": 1,
    "shock_capturing": True,
    "positivity": True,
    "ts_max_time": 15,
}


def initial(x, y, z, flow):
    band = np.tanh(15 * y + 7.5) - np.tanh(15 * y - 7.5)
    return 0.5 + 0.75 * band, (band - 1) / 2, np.sin(2 * flow.pi * x) / 10, 0, 1
