"""The right-hand side: the kernels with their tables, and the order in which they run."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.mesh import Mesh
from rrkfluid.parallel import together
from rrkfluid.precision import Real
from rrkfluid.space.boundaries import Boundary, BoundaryData, NodeData
from rrkfluid.space.chunk import values_of
from rrkfluid.space.faces import FacePlan
from rrkfluid.space.gas import Gas
from rrkfluid.space.halo import Halo
from rrkfluid.space.layout import Layout, aligned_zeros
from rrkfluid.space.metrics import Metrics
from rrkfluid.space.operators import couplings, element_operators
from rrkfluid.space.scheme import DISSIPATIONS, Scheme

#: The least share of its cell's mean density and pressure that the limiter leaves to a node.
POSITIVITY_FLOOR = "1/1000"

Kernel = Callable[[int, int], None]
#: Each with the field that it sends from.
Halos = list[tuple[Halo, NDArray]]

_DATA, _HALO = PETSc.Log.Event("RRKCaseData"), PETSc.Log.Event("RRKHalo")
_GRADIENTS, _RATES = PETSc.Log.Event("RRKGradients"), PETSc.Log.Event("RRKRates")


def _timed(event: PETSc.LogEvent, function: Callable[..., None], *arguments: Any) -> None:
    event.begin()
    function(*arguments)
    event.end()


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
        self._inner, self._blocks = plan.inner, layout.blocks
        self._viscous = viscous = bool(gas.viscosity > 0)
        with together(mesh.comm):
            boundary_data = BoundaryData(mesh, plan, boundaries, precision)
        #: What is evaluated again for each stage.
        self.unsteady: list[NodeData] = boundary_data.unsteady

        def vectors(*shape: int) -> NDArray:
            return aligned_zeros((*shape, lanes), precision.storage)

        # Untouched pages cost nothing, so a flow does not pay for the arrays that it never uses.
        # F or ∇u at every node is wanted only between stages, and takes the place of their arrays.
        ghosts = plan.ghosts
        records = ghosts.own_records + ghosts.records
        shared = vectors(4 * layout.nodes + max(5 * layout.nodes, -(-4 * records // lanes)))
        self.stress = shared[: 9 * layout.nodes].reshape(layout.nodes, 9, lanes)
        fluxes = shared[4 * layout.nodes :].reshape(-1)[: 4 * records].reshape(records, 4)
        stresses = aligned_zeros((records, 9), precision.storage)
        state_ghosts = vectors(ghosts.nodes, 5)
        self._comm = mesh.comm.Dup()  # so that no other message can be taken for a halo's
        self._state_halo = Halo(self._comm, ghosts.state_origins(), state_ghosts[..., None])
        self._viscous_halos: Halos = []
        for values, bent in ((fluxes, False), (stresses, True)) if viscous else ():
            copies, origins = ghosts.record_origins(bent)
            self._viscous_halos.append((Halo(self._comm, origins, values[copies]), values))
        self._alone = ghosts.nodes == 0

        self.blending = vectors(layout.blocks)
        operators, rows = couplings(plan.batches, mesh.dim, precision)
        active = vectors(layout.blocks)
        active[:] = precision.pack(layout.active.astype(float))
        side_scales, batch_scales = metrics.face_scales(scheme.penalty_factor)
        scratch = module.scratch_sizes(int(layout.points.max(initial=2)) ** mesh.dim)
        arrays = {
            "blocks": plan.blocks,
            "batches": plan.batches,
            "order": plan.order,
            "operators": operators,
            "rows": rows,
            "metrics": metrics.vectors,
            "jacobian": metrics.jacobian,
            "normals": metrics.normals,
            "active": active,
            "side_scales": side_scales,
            "batch_scales": batch_scales,
            "boundary_data": boundary_data.values,
            "source": source,
            "state_ghosts": state_ghosts,
            "viscous_rate": shared,
            "fluxes": fluxes,
            "stresses": stresses,
            "stress": self.stress,
            "buffer": vectors(5 * plan.slots),
            "curved_buffer": vectors(12 * plan.slots),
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
            {points: element_operators(points - 1, mesh.dim, precision) for points in counts},
            arrays,
            lambda number: precision.pack([number]).tobytes(),
            lambda stored: precision.unpack(np.frombuffer(stored, precision.storage))[0],
        )

    def stage(self, t: Real, y: PETSc.Vec, weight: Real, updates: Sequence, trial: Any) -> None:
        """Evaluate f(t, y), and apply the updates with it."""
        kernels = self.kernels
        kernels.begin_stage(y, weight, updates, trial)
        self._update_data(t)
        halos = [(self._state_halo, values_of(y))]
        if self._viscous:
            self._sweep(halos, _GRADIENTS, kernels.viscous_rates)
            halos = self._viscous_halos
        self._sweep(halos, _RATES, kernels.rates)

    def gradients(self, t: Real, u: PETSc.Vec, velocity_only: bool) -> None:
        """Fill `stress` with the viscous flux or with ∇u, and leave the step's sums alone."""
        kernels = self.kernels
        kernels.begin_stage(u, 0, (), None)
        self._update_data(t)
        kernel = kernels.velocity_gradients if velocity_only else kernels.stresses
        self._sweep([(self._state_halo, values_of(u))], _GRADIENTS, kernel)

    def _sweep(self, halos: Halos, event: PETSc.LogEvent, kernel: Kernel) -> None:
        """Run a kernel over all blocks, first those that need none of the fields' ghosts."""
        inner, blocks = self._inner, self._blocks
        if self._alone:
            _timed(event, kernel, 0, blocks)
            return
        for halo, field in halos:
            _timed(_HALO, halo.begin, field)
        _timed(event, kernel, 0, inner // 2)
        for halo, _ in halos:
            _timed(_HALO, halo.advance)
        _timed(event, kernel, inner // 2, inner)
        for halo, _ in halos:
            _timed(_HALO, halo.end)
        _timed(event, kernel, inner, blocks)

    def _update_data(self, t: Real) -> None:
        if self.unsteady:
            _DATA.begin()
            for data in self.unsteady:
                data.update(t)
            _DATA.end()

    def destroy(self) -> None:
        self._state_halo.destroy()
        for halo, _ in self._viscous_halos:
            halo.destroy()
        if self._comm:
            self._comm.Free()
