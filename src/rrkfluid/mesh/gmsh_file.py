"""From the contents of a Gmsh file to cells, named boundaries and periodic pairs."""

import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rrkfluid.errors import InputError
from rrkfluid.mesh import reference
from rrkfluid.mesh.faces import connect, number_sets
from rrkfluid.mesh.gmsh_elements import TENSOR_KINDS, node_positions, serendipity_weights
from rrkfluid.mesh.gmsh_format import Contents, Elements, read_contents
from rrkfluid.mesh.validity import make_right_handed
from rrkfluid.mesh.whole import WholeMesh, check_size

_NO_CELLS = (
    "The file has no volume cells{}. Mesh in the dimension of the flow (gmsh -3, or -2), and put "
    "the fluid in a Physical Volume (in 2D a Physical Surface): once there are physical groups, "
    "Gmsh saves nothing else."
)


@dataclass(frozen=True)
class GmshFile:
    """A mesh of hexahedra, quadrilaterals or lines in the format MSH 2.2 or 4.1."""

    path: str | os.PathLike

    def generate(self) -> WholeMesh:
        try:
            return _interpret(read_contents(Path(self.path)))
        except InputError as error:
            raise InputError(f"{os.fspath(self.path)}: {error}") from None


def _interpret(contents: Contents) -> WholeMesh:
    blocks = [block for block in contents.elements if len(block.labels)]
    dim = max((block.type.dim for block in blocks), default=0)
    if dim == 0:
        raise InputError(_NO_CELLS.format(""))
    if not sum(map(len, contents.points)):
        raise InputError("The file is damaged: it has elements but no nodes. Export it again.")
    points, labels = np.concatenate(contents.points), np.concatenate(contents.node_labels)
    by_label = np.argsort(labels, kind="stable")
    labels = labels[by_label]
    blocks = [b._replace(nodes=by_label[_find_nodes(b, labels)].astype(np.int32)) for b in blocks]

    volume = [block for block in blocks if block.type.dim == dim]
    points = _flatten(points, volume, max(dim, *(d for d, _ in contents.entities), 0))
    cells = _cells(volume)
    check_size(len(cells.labels), dim, cells.type.order, "Use a coarser mesh, with -dm_refine.")
    # Cells keep the order of their numbers, and count once however many groups list them.
    order = np.argsort(cells.labels, kind="stable")
    same = number_sets(cells.nodes[order, : 2**dim])
    first = np.unique(same, return_index=True)[1]
    unique = order[np.sort(first)]
    cell_of = np.empty(len(order), np.intp)
    cell_of[order] = np.argsort(np.argsort(first))[same]

    points, nodes = _complete(points, cells.nodes[unique], dim, cells.type.order)
    whole = WholeMesh(dim, points, nodes, labels=cells.labels[unique])
    for group in np.unique(cells.group[cells.group > 0]).tolist():
        name = contents.names.get((dim, group), str(group))
        whole.regions[name] = np.union1d(
            whole.regions.get(name, cell_of[:0]), cell_of[cells.group == group]
        )
    make_right_handed(
        whole,
        "Remesh there. For curved cells, let Gmsh untangle them (Mesh.HighOrderOptimize = 2), or "
        "use more cells along the curved wall.",
    )
    _boundaries(whole, contents, [b for b in blocks if b.type.kind == TENSOR_KINDS[dim - 1]])
    if whole.order > 1:
        _weld(whole)
    return whole


def _find_nodes(block: Elements, labels: NDArray) -> NDArray[np.intp]:
    found = np.minimum(np.searchsorted(labels, block.nodes), len(labels) - 1)
    for element, node in np.argwhere(labels[found] != block.nodes)[:1]:
        raise InputError(
            f"The file is damaged: element {block.labels[element]} uses node "
            f"{block.nodes[element, node]}, which is not in it. Export it again."
        )
    return found


def _flatten(points: NDArray, volume: list[Elements], model_dim: int) -> NDArray:
    """Return the points with 0 in the directions that the cells do not have, and where unused."""
    dim = volume[0].type.dim
    used = np.zeros(len(points), bool)
    for block in volume:
        used[block.nodes] = True
    if not np.isfinite(points[used]).all():
        raise InputError("Some nodes' coordinates are not finite. Mesh the geometry again.")
    extent = np.ptp(points[used], axis=0)
    flat = extent <= 1e-6 * extent.max()
    if model_dim > dim or not flat[dim:].all():
        if model_dim == dim == 2 and flat.any():
            raise InputError(
                "A 2D mesh must lie in a plane of constant z. Rotate it in the mesher."
            )
        raise InputError(_NO_CELLS.format(f", only {volume[0].type.kind}"))
    return np.where(used[:, None] & (np.arange(3) < dim), points, 0.0)


def _cells(volume: list[Elements]) -> Elements:
    """Join the blocks of cells, which must all be of one type that we can use."""
    first = volume[0].type
    if any(block.type.kind != TENSOR_KINDS[first.dim] for block in volume):
        kinds: Counter[str] = Counter()
        for kind in {block.type for block in volume}:
            nodes = np.concatenate([block.nodes for block in volume if block.type == kind])
            kinds[kind.kind] += len(np.unique(nodes, axis=0))
        other = next(block for block in volume if block.type.kind != TENSOR_KINDS[first.dim])
        listed = " and ".join(f"{number:,} {kind}" for kind, number in sorted(kinds.items()))
        remedy = (
            "Recombine the surfaces, and set Mesh.SubdivisionAlgorithm = 1 if triangles remain."
            if first.dim == 2
            else "Extrude a recombined surface with Layers and Recombine, use Transfinite "
            "Volume, or set Mesh.SubdivisionAlgorithm = 2, which splits any cell into hexahedra."
        )
        raise InputError(
            f"The mesh has {listed}, and only {TENSOR_KINDS[first.dim]} can be used (cell "
            f"{other.labels[0]} is the first that is not one). In Gmsh: {remedy}"
        )
    for block in volume:
        if block.type != first:
            raise InputError(
                f"Cell {volume[0].labels[0]} has {first.nodes} nodes and cell {block.labels[0]} "
                f"has {block.type.nodes}. Give the whole mesh one order (gmsh -order N)."
            )
    if first.order > reference.MAX_ORDER:
        raise InputError(
            f"The geometry has order {first.order}, and the limit is {reference.MAX_ORDER}. "
            "Lower Mesh.ElementOrder."
        )
    return Elements(first, *map(np.concatenate, zip(*(block[1:] for block in volume), strict=True)))


def _complete(points: NDArray, nodes: NDArray, dim: int, order: int) -> tuple[NDArray, NDArray]:
    """Add the nodes that serendipity cells lack, and return points and cells [k, j, i]."""
    i, j, k = node_positions(dim, order).T
    if nodes.shape[1] < len(i):
        added = serendipity_weights(dim, order) @ points[nodes]
        numbers = len(points) + np.arange(added.size // 3).reshape(len(nodes), -1)
        points, nodes = np.concatenate([points, added.reshape(-1, 3)]), np.hstack([nodes, numbers])
    cells = np.empty((len(nodes), *reference.node_shape(dim, order + 1)), np.int32)
    cells[:, k, j, i] = nodes
    return points, cells


def _weld(whole: WholeMesh) -> None:
    """Make neighbours share all nodes of their face, where they share only some.

    That is so for the nodes added to serendipity cells, and in files from some converters.
    """
    faces = connect(replace(whole, notes=[]))
    sides = np.flatnonzero(faces.partner > np.arange(len(faces.partner)))
    turned = reference.orientations(whole.dim, whole.order + 1)[faces.orientation[sides]]
    mine = whole.side_points(sides)
    theirs = np.take_along_axis(whole.side_points(faces.partner[sides]), turned, axis=1)
    face, node = np.nonzero(mine != theirs)
    a, b, cell = mine[face, node], theirs[face, node], sides[face] // (2 * whole.dim)
    size = reference.edge_lengths(whole.points[reference.corners(whole.cells)[cell]], whole.dim)
    apart = np.linalg.norm(whole.points[a] - whole.points[b], axis=1) > 1e-3 * size.min(axis=1)
    if apart.any():
        raise InputError(
            f"The mesh has a gap: {whole.name_cell(cell[apart.argmax()])} and a neighbour curve "
            "their common face differently. Raise the order of the whole mesh at once in Gmsh."
        )
    merged = np.arange(len(whole.points), dtype=np.int32)
    while (merged[a] != merged[b]).any():
        np.minimum.at(merged, a, merged[b])
        np.minimum.at(merged, b, merged[a])
    whole.cells = merged[whole.cells]


def _boundaries(whole: WholeMesh, contents: Contents, blocks: list[Elements]) -> None:
    """Set the groups of faces, the smallest first, and the pairs that the file calls periodic."""
    if not blocks:
        return
    dim = whole.dim - 1
    corners = np.concatenate([block.nodes[:, : 2**dim] for block in blocks])
    group = np.concatenate([block.group for block in blocks])
    entity = np.concatenate([block.entity for block in blocks])
    members: dict[str, NDArray] = {}
    for number in np.unique(group[group > 0]).tolist():
        name = contents.names.get((dim, number), str(number))
        members[name] = members.get(name, False) | (group == number)

    named = {name.casefold(): name for name in members}
    for key, name in named.items():
        found = re.fullmatch(r"(periodic[-_ ].+[-_ ])l", key)
        if found and found[1] + "r" in named:
            whole.periodic[name] = named[found[1] + "r"]

    for originals, copies in _linked_entities(whole, contents, corners, entity):
        sides = np.isin(entity, originals), np.isin(entity, copies)
        covering = [[n for n, m in members.items() if m[side].any()] for side in sides]
        if {*whole.periodic, *whole.periodic.values()} & {*covering[0], *covering[1]}:
            continue
        own = [
            [n for n in names if set(entity[members[n]]) == set(entities)]
            for names, entities in zip(covering, (originals, copies), strict=True)
        ]
        if all(own):
            whole.periodic[own[0][0]] = own[1][0]
            continue
        # The sides have no groups of their own, so they get names by the convention.
        stem = next(f"periodic_{n}_" for n in count() if f"periodic_{n}_l" not in members)
        for name in members:
            members[name] = members[name] & ~sides[0] & ~sides[1]
        members[stem + "l"], members[stem + "r"] = sides
        whole.periodic[stem + "l"] = stem + "r"
        for name in dict.fromkeys(covering[0] + covering[1]):
            whole.notes.append(
                f"The file makes faces of '{name}' periodic. They are now '{stem}l' or '{stem}r'."
            )

    # The order of the groups matters only where they overlap: the more specific one wins.
    overlapping = len(corners) > number_sets(corners).max() + 1
    names = sorted(members, key=lambda name: members[name].sum() if overlapping else 0)
    whole.face_groups = {name: corners[members[name]] for name in names}


def _linked_entities(
    whole: WholeMesh, contents: Contents, corners: NDArray, entity: NDArray
) -> list[tuple[list[int], list[int]]]:
    """Gather the periodic section's entities into two sides for each translation."""
    gathered: list[tuple[NDArray, list[int], list[int]]] = []
    tolerance = 1e-5 * np.abs(whole.points).max()
    for dim, copy, original in dict.fromkeys(contents.links):
        there, here = (whole.points[corners[entity == e].ravel()] for e in (copy, original))
        if dim != whole.dim - 1 or not len(here) or not len(there):
            continue
        shift = there.mean(axis=0) - here.mean(axis=0)
        for known, originals, copies in gathered:
            sign = 1 if known @ shift > 0 else -1
            if np.abs(known - sign * shift).max() <= tolerance:
                originals.append(original if sign > 0 else copy)
                copies.append(copy if sign > 0 else original)
                break
        else:
            gathered.append((shift, [original], [copy]))
    return [(originals, copies) for _, originals, copies in gathered]
