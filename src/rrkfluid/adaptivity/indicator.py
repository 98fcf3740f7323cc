"""The degree that each cell needs, from the decay of its Legendre modes.

Let e(q) be the size of a cell's modes of degree q and above, in its conserved variables scaled to
order one. It estimates the error of the cell at degree q. The aim is the accuracy of the highest
degree everywhere, so the tolerance is a share of the e that the worst cell has at that degree.
It therefore follows the flow and the mesh, and needs no tuning.
"""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.basis import along_all, element
from rrkfluid.mesh import MAX_DEGREE
from rrkfluid.space import Space

#: The tolerance, as a share of the worst cell's estimate at the highest degree.
_SHARE = 0.03
#: The factor by which a further degree is taken to lower an estimate.
_GAIN = 4.0
#: Modes below this are rounding.
_NOISE = 1e-13


def tails(q: NDArray, dim: int) -> NDArray:
    """Return e(0 … p), shaped (cells, p + 1), of conserved variables (cells, k, j, i, 5)."""
    degree = q.shape[3] - 1
    modes = along_all(element(degree).modal, q, dim).reshape(len(q), -1, 5).swapaxes(1, 2)
    density, energy = modes[:, 0, 0], modes[:, 4, 0]
    scales = np.stack([density**2, *[density * energy] * 3, energy**2], axis=1)
    squares = np.einsum("cvm,cv->cm", modes * modes, 1 / scales)
    shell = np.indices((degree + 1,) * dim).max(axis=0).ravel()
    return np.sqrt(squares @ (shell[:, None] >= np.arange(degree + 1)))


def wanted_degrees(
    space: Space, u: PETSc.Vec, low: int, high: int, tolerance: float | None = None
) -> NDArray[np.int32]:
    """Return the lowest degree within the bounds at which each cell meets the tolerance."""
    mesh = space.mesh
    estimates = np.zeros((len(mesh.degree), MAX_DEGREE + 1))
    for chunk in space.chunks():
        known = tails(chunk.read(u).astype(float), mesh.dim)
        further = known[:, -1:] / _GAIN ** np.arange(1, MAX_DEGREE + 1 - chunk.degree)
        estimates[chunk.cells] = np.hstack([known, further])
    if tolerance is None:
        worst = mesh.comm.allreduce(float(estimates[:, high].max(initial=0)), MPI.MAX)
        tolerance = max(_SHARE * worst, _NOISE)
    # A cell comes down only with room to spare, or it would go up again at the next look.
    margin = np.where(np.arange(MAX_DEGREE + 1) < mesh.degree[:, None], _GAIN, 1)
    return np.clip((margin * estimates > tolerance).sum(axis=1), low, high).astype(np.int32)
