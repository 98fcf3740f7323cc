"""The degree of each cell, and the cost that follows from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from rrkfluid import parallel
from rrkfluid.errors import InputError
from rrkfluid.mesh.mesh import Mesh
from rrkfluid.mesh.names import require_name
from rrkfluid.mesh.whole import WholeMesh

MAX_DEGREE = 15


@dataclass(frozen=True)
class RandomDegrees:
    """Each cell draws a degree from `low` to `high`, the same on any number of ranks."""

    low: int
    high: int
    seed: int = 0


@dataclass(frozen=True)
class RegionDegrees:
    """Degrees by the name of a region; where regions overlap, the later one counts."""

    regions: Mapping[str, int]
    default: "int | RandomDegrees | Callable[[NDArray, NDArray, NDArray], Any]" = 3


Degrees = int | RandomDegrees | RegionDegrees | Callable[[NDArray, NDArray, NDArray], Any]


def draw(ids: NDArray, seed: int, choices: int) -> NDArray[np.intp]:
    """Return a number below `choices` for each id, by the SplitMix64 hash of it and the seed."""
    x = ids.astype(np.uint64) + np.uint64(int(seed) * 0xD1342543DE82EF95 % 2**64)
    x = (x + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    return (x % np.uint64(choices)).astype(np.intp)


def region_degrees(whole: WholeMesh, degrees: Degrees) -> NDArray[np.int32]:
    """Return the degrees that regions fix, and 0 in the other cells."""
    fixed = np.zeros(len(whole.cells), np.int32)
    if isinstance(degrees, RegionDegrees):
        for name, degree in degrees.regions.items():
            members = whole.regions[require_name(name, list(whole.regions), "region")]
            fixed[members] = _checked(degree, 1)
    return fixed


def choose_degrees(mesh: Mesh, degrees: Degrees) -> NDArray[np.int32]:
    """Return the mesh's degrees with each 0 replaced as `degrees` says. Collective."""
    rule = degrees.default if isinstance(degrees, RegionDegrees) else degrees
    cells = len(mesh.cell_ids)
    with parallel.together(mesh.comm):
        if isinstance(rule, RandomDegrees):
            low, high = _checked([rule.low, rule.high], 2)
            if low > high:
                raise InputError(f"Random degrees from {low} to {high}: give the lower one first.")
            chosen = _checked(low + draw(mesh.cell_ids, rule.seed, high - low + 1), cells)
        elif callable(rule):
            chosen = _checked(rule(*mesh.centres().T) if cells else 1, cells)
        else:
            chosen = _checked(rule, cells)
    return np.where(mesh.degree > 0, mesh.degree, chosen)


def with_degrees(mesh: Mesh, degrees: ArrayLike) -> Mesh:
    """Return the same cells with other degrees. Collective. Each of the two is to be destroyed."""
    with parallel.together(mesh.comm):
        checked = _checked(degrees, len(mesh.cell_ids))
    return replace(mesh, degree=checked, plex=mesh.plex.clone())


def _checked(degrees: ArrayLike, cells: int) -> NDArray[np.int32]:
    try:
        values = np.asarray(degrees, float)
        result = np.broadcast_to(values, cells)
    except (TypeError, ValueError, OverflowError):
        raise InputError("Give the degree as one number, or as one number for each cell.") from None
    wrong = values[~np.isin(values, np.arange(1, MAX_DEGREE + 1))]
    if wrong.size:
        raise InputError(
            f"A cell cannot have the degree {wrong[0]:g}. Use whole numbers from 1 to {MAX_DEGREE}."
        )
    return result.astype(np.int32)


def highest_around(mesh: Mesh, values: NDArray, layers: int = 1) -> NDArray:
    """Return the highest of the cells' values within so many steps across faces. Collective."""
    for _ in range(layers):
        values = np.maximum(values, mesh.across(values).max(axis=1))
    return values


def cell_costs(mesh: Mesh) -> NDArray[np.int64]:
    """Return a model of each cell's time for one stage, as whole numbers. Collective.

    The terms are the nodes with their pairs, the sides, and for each face to another degree its
    pairs and its nodes. The weights are fitted to the times of boxes of degrees 1 to 9.
    """
    own, other = mesh.degree[:, None], mesh.across(mesh.degree)
    pairs, nodes = (n ** (mesh.dim - 1) for n in (own * other + 2, np.maximum(own, other) + 1))
    faces = np.where(own != other, pairs + 10 * nodes, 0).sum(axis=1)
    return mesh.node_counts * (10 + mesh.degree) + 32 * mesh.dim + faces // 4


def imbalance(mesh: Mesh) -> float:
    """Return the share by which the busiest rank's cost exceeds the mean. Collective."""
    load = int(cell_costs(mesh).sum())
    return mesh.comm.allreduce(load, MPI.MAX) * mesh.comm.size / mesh.comm.allreduce(load) - 1
