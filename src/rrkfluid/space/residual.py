"""The right-hand side: the kernels with their tables, and the order in which they run."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.mesh import Mesh
from rrkfluid.parallel import together
from rrkfluid.precision import Precision, Real
from rrkfluid.space.boundaries import Boundary, BoundaryData, NodeData
from rrkfluid.space.chunk import values_of
from rrkfluid.space.element import element
from rrkfluid.space.faces import FacePlan
from rrkfluid.space.gas import Gas
from rrkfluid.space.halo import Halo
from rrkfluid.space.layout import Layout, aligned_zeros
from rrkfluid.space.metrics import Metrics
from rrkfluid.space.scheme import DISSIPATIONS, Scheme

#: The least share of its cell's mean density and pressure that the limiter leaves to a node.
POSITIVITY_FLOOR = "1/1000"

Kernel = Callable[[int, int], None]

_DATA, _HALO = PETSc.Log.Event("RRKCaseData"), PETSc.Log.Event("RRKHalo")
_GRADIENTS, _RATES = PETSc.Log.Event("RRKGradients"), PETSc.Log.Event("RRKRates")


def _operators(degree: int, dim: int, precision: Precision) -> dict[str, Any]:
    line = element(degree, precision)
    half = degree // 2 + 1
    near, far = line.weak.T[:half, :half], line.weak.T[:half, ::-1][:, :half]
    even = (near + far) / 2
    if degree % 2 == 0:  # the middle node is added to itself
        even[:, -1] /= 2
    arrays = {
        "derivative": line.derivative,
        "weak_even": even,
        "weak_odd": (near - far) / 2,
        "skew": line.weak - line.weak.T,
        "modal": line.modal,
        "face_weights": line.tensor_weights(dim - 1),
        "weights": line.tensor_weights(dim),
    }
    packed = {name: precision.pack(values) for name, values in arrays.items()}
    # Hennemann, Rueda-Ramírez, Hindenlang and Gassner, J. Comput. Phys. 426 (2021).
    return {**packed, "threshold": 0.5 * 10 ** (-1.8 * (degree + 1) ** 0.25)}


def _couplings(batches: NDArray, precision: Precision) -> NDArray:
    """Return the matrices of each pair of degrees end to end, and enter their places.

    The first interpolates from the lower degree's nodes to the higher's. The second holds the
    lengths over which their subcells overlap: it has the same sums as ω I, and no negative entry.
    """
    matrices = [precision.array([])]
    for high, low in sorted({*zip(batches["points"], batches["other_points"], strict=True)}):
        chosen = (batches["points"] == high) & (batches["other_points"] == low)
        batches["coupling"][chosen] = sum(map(len, matrices))
        fine, coarse = element(int(high) - 1, precision), element(int(low) - 1, precision)
        ends, other_ends = np.cumsum(fine.weights)[:, None], np.cumsum(coarse.weights)
        overlap = np.minimum(ends, other_ends) - np.maximum(
            ends - fine.weights[:, None], other_ends - coarse.weights
        )
        overlap = np.where(overlap > 1e-12, overlap, 0)
        matrices += [coarse.interpolation(fine.nodes).ravel(), overlap.ravel()]
    return precision.pack(np.concatenate(matrices))


class Residual:
    """Every method is collective."""

    def __init__(
        self,
        module: ModuleType,
        mesh: Mesh,
        layout: Layout,
        plan: FacePlan,
        metrics: Metrics,
        gas: Gas,
        scheme: Scheme,
        boundaries: Mapping[str, Boundary],
        source: NDArray | None,
    ) -> None:
        precision, lanes = scheme.precision, layout.lanes
        self._phases = plan.phases
        viscous = bool(gas.viscosity > 0)
        with together(mesh.comm):
            boundary_data = BoundaryData(mesh, plan, boundaries, precision)
        #: What is evaluated again for each stage.
        self.unsteady: list[NodeData] = boundary_data.unsteady

        def vectors(*shape: int) -> NDArray:
            return aligned_zeros((*shape, lanes), precision.storage)

        # Untouched pages cost nothing, so the Euler equations do not pay for the viscous arrays.
        self.stress = vectors(layout.nodes, 9)
        self.blending = vectors(layout.blocks)
        self._state_halo = Halo(plan.ghosts, layout.nodes, 5, precision)
        self._stress_halo = Halo(plan.ghosts, layout.nodes, 9, precision) if viscous else None
        active = vectors(layout.blocks)
        active[:] = precision.pack(layout.active.astype(float))
        side_scales, batch_scales = metrics.face_scales(scheme.penalty_factor)
        scratch = module.scratch_sizes(int(layout.points.max(initial=2)) ** mesh.dim)
        arrays = {
            "blocks": plan.blocks,
            "batches": plan.batches,
            "order": plan.order,
            "operators": _couplings(plan.batches, precision),
            "metrics": metrics.vectors,
            "jacobian": metrics.jacobian,
            "normals": metrics.normals,
            "active": active,
            "side_scales": side_scales,
            "batch_scales": batch_scales,
            "boundary_data": boundary_data.values,
            "source": source,
            "state_ghosts": self._state_halo.values,
            "stress_ghosts": None if self._stress_halo is None else self._stress_halo.values,
            "stress": self.stress,
            "buffer": vectors(12 * plan.slots),
            "cell_estimate": vectors(layout.blocks),
            "blending": self.blending,
            "limited": vectors(layout.blocks),
            **{name: vectors(size) for name, size in scratch.items()},
        }
        if module.record_sizes != {"block": plan.blocks.itemsize, "batch": plan.batches.itemsize}:
            raise ImportError("The kernels are out of date. Run scripts/setup.")
        settings = {
            "dim": mesh.dim,
            "blocks": layout.blocks,
            "nodes": layout.nodes,
            "dissipation": DISSIPATIONS.index(scheme.dissipation),
            "viscous": viscous,
            "penalised": viscous and scheme.penalty_factor > 0,
            "floor": precision.number(POSITIVITY_FLOOR),
            "shock_capturing": scheme.shock_capturing,
            "positivity": scheme.positivity,
        }
        counts = {*layout.points.tolist(), *np.unique(plan.points).tolist()}
        self.kernels = module.Kernels(
            settings,
            gas.constants(precision, scheme.penalty_factor),
            {points: _operators(points - 1, mesh.dim, precision) for points in counts},
            arrays,
            lambda number: precision.pack([number]).tobytes(),
            lambda stored: precision.unpack(np.frombuffer(stored, precision.storage))[0],
        )

    def stage(self, t: Real, y: PETSc.Vec, weight: Real, updates: Sequence, trial: Any) -> None:
        """Evaluate f(t, y), and apply the updates with it."""
        kernels = self.kernels
        kernels.begin_stage(y, weight, updates, trial)
        self._update_data(t)
        halo, field = self._state_halo, values_of(y)
        if self._stress_halo is not None:
            self._sweep(halo, field, _GRADIENTS, kernels.stresses)
            halo, field = self._stress_halo, self.stress
        self._sweep(halo, field, _RATES, kernels.rates)

    def gradients(self, t: Real, u: PETSc.Vec, velocity_only: bool) -> None:
        """Fill `stress` with the viscous flux or with ∇u, and leave the step's sums alone."""
        kernels = self.kernels
        kernels.begin_stage(u, 0, (), None)
        self._update_data(t)
        kernel = kernels.velocity_gradients if velocity_only else kernels.stresses
        kernels.set_aside(True)
        self._sweep(self._state_halo, values_of(u), _GRADIENTS, kernel)
        kernels.set_aside(False)

    def _sweep(self, halo: Halo, field: NDArray, event: PETSc.LogEvent, kernel: Kernel) -> None:
        """Run a kernel over all blocks, first those that need none of the field's ghosts."""
        for exchange, blocks in zip((halo.begin, halo.end), self._phases, strict=True):
            _HALO.begin()
            exchange(field)
            _HALO.end()
            event.begin()
            kernel(*blocks)
            event.end()

    def _update_data(self, t: Real) -> None:
        if self.unsteady:
            _DATA.begin()
            for data in self.unsteady:
                data.update(t)
            _DATA.end()

    def destroy(self) -> None:
        self._state_halo.destroy()
        if self._stress_halo is not None:
            self._stress_halo.destroy()
