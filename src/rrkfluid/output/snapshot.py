"""What a snapshot holds."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.output import quantities
from rrkfluid.output.settings import OutputSettings
from rrkfluid.output.vtu import Content, write_cells
from rrkfluid.precision import Real

if TYPE_CHECKING:
    from rrkfluid.space import Space
    from rrkfluid.space.chunk import Chunk

_FROM_GRADIENT = {
    "vorticity": (3, quantities.vorticity),
    "q_criterion": (1, quantities.q_criterion),
}
_OF_CELLS = {
    "degree": lambda space: space.mesh.degree.astype(np.int32),
    "rank": lambda space: np.full(len(space.mesh.degree), space.comm.rank, np.int32),
    "blending": lambda space: space.blending().astype(float),
}


def write_snapshot(
    stem: Path, space: Space, u: PETSc.Vec, step: int, time: Real, settings: OutputSettings
) -> Path:
    extras = settings.snapshot_extras
    derived = {name: entry for name, entry in _FROM_GRADIENT.items() if name in extras}
    gradient = space.velocity_gradient(time, u) if derived else None

    def evaluate(chunk: Chunk) -> dict[str, NDArray]:
        values = quantities.flow(space.gas, chunk.read(u))
        if gradient is not None:
            tensor = chunk.read(gradient).astype(float, copy=False)
            values |= {name: formula(tensor) for name, (_, formula) in derived.items()}
        return values

    content = Content(
        quantities.FLOW | {name: components for name, (components, _) in derived.items()},
        evaluate,
        {name: values(space) for name, values in _OF_CELLS.items() if name in extras},
        {"TimeValue": float(time), "step": step},
        settings.snapshot_single,
    )
    return write_cells(stem, space, content)
