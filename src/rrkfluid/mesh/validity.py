"""Turning left-handed cells round, and refusing tangled ones."""

import numpy as np
from numpy.typing import NDArray

from rrkfluid.errors import InputError
from rrkfluid.mesh import reference
from rrkfluid.mesh.whole import WholeMesh

#: A cell whose Jacobian falls to this share of its largest value has collapsed there.
_COLLAPSED = 1e-9


def jacobian_range(nodes: NDArray, dim: int) -> tuple[NDArray, NDArray]:
    """Return each cell's least and greatest Jacobian, sampled at 2·order + 1 points a direction."""
    points = -np.cos(np.linspace(0, np.pi, 2 * nodes.shape[3] - 1))
    least, greatest = np.empty((2, len(nodes)))
    for batch in reference.batches(len(nodes), len(points) ** dim):
        jacobian = reference.determinant(*reference.tangents(nodes[batch], dim, points))
        least[batch], greatest[batch] = jacobian.min(axis=(1, 2, 3)), jacobian.max(axis=(1, 2, 3))
    return least, greatest


def make_right_handed(whole: WholeMesh, remedy: str) -> None:
    """Mirror the node order of the cells with a negative Jacobian; refuse a change of sign."""
    least, greatest = jacobian_range(whole.points[whole.cells], whole.dim)
    left_handed = greatest < _COLLAPSED * least
    tangled = np.flatnonzero(~left_handed & ~(least > _COLLAPSED * greatest))
    if len(tangled):
        first = tangled[0]
        others = f", as are {len(tangled) - 1:,} more" if len(tangled) > 1 else ""
        raise InputError(
            f"In the mesh, {whole.name_cell(first)} is tangled or collapsed{others}: its Jacobian "
            f"runs from {least[first]:.3g} to {greatest[first]:.3g}. {remedy}"
        )
    whole.cells[left_handed] = whole.cells[left_handed, :, :, ::-1]
