"""From a description to a distributed mesh."""

import ctypes
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from rrkfluid import parallel
from rrkfluid.basis import node_shape
from rrkfluid.errors import InputError
from rrkfluid.mesh import reference
from rrkfluid.mesh.boundaries import name_boundaries
from rrkfluid.mesh.curve import curve_places
from rrkfluid.mesh.degrees import Degrees, choose_degrees, draw, region_degrees
from rrkfluid.mesh.faces import Faces, connect
from rrkfluid.mesh.gmsh_file import GmshFile
from rrkfluid.mesh.mesh import Mesh
from rrkfluid.mesh.migration import balanced, redistribute, replaced
from rrkfluid.mesh.partition import check_partitioner, first_partition
from rrkfluid.mesh.periodic import join_periodic, round_coordinates
from rrkfluid.mesh.plex import create_plex
from rrkfluid.mesh.refinement import refine_once
from rrkfluid.mesh.shapes import Blocks, Box, Rod, TensorGrid
from rrkfluid.mesh.validity import refuse_overlap
from rrkfluid.mesh.whole import WholeMesh, check_size

Description = Box | Rod | TensorGrid | Blocks | GmshFile | str | os.PathLike

#: Rank 0 refines until there are this many cells for each rank, so that the partition can be
#: even. Further levels are made in parallel.
_CELLS_TO_PARTITION = 100


@dataclass
class Outline:
    """What every rank knows of a mesh that has been read, before any refinement or joining."""

    description: Description
    dim: int
    cells: int
    #: The degree of the geometry polynomial.
    order: int
    #: Whether any cell is other than a parallelepiped.
    curved: bool
    boundary_names: tuple[str, ...]
    region_names: tuple[str, ...]
    #: The pairs that are periodic unless the user says otherwise.
    periodic: dict[str, str]
    #: The pairs that the file links by a mirror or a stretch, each with the reason to refuse it.
    unusable_pairs: dict[tuple[str, str], str] = field(default_factory=dict)
    #: The arguments `named` and `walls` of `read_mesh`.
    _conditioned: tuple[Collection[str], Collection[str]] = field(default=((), ()), repr=False)
    #: Rank 0 keeps the cells here until `build_mesh` takes them.
    _held: list[tuple[WholeMesh, Faces]] = field(default_factory=list, repr=False)


def read_mesh(
    comm: MPI.Intracomm,
    description: Description,
    walls: Collection[str] = (),
    named: Collection[str] = (),
) -> Outline:
    """Read or generate a mesh on rank 0, and check it. Collective.

    `walls` are the groups of faces that will be walls, and those of their faces that lie inside the
    mesh become thin walls. `named` are the groups that will get any other condition. A group of
    either kind stays a boundary, even if all its faces are among the file's periodic sides.
    """
    held = []

    def read() -> tuple:
        whole, faces = _load(description, named, walls)
        held.append((whole, faces))
        known = set(faces.names)
        return (
            *(whole.dim, len(whole.cells), whole.order, _is_curved(whole)),
            *(tuple(faces.names), tuple(whole.regions)),
            {a: b for a, b in whole.periodic.items() if {a, b} <= known},
            {pair: why for pair, why in whole.unusable_pairs.items() if {*pair} <= known},
        )

    outline = Outline(description, *parallel.on_root(comm, read))
    return replace(outline, _conditioned=(named, walls), _held=held)


def build_mesh(
    comm: MPI.Intracomm,
    description: Description | Outline,
    periodic: Mapping[str, str] | None = None,
    refine: int = 0,
    degrees: Degrees = 3,
    partitioner: str | None = None,
    reorient: int | None = None,
) -> Mesh:
    """Return this rank's part of a mesh. Collective.

    `periodic` replaces the description's own pairs of boundaries. `refine` halves the cells that
    many times. `reorient` seeds a random rotation of each cell's directions, for tests.
    """
    check_partitioner(partitioner)
    outline = description if isinstance(description, Outline) else read_mesh(comm, description)
    if refine < 0:
        raise InputError(f"-dm_refine is {refine}. Use 0 or more.")
    children = 2**outline.dim
    share = outline.cells * children ** min(int(refine), 64) // comm.size
    remedy = "Use a smaller -dm_refine, or more ranks."
    parallel.on_root(comm, lambda: check_size(share, outline.dim, outline.order, remedy))

    if periodic is None and outline.unusable_pairs:
        raise InputError(next(iter(outline.unusable_pairs.values())))
    pairs = outline.periodic if periodic is None else periodic
    mesh, quantum = _on_first_rank(comm, outline, pairs, degrees, reorient)
    mesh.fingerprint += f"/{refine}"
    try:
        while refine and mesh.global_cells < _CELLS_TO_PARTITION * comm.size:
            mesh, refine = replaced(mesh, refine_once(mesh, quantum)), refine - 1
        if comm.size > 1:
            weighted = replace(mesh, degree=choose_degrees(mesh, degrees))
            with parallel.together(comm):
                ranks = first_partition(weighted, partitioner, comm.size)
            mesh = replaced(mesh, redistribute(mesh, ranks).mesh)
        for _ in range(refine):
            mesh = replaced(mesh, refine_once(mesh, quantum))
        mesh.degree = choose_degrees(mesh, degrees)
        if refine and partitioner in (None, "shell"):
            mesh = balanced(mesh, multirate=False)
    except InputError:
        mesh.destroy()
        raise
    # glibc would keep the pages that held the whole mesh, for as long as rank 0 runs.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    return mesh


def _load(
    description: Description,
    named: Collection[str],
    walls: Collection[str],
    reorient: int | None = None,
) -> tuple[WholeMesh, Faces]:
    if isinstance(description, str | os.PathLike):
        description = GmshFile(description)
    whole = description.generate()
    if reorient is not None:
        table = reference.rotations(whole.dim, whole.order + 1)
        turns = table[draw(np.arange(len(whole.cells)), ~reorient, len(table))]
        cells = np.take_along_axis(whole.cells.reshape(turns.shape), turns, axis=1)
        whole.cells = cells.reshape(whole.cells.shape)
    faces = connect(whole)
    if not whole.disjoint:
        refuse_overlap(whole, np.flatnonzero(faces.partner < 0))
    name_boundaries(whole, faces, named, walls)
    return whole, faces


def _is_curved(whole: WholeMesh) -> bool:
    dim, order = whole.dim, whole.order
    steps = np.indices(whole.cells.shape[1:]).reshape(3, -1)[::-1][:dim].T / order
    ends = [order * (order + 1) ** direction for direction in range(dim)]
    tolerance = 1e-14 * np.abs(whole.points).max()
    for batch in reference.batches(len(whole.cells), len(steps)):
        nodes = whole.points[whole.cells[batch]].reshape(-1, len(steps), 3)
        nodes -= nodes[:, :1].copy()
        if np.abs(steps @ nodes[:, ends] - nodes).max() > tolerance:
            return True
    return False


def _on_first_rank(
    comm: MPI.Intracomm,
    outline: Outline,
    pairs: Mapping[str, str],
    degrees: Degrees,
    reorient: int | None,
) -> tuple[Mesh, NDArray]:
    """Return the Mesh with all cells on rank 0, and the quanta of its coordinates.

    Its degrees are 0 except where a region fixes them.
    """
    dim, sides = outline.dim, 2 * outline.dim
    shape = node_shape(outline.order, dim)
    none = np.empty(0, np.int32)
    whole = WholeMesh(dim, np.empty((0, 3)), none.reshape(0, *shape))
    faces, degree, places = Faces.unjoined(0), none, none.astype(np.int64)
    shared, first_sides = None, []
    with parallel.together(comm):
        if comm.rank == 0:
            if outline._held and reorient is None:
                whole, faces = outline._held.pop()
            else:
                whole, faces = _load(outline.description, *outline._conditioned, reorient)
            degree = region_degrees(whole, degrees)
            fingerprint = whole.fingerprint()
            places = curve_places(whole.points[whole.corner_points()], dim)
            quantum = round_coordinates(whole)
            unjoined = replace(faces, boundary=faces.boundary.copy())
            joined = join_periodic(whole, faces, pairs, quantum)
            first_sides = [unjoined.sides_of(pair.name) for pair in joined[0]]
            shared = quantum, faces.names, *joined, fingerprint, whole.notes, whole.preparation
    quantum, names, periodic, rotations, fingerprint, notes, preparation = comm.bcast(shared)

    ids = np.argsort(places)
    plex = create_plex(comm, whole, faces, first_sides, ids)
    partner, orientation, boundary, rotation = (
        x.reshape(-1, sides)[ids]
        for x in (faces.partner, faces.orientation, faces.boundary, faces.rotation)
    )

    def inside(values: NDArray | int) -> NDArray[np.int32]:
        return np.where(partner >= 0, values, -1).astype(np.int32)

    mesh = Mesh(
        comm=comm,
        plex=plex,
        dim=dim,
        global_cells=outline.cells,
        cell_ids=ids.astype(np.int64),
        nodes=whole.points[whole.cells[ids]],
        degree=degree[ids],
        neighbour_rank=inside(0),
        neighbour_cell=inside(places[partner // sides]),
        neighbour_side=inside(partner % sides),
        orientation=orientation,
        boundary=boundary,
        boundary_names=tuple(names),
        curve=places[ids],
        plex_cells=np.arange(len(ids), dtype=np.int32),
        periodic=periodic,
        rotation=rotation,
        rotations=rotations,
        region_names=outline.region_names,
        fingerprint=fingerprint,
        notes=tuple(notes),
        preparation=tuple(preparation),
    )
    return mesh, quantum
