"""Gmsh's element types, and the order of their nodes (Gmsh reference manual, section 10)."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class ElementType(NamedTuple):
    #: The kind's name, in the plural.
    kind: str
    dim: int
    order: int
    nodes: int


#: For each kind: its dimension, corners and edges, the nodes of a complete element of order n,
#: the complete types from order 1, and from order 2 those with nodes on the edges only.
_KINDS = {
    "lines": (1, 2, 1, lambda n: n + 1, (1, 8, 26, 27, 28, 62, 63, 64, 65, 66), ()),
    "triangles": (
        *(2, 3, 3, lambda n: (n + 1) * (n + 2) // 2),
        (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
        (9, 20, 22, 24, 52, 53, 54, 55, 56),
    ),
    "quadrilaterals": (
        *(2, 4, 4, lambda n: (n + 1) ** 2),
        (3, 10, 36, 37, 38, 47, 48, 49, 50, 51),
        (16, 39, 40, 41, 57, 58, 59, 60, 61),
    ),
    "tetrahedra": (
        *(3, 4, 6, lambda n: (n + 1) * (n + 2) * (n + 3) // 6),
        (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
        (11, 137, 32, 33, 79, 80, 81, 82, 83),
    ),
    "hexahedra": (
        *(3, 8, 12, lambda n: (n + 1) ** 3),
        (5, 12, 92, 93, 94, 95, 96, 97, 98),
        (17, 99, 100, 101, 102, 103, 104, 105),
    ),
    "prisms": (
        *(3, 6, 9, lambda n: (n + 1) ** 2 * (n + 2) // 2),
        (6, 13, 90, 91, 106, 107, 108, 109, 110),
        (18, 111, 112, 113, 114, 115, 116, 117),
    ),
    "pyramids": (
        *(3, 5, 8, lambda n: (n + 1) * (n + 2) * (2 * n + 3) // 6),
        (7, 14, 118, 119, 120, 121, 122, 123, 124),
        (19, 125, 126, 127, 128, 129, 130, 131),
    ),
}

ELEMENT_TYPES = {15: ElementType("points", 0, 1, 1)}
for _kind, (_dim, _corners, _edges, _nodes, _complete, _serendipity) in _KINDS.items():
    for _n, _type in enumerate(_complete, 1):
        ELEMENT_TYPES[_type] = ElementType(_kind, _dim, _n, _nodes(_n))
    for _n, _type in enumerate(_serendipity, 2):
        ELEMENT_TYPES[_type] = ElementType(_kind, _dim, _n, _corners + _edges * (_n - 1))

#: The kind that we can use, in each dimension.
TENSOR_KINDS = ("points", "lines", "quadrilaterals", "hexahedra")

_CORNERS = np.array(
    [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
)
_EDGES = {
    1: ["01"],
    2: ["01", "12", "23", "30"],
    3: ["01", "03", "04", "12", "15", "23", "26", "37", "45", "47", "56", "67"],
}
_FACES = ["0321", "0154", "0473", "1265", "2376", "4567"]


@cache
def node_positions(dim: int, order: int) -> NDArray[np.int64]:
    """Return (i, j, k) of each node of a line, quadrilateral or hexahedron, in Gmsh's order.

    Corners come first, then edges, faces and the interior. The inside of a face or cell is itself
    laid out as an element, of an order lower by two.
    """
    if order <= 0:
        return np.zeros((1 if order == 0 else 0, 3), np.int64)
    parts = [order * _CORNERS[: 2**dim]]
    for edge in _EDGES[dim]:
        start, stop = _CORNERS[list(map(int, edge))]
        parts.append(order * start + np.arange(1, order)[:, None] * (stop - start))
    for face in _FACES if dim == 3 else ():
        start, first, _, second = _CORNERS[list(map(int, face))]
        inside = node_positions(2, order - 2)[:, :2] + 1
        parts.append(order * start + inside @ [first - start, second - start])
    if dim > 1:
        parts.append(node_positions(dim, order - 2) + (np.arange(3) < dim))
    return np.concatenate(parts)


@cache
def serendipity_weights(dim: int, order: int) -> NDArray[np.float64]:
    """Return the matrix that gives the nodes off the edges from those on them, in Gmsh's order.

    The element's space is that of the monomials with at most one exponent above 1.
    """
    positions = node_positions(dim, order)[:, :dim]
    on_edges = ((positions % order) > 0).sum(axis=1) <= 1
    exponents = positions[(positions > 1).sum(axis=1) <= 1]
    values = ((2 * positions[:, None] / order - 1) ** exponents).prod(axis=2)
    return values[~on_edges] @ np.linalg.inv(values[on_edges])
