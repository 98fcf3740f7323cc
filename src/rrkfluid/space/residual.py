"""The right-hand side: the kernels with their tables, and the order in which they run."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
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

_DATA, _HALO = PETSc.Log.Event("RRKCaseData"), PETSc.Log.Event("RRKHalo")
_GRADIENTS, _RATES = PETSc.Log.Event("RRKGradients"), PETSc.Log.Event("RRKRates")


def _exchange(step: Callable[[Halo, NDArray], None], halos: list[tuple[Halo, NDArray]]) -> None:
    _HALO.begin()
    for halo, field in halos:
        step(halo, field)
    _HALO.end()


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
        (_, inner), self._outer = plan.phases
        self._comm = mesh.comm if plan.ghosts.nodes else None
        self._inner = (0, inner) if self._comm is None else (0, inner // 2, inner)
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
        self._state_halo = Halo(
            mesh.comm, 5 * lanes * layout.nodes, ghosts.state_graph(), state_ghosts[..., None]
        )
        self._viscous_halos: list[tuple[Halo, NDArray]] = []
        for values, sides in ((fluxes, ~plan.bent), (stresses, plan.bent)):
            if viscous and mesh.comm.allreduce(int((sides & ghosts.sides).sum())):
                own, copies = np.split(values, [ghosts.own_records])
                halo = Halo(mesh.comm, len(own), ghosts.record_graph(sides), copies)
                self._viscous_halos.append((halo, own))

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

    def _sweep(
        self, halos: list[tuple[Halo, NDArray]], event: PETSc.LogEvent, kernel: Kernel
    ) -> None:
        """Run a kernel over all blocks, first those that need none of the fields' ghosts."""
        _exchange(Halo.begin, halos)
        event.begin()
        for first, last in pairwise(self._inner):
            # MPI starts to move a long message only once both ranks have called it again.
            if self._comm is not None:
                self._comm.Iprobe()
            kernel(first, last)
        event.end()
        _exchange(Halo.end, halos)
        event.begin()
        kernel(*self._outer)
        event.end()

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
