"""Boundary conditions and sources, and their data at the nodes.

Their kinds, and the names of their data, are those of the files in cython_kernels/physics.
"""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from rrkfluid.precision import Precision, Real
from rrkfluid.space.layout import SPAN_NODES
from rrkfluid.space.structs import Structs, Values

#: Values, or a function of x, y, z and t that returns them. One that has a true attribute `steady`
#: is called only once.
Data = Values | Callable[[NDArray, NDArray, NDArray, Real], Values]


class Forcing:
    """A kind of physics with its data. Later data replace earlier ones, and the rest are zero."""

    def __init__(self, kind: str, *data: Data) -> None:
        self.kind, self.data = kind, data


class Boundary(Forcing):
    """A boundary condition."""


class Source(Forcing):
    """A source term."""


class NodeData(Structs):
    """The data of a boundary or a source, with a struct for each node."""

    def __init__(
        self, forcing: Forcing, layout: Mapping[str, Any], points: NDArray, precision: Precision
    ) -> None:
        """`layout` is the kernels' of that kind, and `points` has the shape (3, nodes, lanes)."""
        points.flags.writeable = False
        self.kind, self._points, (_, nodes, lanes) = forcing.kind, points, points.shape
        super().__init__(layout, nodes, lanes, precision)
        #: The functions that are called again at every time.
        self.unsteady = []
        for data in forcing.data if nodes else ():
            if not callable(data):
                self.set(data)
            elif getattr(data, "steady", False):
                self._call(data, precision.number(0))
            else:
                self.unsteady.append(data)

    def update(self, t: Real) -> None:
        for function in self.unsteady:
            self._call(function, t)

    def _call(self, function: Callable[..., Values], t: Real) -> None:
        step = SPAN_NODES // self.values.shape[-1]
        for first in range(0, len(self.values), step):
            nodes = slice(first, first + step)
            self.set(function(*self._points[:, nodes], t), nodes)
