"""Which side of which cell meets which, and the boundary of those that meet none."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from rrkfluid.errors import InputError
from rrkfluid.mesh import reference
from rrkfluid.mesh.names import UNNAMED
from rrkfluid.mesh.proximity import candidate_cells, nearest_in_cells
from rrkfluid.mesh.whole import WholeMesh


@dataclass
class Faces:
    """Arrays over the sides of a whole mesh, numbered 2 dim · cell + side."""

    #: The side across each side; −1 on a boundary.
    partner: NDArray[np.int32]
    orientation: NDArray[np.int32]
    #: Index into `names`; −1 where there is a partner.
    boundary: NDArray[np.int32]
    names: list[str]

    def sides_of(self, name: str) -> NDArray[np.intp]:
        return np.flatnonzero(self.boundary == self.names.index(name))

    def join(self, dim: int, sides: NDArray, others: NDArray, orientation: NDArray) -> None:
        """Make neighbours of two lists of sides, given the orientation seen from the first."""
        table = reference.orientations(dim, 2)
        inverse = np.array([(table == np.argsort(row)).all(axis=1).argmax() for row in table])
        self.partner[sides], self.partner[others] = others, sides
        self.orientation[sides], self.orientation[others] = orientation, inverse[orientation]
        self.boundary[sides] = self.boundary[others] = -1


def number_sets(rows: NDArray) -> NDArray[np.intp]:
    """Number the rows 0, 1, … so that two get one number when they hold the same set of points."""
    rows = np.sort(rows, axis=1).astype(np.int32, copy=False)
    keys = np.ascontiguousarray(rows).view(np.int64) if rows.shape[1] > 1 else rows
    order = np.lexsort(keys.T)
    keys = keys[order]
    number = np.zeros(len(rows), np.intp)
    number[order[1:]] = np.cumsum((keys[1:] != keys[:-1]).any(axis=1))
    return number


def connect(whole: WholeMesh) -> Faces:
    """Pair the sides that have the same corners, and name the rest."""
    dim, sides = whole.dim, 2 * whole.dim
    corners = whole.corner_points()[:, reference.side_nodes(dim, 2)].reshape(-1, 2 ** (dim - 1))
    number = number_sets(corners)
    uses = np.bincount(number)[number]
    if uses.max() > 2:
        side = int(uses.argmax())
        raise InputError(
            f"{uses.max()} cells share a face of {whole.name_cell(side // sides)}. The mesh has "
            "overlapping parts: remove the duplicate volume or surface in the mesher."
        )
    inner = np.flatnonzero(uses == 2)
    first, second = inner[np.argsort(number[inner], kind="stable")].reshape(-1, 2).T

    orientation = np.full(len(first), -1)
    mine, theirs = corners[first], corners[second]
    for code, row in enumerate(reference.orientations(dim, 2)):
        orientation[(theirs[:, row] == mine).all(axis=1)] = code
    folded = (orientation < 0) | ~reference.facing(dim, first % sides, second % sides, orientation)
    if folded.any():
        pair = folded.argmax()
        raise InputError(
            f"The mesh is tangled: {whole.name_cell(first[pair] // sides)} and "
            f"{whole.name_cell(second[pair] // sides)} overlap. Smooth or remesh that part."
        )

    none = np.full(len(corners), -1, np.int32)
    faces = Faces(none, np.zeros_like(none), none.copy(), [])
    faces.join(dim, first, second, orientation)
    outer = np.flatnonzero(uses == 1)
    _name_boundaries(whole, faces, outer, corners[outer])
    return faces


def _name_boundaries(whole: WholeMesh, faces: Faces, outer: NDArray, corners: NDArray) -> None:
    groups = whole.face_groups
    number = number_sets(np.concatenate([corners, *groups.values()]))
    side_of = np.full(number.max(initial=0) + 1, -1)
    side_of[number[: len(outer)]] = outer
    ends = np.cumsum([len(outer), *(len(group) for group in groups.values())])
    for name, start, stop in zip(groups, ends[:-1], ends[1:], strict=True):
        members = side_of[number[start:stop]]
        if (members < 0).any():
            whole.notes.append(
                f"{(members < 0).sum():,} faces of '{name}' are not on the mesh's boundary, "
                "and take no condition."
            )
        members = members[members >= 0]
        taken = faces.boundary[members]
        for other in np.unique(taken[taken >= 0]):
            whole.notes.append(
                f"{(taken == other).sum():,} faces are in both '{faces.names[other]}' and "
                f"'{name}', and count as '{faces.names[other]}'."
            )
        if (taken < 0).any():
            faces.boundary[members[taken < 0]] = len(faces.names)
            faces.names.append(name)

    unnamed = faces.boundary[outer] < 0
    if unnamed.any():
        _refuse_cracks(whole, outer[unnamed])
        if UNNAMED not in faces.names:
            faces.names.append(UNNAMED)
        faces.boundary[outer[unnamed]] = faces.names.index(UNNAMED)


def _refuse_cracks(whole: WholeMesh, sides: NDArray) -> None:
    """Refuse unnamed faces that lie on a cell, where a default condition would make a wall."""
    dim = whole.dim
    cells, owner = np.unique(sides // (2 * dim), return_inverse=True)
    nodes = whole.points[whole.cells[cells]]
    middle = reference.lagrange(whole.order, [0.0])[0][0]
    weights = reduce(np.kron, [np.ones(1), *[middle] * (dim - 1)])
    centres = (weights @ whole.points[whole.side_points(sides)])[:, :dim]
    side, cell, _ = candidate_cells(nodes, centres, 1e-6)
    side, cell = side[cell != owner[side]], cell[cell != owner[side]]
    _, miss = nearest_in_cells(nodes, cell, centres[side])
    touching = miss <= 1e-5 * reference.edge_lengths(nodes, dim).min(axis=1)[owner[side]]
    if touching.any():
        pair = touching.argmax()
        raise InputError(
            f"The mesh has a crack or hanging nodes: {whole.name_cell(cells[owner[side[pair]]])} "
            f"touches {whole.name_cell(cells[cell[pair]])} without sharing a whole face. Join the "
            "parts (in Gmsh: Coherence, or Coherence Mesh for duplicate nodes), or put the faces "
            "in a physical group if they are a thin wall."
        )
