"""The nodes of a rank's boundaries, and the fluxes that the scheme applies there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.basis import on_side
from rrkfluid.mesh import Mesh
from rrkfluid.precision import Precision
from rrkfluid.space.batches import Batches
from rrkfluid.space.forcing import Boundary, NodeData
from rrkfluid.space.geometry import Geometry
from rrkfluid.space.layout import starts
from rrkfluid.space.metrics import across_lanes


@dataclass(frozen=True)
class BoundaryFluxes:
    """What leaves the gas at each of a rank's nodes on one boundary, for a unit of area."""

    #: (nodes, 3): the unit normal, out of the gas.
    normal: NDArray
    #: (nodes,): the node's part of the area.
    area: NDArray
    #: (nodes, 5): the gas's (ρ, u, v, w, P).
    state: NDArray
    #: (nodes, 5): the flux of mass, momentum and energy. On a wall it is (0, P* n, 0).
    inviscid: NDArray
    #: (nodes, 4): that of momentum and energy. On a wall it is the friction on the wall, and the
    #: work done on it plus the heat that it takes.
    viscous: NDArray
    #: (nodes, 3): the velocity that the viscous terms take there. On a wall it is the wall's.
    velocity: NDArray
    #: (nodes,): μ at the temperature that they take there.
    viscosity: NDArray


class BoundaryNodes:
    """A rank's nodes on one boundary, with the data of its condition. A face's lie together."""

    def __init__(
        self,
        mesh: Mesh,
        batches: Batches,
        chosen: NDArray,
        condition: Boundary,
        layout: Mapping[str, Any],
        precision: Precision,
    ) -> None:
        """`chosen` marks the boundary's batches, and `layout` is the kernels' of its data."""
        lanes = batches.cells.shape[1]
        sizes = batches.kind["high_points"] ** (mesh.dim - 1) * chosen
        #: (batches,): each batch's first node, where it is chosen.
        self.first = starts(sizes) * chosen
        points = np.empty((int(sizes.sum()), 3, lanes), precision.dtype)
        for numbers in batches.pieces(chosen):
            faces = _face_points(mesh, batches.cells[numbers], batches.sides[numbers], precision)
            places = self.first[numbers, None] + np.arange(faces.shape[1])
            points[places] = across_lanes(faces, lanes, 3)
        self.data = NodeData(condition, layout, points.swapaxes(0, 1).copy(), precision)

        batch = np.repeat(np.arange(len(sizes)), sizes)
        node, lane = batches.active[batch].nonzero()
        cells, sides = batches.cells[batch[node], lane], batches.sides[batch[node], lane]
        order = np.lexsort((node, sides, mesh.cell_ids[cells]))
        #: (nodes,): the struct and the lane in which the kernels keep each node.
        self.stored_at = node[order], lane[order]
        #: (nodes,): the cell's index in the mesh's arrays, its side, and the node's place on that.
        self.cells, self.sides = cells[order], sides[order]
        self.face_node = (node - self.first[batch[node]])[order]
        #: (nodes, 3)
        self.points = points[node[order], :, lane[order]]

    def given(self, name: str) -> NDArray:
        """Return one of the condition's data at the nodes, as last evaluated."""
        return self.data.read(*self.stored_at)[name].astype(float)


def _face_points(mesh: Mesh, cells: NDArray, sides: NDArray, precision: Precision) -> NDArray:
    """Return (faces, nodes, 3) for sides of cells of one degree."""
    cells, sides = cells.ravel(), sides.ravel()
    degree = int(mesh.degree[cells[0]])
    nodes = (degree + 1) ** (mesh.dim - 1)
    inside = Geometry(mesh.nodes[cells], mesh.dim, precision).coordinates(degree)
    faces = np.empty((len(cells), nodes, 3), precision.dtype)
    for side in np.unique(sides).tolist():
        faces[sides == side] = on_side(inside, side)[sides == side].reshape(-1, nodes, 3)
    return faces
