"""The constants of the estimate of each cell's spectrum, in cython_kernels/stepping/spectrum.pxi.

The tables are the extents of the eigenvalues of uniform flow on equal cells in one dimension. The
weights of neighbours and boundaries are fitted to the eigenvalues on graded, skewed and curved
meshes. tests/space/test_spectrum.py compares the estimate with the eigenvalues themselves.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from rrkfluid.space.space import Space

_DEGREES = (1, 2, 3, 4, 5, 7, 10, 15)
#: Over (|u| + c) k, with k = p(p + 1)/h. Lax–Friedrichs faces have the width 1.
_UPWIND_WIDTH = (1.0, 0.904, 0.804, 0.737, 0.687, 0.617, 0.551, 0.487)
_UPWIND_HEIGHT = (0.866, 0.680, 0.567, 0.496, 0.448, 0.387, 0.334, 0.286)
_CENTRAL_HEIGHT = (1.0, 0.844, 0.759, 0.713, 0.688, 0.664, 0.651, 0.643)
#: Over ν k², without the interior penalty.
_DIFFUSION_WIDTH = (1.0, 0.711, 0.575, 0.509, 0.473, 0.441, 0.423, 0.414)


def bind_spectrum(space: "Space") -> tuple[NDArray, NDArray]:
    """Return the arrays (blocks, lanes) of widths and heights that the kernels now fill."""
    scheme, layout = space.scheme, space.layout
    degrees = np.arange(1, _DEGREES[-1] + 1)
    # At a shock, the limiters turn the upwind flux into that of Lax and Friedrichs.
    upwind = scheme.dissipation == "upwind" and not (scheme.shock_capturing or scheme.positivity)
    width = np.interp(degrees, _DEGREES, _UPWIND_WIDTH) if upwind else np.ones(len(degrees))
    central = scheme.dissipation == "none"
    height = np.interp(degrees, _DEGREES, _CENTRAL_HEIGHT if central else _UPWIND_HEIGHT)
    extents = {int(p) + 1: extent for p, *extent in zip(degrees, width, height, strict=True)}

    surroundings = space.new_structs("surroundings", layout.blocks)
    for name, values in _surroundings(space).items():
        surroundings.set({name: tuple(values.T[:, layout.cells])})
    widths, heights = np.zeros((2, *layout.cells.shape))
    space.operator.kernels.bind_spectrum(extents, surroundings.values, widths, heights)
    return widths, heights


def _surroundings(space: "Space") -> dict[str, NDArray]:
    """Return the fields of the kernels' `Surroundings`, each as (cells, numbers).

    The stiffest modes lie at a face, partly in each of its cells. So a coarser neighbour lowers a
    cell's extents, and so does a boundary that damps only the velocity, or at half the rate.
    """
    mesh, degree = space.mesh, space.mesh.degree[:, None]
    k = degree * (degree + 1) / space.thickness
    across, boundary = np.minimum(mesh.exchange(k) / k, 1), mesh.boundary >= 0
    opposite = np.arange(2 * mesh.dim) ^ 1
    along = (k.sum(axis=1, keepdims=True) - k - k[:, opposite]) / (2 * k)

    damping = np.where(boundary, np.maximum(0.6, 1 - along / 2), (2 + across) / 3)
    if space.scheme.dissipation == "none":
        damping[:] = 0
    damping[space.sides_with("holds_pressure")] = 1
    diffusion = np.interp(degree, _DEGREES, _DIFFUSION_WIDTH)
    return {
        "damping": damping,
        "travel": 0.6 + 0.4 * np.maximum(across[:, ::2], across[:, 1::2]),
        "diffusion": diffusion * (0.3 + 0.7 * across),
        "skew": diffusion * (2 - min(float(space.scheme.penalty_factor), 1)),
        "penalty": space.sigma * np.where(boundary, 0.4, (1 + across) / 2),
    }
