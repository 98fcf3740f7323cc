"""The metrics of a rank's cells and faces, in the kernels' layout."""

import numpy as np
from numpy.typing import NDArray

from rrkfluid.basis import element
from rrkfluid.errors import InputError
from rrkfluid.mesh import Mesh
from rrkfluid.mesh.names import format_point
from rrkfluid.parallel import together
from rrkfluid.precision import Precision, Real
from rrkfluid.space.batches import Batches
from rrkfluid.space.connectivity import Connectivity
from rrkfluid.space.geometry import Geometry, corrected_metrics, length
from rrkfluid.space.layout import SPAN_NODES, Span, aligned_zeros, starts


def curved_cells(mesh: Mesh, precision: Precision) -> NDArray[np.bool_]:
    curved = np.empty(len(mesh.degree), bool)
    step = max(1, SPAN_NODES // mesh.nodes.shape[3] ** mesh.dim)
    for first in range(0, len(curved), step):
        part = slice(first, first + step)
        curved[part] = ~Geometry(mesh.nodes[part], mesh.dim, precision).is_affine()
    return curved


def across_lanes(values: NDArray, lanes: int, variables: int) -> NDArray:
    """Turn (rows · lanes, …, variables) into (rows, nodes, variables, lanes)."""
    return values.reshape(len(values) // lanes, lanes, -1, variables).transpose(0, 2, 3, 1)


class Metrics:
    """The Jacobians, metric vectors and normals of a rank's blocks and batches. Collective."""

    def __init__(self, links: Connectivity, batches: Batches, precision: Precision) -> None:
        self._links, self._precision = links, precision
        mesh, layout, kind = links.mesh, links.layout, batches.kind
        dim, lanes, storage = mesh.dim, layout.lanes, precision.storage
        sets = np.where(layout.curved, layout.points**dim, 1)
        #: (blocks,): the block's first set of metrics. An affine block has only one.
        self.first_set = starts(sets)
        self.jacobian = aligned_zeros((int(sets.sum()), lanes), storage)
        self.vectors = aligned_zeros((len(self.jacobian), 9, lanes), storage)

        #: (blocks, sides): the side's count of normals.
        self.side_normals = np.where(layout.curved[:, None], links.face_nodes, 1)
        of_batches = kind["high_points"] ** (dim - 1)
        of_batches += kind["low_points"] ** (dim - 1) * (kind["boundary"] < 0)
        sizes = np.concatenate([self.side_normals.ravel(), np.where(kind["curved"], of_batches, 1)])
        of_sides, of_batches = np.split(starts(sizes), [self.side_normals.size])
        #: The first normal of each side of each block, and of each batch.
        self.first_of_side, self.first_of_batch = of_sides.reshape(-1, 2 * dim), of_batches
        self.normals = aligned_zeros((int(sizes.sum()), 4, lanes), storage)

        self.volume: Real = precision.number(0)
        #: (cells, sides): the cell's volume over the side's area.
        self.thickness = np.empty((len(mesh.degree), 2 * dim))
        with together(mesh.comm):
            for span in layout.spans():
                self._fill_blocks(span)
        for numbers in batches.pieces():
            self._fill_batches(batches, numbers)

    def _store_normals(self, places: NDArray, vectors: NDArray) -> None:
        """Store (rows, nodes, 3, lanes) as unit vectors and lengths."""
        area = length(vectors.swapaxes(2, 3))[:, :, None]
        values = self._precision.pack(np.concatenate([vectors / area, area], axis=2))
        self.normals[places[:, None] + np.arange(vectors.shape[1])] = values

    def _fill_blocks(self, span: Span) -> None:
        mesh, layout, precision = self._links.mesh, self._links.layout, self._precision
        cells, lanes, count = layout.cells[span.blocks].ravel(), layout.lanes, 2 * mesh.dim
        geometry = Geometry(mesh.nodes[cells], mesh.dim, precision)
        if span.curved:
            jacobian, vectors = geometry.metrics(span.degree)
            self._check(cells, jacobian, span.degree)
            sides = [geometry.side_vectors(side, span.degree) for side in range(count)]
            across = self._links.points_across[cells] - 1
            vectors = corrected_metrics(geometry, span.degree, vectors, sides, across)
            weights = element(span.degree, precision).tensor_weights(mesh.dim)
        else:
            jacobian, vectors = geometry.affine_metrics()
            sides = [vectors[:, 0, :, :, side // 2] * (side % 2 * 2 - 1) for side in range(count)]
            weights = np.full((1, 1, 1), 2**mesh.dim)

        first = int(self.first_set[span.blocks.start])
        sets = slice(first, first + jacobian.size // lanes)
        self.jacobian[sets] = precision.pack(across_lanes(jacobian, lanes, 1)).reshape(-1, lanes)
        self.vectors[sets] = precision.pack(across_lanes(vectors, lanes, 9)).reshape(-1, 9, lanes)
        volumes = (jacobian * weights).sum(axis=(1, 2, 3))
        self.volume += volumes[layout.active[span.blocks].ravel()].sum()
        for side, normals in enumerate(sides):
            face_weights = weights.sum(axis=3 - side // 2 - 1).astype(float) / 2
            area = (length(normals.astype(float)) * face_weights).sum(axis=(1, 2))
            self.thickness[cells, side] = volumes.astype(float) / area
            places = self.first_of_side[span.blocks, side]
            self._store_normals(places, across_lanes(normals, lanes, 3))

    def _check(self, cells: NDArray, jacobian: NDArray, degree: int) -> None:
        tangled = ~(jacobian.astype(float) > 0).all(axis=(1, 2, 3))
        if tangled.any():
            raise InputError(
                f"{describe_cell(self._links.mesh, cells[tangled][0]).capitalize()} is tangled: "
                f"its Jacobian is not positive at a node of degree {degree}. Optimise the "
                "high-order mesh in the mesher, refine it there, or curve it less."
            )

    def _fill_batches(self, batches: Batches, numbers: NDArray) -> None:
        mesh, lanes, kind = self._links.mesh, self._links.layout.lanes, batches.kind[numbers[0]]
        cells, sides = batches.cells[numbers].ravel(), batches.sides[numbers].ravel()
        signs = np.where(batches.on_low_side[numbers].ravel(), -1, 1)[:, None, None]
        places = self.first_of_batch[numbers]
        if not kind["curved"]:
            _, vectors = Geometry(mesh.nodes[cells], mesh.dim, self._precision).affine_metrics()
            vectors = vectors[np.arange(len(cells)), 0, 0, :, sides // 2]
            vectors = vectors * (signs * (sides % 2 * 2 - 1)[:, None, None])
            self._store_normals(places, across_lanes(vectors, lanes, 3))
            return
        for points in (kind["high_points"], kind["low_points"])[: 1 + (kind["boundary"] < 0)]:
            nodes = int(points) ** (mesh.dim - 1)
            vectors = np.empty((len(cells), nodes, 3), self._precision.dtype)
            for side in np.unique(sides).tolist():
                geometry = Geometry(mesh.nodes[cells[sides == side]], mesh.dim, self._precision)
                on_side = geometry.side_vectors(side, int(points) - 1)
                vectors[sides == side] = on_side.reshape(-1, nodes, 3)
            self._store_normals(places, across_lanes(vectors * signs, lanes, 3))
            places = places + nodes


def describe_cell(mesh: Mesh, cell: int) -> str:
    centre = mesh.nodes[cell].reshape(-1, 3).mean(axis=0)
    return f"cell {mesh.cell_ids[cell]} at {format_point(centre[: mesh.dim])}"
