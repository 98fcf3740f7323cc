"""When to look at the degrees, and when a change is worth a new set-up."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.adaptivity.indicator import wanted_degrees
from rrkfluid.mesh import Mesh
from rrkfluid.mesh.degrees import highest_around
from rrkfluid.space import Space

#: A face between unequal degrees can cost an order of accuracy, and the flow moves on between two
#: looks. So each cell's degree also goes to this many layers of cells around it …
_BUFFER = 2
#: … and the degrees change as soon as the flow has left fewer layers than this.
_LEAST_BUFFER = 1
#: If no cell needs more, they change only to save this share of the nodes.
_SAVING = 0.1


@dataclass(frozen=True)
class Adaptivity:
    low: int
    high: int
    #: Steps between two looks; None for as many as the fastest wave takes to cross a cell.
    steps: int | None = None
    tolerance: float | None = None

    def new_degrees(self, space: Space, u: PETSc.Vec) -> NDArray[np.int32] | None:
        """Return the degrees to change to, or None to go on as before. Collective."""
        mesh = space.mesh
        wanted = wanted_degrees(space, u, self.low, self.high, self.tolerance)
        needed = highest_around(mesh, wanted, _LEAST_BUFFER)
        degrees = highest_around(mesh, needed, _BUFFER - _LEAST_BUFFER)
        wrong = np.count_nonzero((mesh.degree < needed) | (mesh.degree > self.high))
        wrong, nodes = mesh.comm.allreduce(np.array([wrong, ((degrees + 1) ** mesh.dim).sum()]))
        return degrees if wrong or nodes < (1 - _SAVING) * space.nodes else None

    def interval(self, mesh: Mesh, stable_step: float, dt: float) -> int:
        """Return the steps until the next look. Collective.

        The stable step is 2h / (dim p (p + 1) (|u| + c)), which gives the time to cross a cell.
        """
        degree = mesh.comm.allreduce(int(mesh.degree.max(initial=1)), MPI.MAX)
        crossing = stable_step * mesh.dim * degree * (degree + 1) / 2
        return self.steps or max(1, round(min(crossing / dt, 1e6)))
