"""Uniform flow, on any mesh.

With conditions on the boundaries of a mesh file, this is the flow past a body.
"""

defaults = {"dm_plex_box_faces": (4, 4, 4)}


def initial(x, y, z, flow):
    return flow.free_stream
