"""Joining periodic boundaries, and making them exact translates of each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from rrkfluid.errors import InputError
from rrkfluid.mesh import reference
from rrkfluid.mesh.faces import Faces
from rrkfluid.mesh.mesh import PeriodicPair
from rrkfluid.mesh.names import require_name
from rrkfluid.mesh.proximity import first_within
from rrkfluid.mesh.whole import WholeMesh

_REMEDY = (
    "Make the mesher copy one side's mesh to the other (in Gmsh: Periodic Surface or Periodic "
    "Curve, with Translate), or give the two sides other conditions."
)


@dataclass
class _Link:
    """The points `images` are the points `sources` moved by `shift`."""

    name: str
    other: str
    sources: NDArray
    images: NDArray
    shift: NDArray
    tolerance: float


def round_coordinates(whole: WholeMesh) -> NDArray[np.float64]:
    """Round each axis to whole multiples of a power of two, and return these three quanta.

    The largest coordinate loses one bit. In return, sums and differences of coordinates are exact.
    """
    _, exponent = np.frexp(np.abs(whole.points).max(axis=0))
    quantum = np.ldexp(1.0, np.maximum(exponent - 52, -1000))
    whole.points = np.rint(whole.points / quantum) * quantum + 0.0  # The sum turns −0 into 0.
    return quantum


def join_periodic(
    whole: WholeMesh, faces: Faces, pairs: Mapping[str, str]
) -> tuple[PeriodicPair, ...]:
    """Make neighbours of each pair's faces, and drop their names. Coordinates must be rounded."""
    links = [_match(whole, faces, *pair) for pair in _resolve(pairs, faces.names)]
    _share_shifts(links)
    # A corner of a box is the image of an image of an image, so one sweep is not enough.
    for _ in range(len(links) + 1):
        for link in links:
            whole.points[link.images] = whole.points[link.sources] + link.shift
    for link in links:
        if (whole.points[link.images] - whole.points[link.sources] != link.shift).any():
            raise InputError(
                f"The periodic pair '{link.name}' and '{link.other}' contradicts another pair "
                f"where they meet. {_REMEDY}"
            )

    joined = {name for link in links for name in (link.name, link.other)}
    kept = np.array([name not in joined for name in faces.names], bool)
    faces.boundary = np.append(np.cumsum(kept) - 1, -1).astype(np.int32)[faces.boundary]
    faces.names = [name for name in faces.names if name not in joined]
    return tuple(PeriodicPair(link.name, link.other, tuple(link.shift.tolist())) for link in links)


def _resolve(pairs: Mapping[str, str], names: list[str]) -> list[tuple[str, str]]:
    """Return each pair once, in the mesh's spelling and order, however it was given."""
    partner: dict[str, str] = {}
    for typed in pairs.items():
        name, other = (require_name(word, names, "boundary") for word in typed)
        if name == other:
            raise InputError(
                f"The boundary '{name}' cannot be periodic with itself. Give the two sides a "
                "physical group each."
            )
        for a, b in ((name, other), (other, name)):
            if partner.setdefault(a, b) != b:
                raise InputError(
                    f"The boundary '{a}' is periodic with both '{partner[a]}' and '{b}'. "
                    "Keep one of the two."
                )
    return [(a, partner[a]) for i, a in enumerate(names) if partner.get(a) in names[i + 1 :]]


def _match(whole: WholeMesh, faces: Faces, name: str, other: str) -> _Link:
    """Join the faces of two boundaries by their positions."""
    dim, count = whole.dim, 2 * whole.dim
    sides, others = faces.sides_of(name), faces.sides_of(other)
    fault = f"The periodic boundaries '{name}' and '{other}' do not match"
    if len(sides) != len(others):
        raise InputError(f"{fault}: they have {len(sides):,} and {len(others):,} faces. {_REMEDY}")
    _refuse_rotation(whole, sides, others, fault)

    sources, images = whole.side_points(sides), whole.side_points(others)
    here, there = whole.points[sources], whole.points[images]
    centres, other_centres = here.mean(axis=1), there.mean(axis=1)
    shift = other_centres.mean(axis=0) - centres.mean(axis=0)
    # Six digits in the file are enough, unless that is a visible share of the cell.
    size = reference.edge_lengths(whole.points[whole.cells[sides // count]], dim).min(axis=1)
    tolerance = np.clip(1e-5 * np.abs(whole.points).max(), 1e-4 * size, 0.05 * size)

    # Pair the faces loosely first, so that one stray node does not put the blame on all of them.
    twin = first_within(centres + shift, other_centres, 0.2 * size)
    if (twin >= 0).any():
        offsets = there[twin[twin >= 0]].mean(axis=1) - centres[twin >= 0]
        shift = np.median(offsets, axis=0)
    others, images, there = others[twin], images[twin], there[twin]
    table = reference.orientations(dim, whole.order + 1)
    gaps = np.array([np.abs(there[:, row] - here - shift).max(axis=(1, 2)) for row in table])
    orientation = gaps.argmin(axis=0)
    stray = (twin < 0) | (gaps.min(axis=0) > tolerance) | (np.bincount(twin + 1)[twin + 1] > 1)
    if stray.any():
        raise InputError(
            f"{fault}: {stray.sum():,} of {len(sides):,} faces have no copy on the other side, "
            f"such as the one at {whole.position(sources[stray.argmax()])}. {_REMEDY}"
        )
    if not reference.facing(dim, sides % count, others % count, orientation).all():
        raise InputError(f"{fault}: both face the same way. Pair boundaries on opposite sides.")

    faces.join(dim, sides, others, orientation)
    images = np.take_along_axis(images, table[orientation], axis=1)
    offsets = (whole.points[images] - here).reshape(-1, 3)
    shift = np.sort(offsets, axis=0)[len(offsets) // 2]
    shift[np.abs(shift) < min(1e-9 * np.abs(shift).max(), tolerance.min())] = 0  # Mesher's noise.
    return _Link(name, other, sources.ravel(), images.ravel(), shift, tolerance.min())


def _refuse_rotation(whole: WholeMesh, sides: NDArray, others: NDArray, fault: str) -> None:
    normal, other_normal = _mean_normal(whole, sides), _mean_normal(whole, others)
    lengths = np.linalg.norm(normal) * np.linalg.norm(other_normal)
    if lengths > 0.01:
        angle = np.degrees(np.arccos(np.clip(-normal @ other_normal / lengths, -1, 1)))
        if 0.1 < angle < 179.9:
            raise InputError(
                f"{fault}: one is turned by {angle:.3g}° against the other. Rotational periodicity "
                "is not supported, only translation. Mesh the whole circumference, or give the "
                "two sides other conditions, such as slip."
            )


def _mean_normal(whole: WholeMesh, sides: NDArray) -> NDArray:
    """Return the area-weighted mean of the outward unit normal."""
    x = whole.points[whole.side_corners(sides)]
    if whole.dim == 3:
        area = np.cross(x[:, 3] - x[:, 0], x[:, 2] - x[:, 1])
    elif whole.dim == 2:
        area = np.cross(x[:, 1] - x[:, 0], [0.0, 0.0, 1.0])
    else:
        area = np.tile([1.0, 0.0, 0.0], (len(sides), 1))
    area *= reference.SENSE[sides % (2 * whole.dim), None]
    return area.sum(axis=0) / np.linalg.norm(area, axis=1).sum()


def _share_shifts(links: list[_Link]) -> None:
    """Where a shift repeats an earlier one, or is a sum of them, make it exactly so."""
    basis: list[NDArray] = []
    for link in links:
        for signs in product((-1, 0, 1), repeat=len(basis)):
            combined = sum((s * b for s, b in zip(signs, basis, strict=True)), np.zeros(3))
            if np.abs(combined - link.shift).max() <= link.tolerance:
                link.shift = combined
                break
        else:
            basis = [*basis, link.shift][:6]
