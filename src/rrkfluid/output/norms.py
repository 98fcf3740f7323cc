"""The error in density against an exact solution."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

from rrkfluid import parallel
from rrkfluid.precision import DOUBLE, Real

if TYPE_CHECKING:
    from rrkfluid.space import Space


def error_norms(space: Space, u: PETSc.Vec, exact: Callable, time: Real) -> dict[str, float]:
    """Return L1 = Σ WJ|e|/V, L2 = (Σ WJ e²/V)^½ and L∞ = max|e|, at the solution nodes."""
    first = second = largest = 0.0
    with parallel.together(space.comm):
        for chunk in space.chunks():
            x, y, z = np.moveaxis(chunk.coordinates(), -1, 0)
            error = np.abs((chunk.read(u)[..., 0] - exact(x, y, z, time)[0]).astype(float))
            weighted = chunk.weights().astype(float) * error
            first += float(weighted.sum())
            second += float((weighted * error).sum())
            largest = max(largest, float(error.max()))
    (first, second), (largest,) = parallel.reduce(space.comm, DOUBLE, (first, second), (largest,))
    volume = float(space.volume)
    return {
        "error_l1": first / volume,
        "error_l2": math.sqrt(second / volume),
        "error_linf": largest if math.isfinite(first) else math.nan,
    }
