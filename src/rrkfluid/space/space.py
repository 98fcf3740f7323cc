"""A mesh with a gas, a scheme, boundary conditions and sources: the discretised equations."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid import kernels
from rrkfluid.errors import InputError
from rrkfluid.mesh import Mesh
from rrkfluid.mesh.grading import step_classes
from rrkfluid.mesh.names import format_point
from rrkfluid.parallel import reduce, together
from rrkfluid.precision import QUAD, Real
from rrkfluid.space.batches import Batches
from rrkfluid.space.boundaries import BoundaryFluxes, BoundaryNodes
from rrkfluid.space.chunk import Chunk, Field
from rrkfluid.space.connectivity import Connectivity
from rrkfluid.space.forcing import Boundary, NodeData, Source
from rrkfluid.space.gas import Gas
from rrkfluid.space.geometry import Geometry
from rrkfluid.space.layout import Layout, aligned_zeros
from rrkfluid.space.matrices import element_matrices
from rrkfluid.space.metrics import Metrics, across_lanes, curved_cells
from rrkfluid.space.operator import Operator
from rrkfluid.space.schedule import plan_sweep
from rrkfluid.space.scheme import Scheme
from rrkfluid.space.structs import Structs
from rrkfluid.space.tables import mesh_tables, penalty_coefficients

#: Indices are 32-bit, in our tables and in most builds of PETSc, and a node has up to 9 numbers.
MAX_NODES_PER_RANK = 2**31 // 20


class Space:
    """The discretisation of a flow: how its state is stored, its operator, and derived fields.

    Creation, and every method that takes a time or sets a state, is collective.
    """

    def __init__(
        self,
        mesh: Mesh,
        gas: Gas,
        scheme: Scheme,
        boundaries: Mapping[str, Boundary],
        sources: Sequence[Source] = (),
        general: bool = False,
        multirate: bool = False,
    ) -> None:
        """`general` sends all cells and faces through the kernels for curved, mixed meshes.

        With `multirate`, cells that allow like time steps share their blocks.
        """
        self.mesh, self.gas, self.scheme, self.boundaries = mesh, gas, scheme, boundaries
        self.comm, self.precision = mesh.comm, scheme.precision
        nodes = int(mesh.node_counts.sum())
        with together(self.comm):
            self.simd, self._module = kernels.load(scheme.simd, self.precision is QUAD)
            if nodes > MAX_NODES_PER_RANK:
                raise InputError(
                    f"One rank would hold {nodes:,} nodes, and the limit is "
                    f"{MAX_NODES_PER_RANK:,}. Run on more ranks."
                )
        classes = step_classes(mesh) if multirate else None
        #: Whether that was asked for, and whether the cells differ enough for it to be done.
        self.multirate, self.graded = multirate, classes is not None
        curved = curved_cells(mesh, self.precision) | general
        self.layout = Layout(mesh, curved, self._module.lanes, classes)
        links = Connectivity(mesh, self.layout)
        schedule = plan_sweep(links, general)
        metrics = Metrics(links, schedule.batches, self.precision)
        (total, self.volume), _ = reduce(self.comm, self.precision, [nodes, metrics.volume])
        self.nodes = int(total)
        self._chunks = self._make_chunks(metrics)
        with together(self.comm):
            #: By name, in the mesh's order.
            self.boundary_nodes = self._boundary_nodes(schedule.batches)
            #: In the order of `sources`. Their values may be set anew between steps.
            self.source_data = [self._source_data(source) for source in sources]

        bound = self._module.Kernels(self.precision, self._vectors)
        bound.bind_physics(gas, scheme)
        first_data = np.sum([each.first for each in self.boundary_nodes.values()], axis=0)
        #: (cells, sides): the cell's volume over the side's area, and σ of the interior penalty.
        self.thickness = metrics.thickness
        self.sigma = penalty_coefficients(mesh, metrics.thickness, scheme)
        #: The batches of faces, and what the kernels know of the mesh.
        self.batches = schedule.batches
        self.tables = mesh_tables(
            self._module, links, schedule, metrics, first_data, self.sigma, self.precision
        )
        bound.bind_mesh(**self.tables)
        for points in np.union1d(links.points, links.points_across).tolist():
            bound.bind_element(points, **element_matrices(points - 1, mesh.dim, self.precision))
        bound.bind_steepness_bounds(self._steepness_bounds())
        if scheme.subgrid:
            bound.bind_subgrid(scheme.subgrid)
        boundary_data = [each.data for each in self.boundary_nodes.values()]
        bound.bind_boundaries([(data.kind, data.values) for data in boundary_data])
        bound.bind_sources([(data.kind, data.values) for data in self.source_data])
        data, viscous = boundary_data + self.source_data, bool(gas.viscosity > 0)
        self.operator = Operator(
            bound, self._module.Term, links, schedule, data, self.precision, viscous=viscous
        )

    def _vectors(self, *shape: int) -> NDArray:
        return aligned_zeros((*shape, self.layout.lanes), self.precision.storage)

    def new_structs(self, name: str, count: int) -> Structs:
        """Return an array of the kernels' struct of this name."""
        return Structs(self._module.layouts[name], count, self.layout.lanes, self.precision)

    def boundary_has(self, name: str, trait: str) -> bool:
        """Say whether a boundary has this trait of the kernels' `BoundaryCondition`."""
        return bool(self._module.boundary_conditions[self.boundaries[name].kind][trait])

    def sides_with(self, trait: str) -> NDArray[np.bool_]:
        """Return (cells, sides): which lie on a boundary that has the trait."""
        chosen = [self.boundary_has(name, trait) for name in self.mesh.boundary_names]
        return np.isin(self.mesh.boundary, np.flatnonzero(chosen))

    def _steepness_bounds(self) -> NDArray:
        """Return the steepness of each cell's gradients from which `-positivity` weakens stresses.

        At a wall, a steep gradient is what imposes the wall's velocity and temperature.
        """
        at_wall = self.sides_with("no_slip").any(axis=1)[self.layout.cells]
        bounds = self._vectors(self.layout.blocks)
        bounds[:] = self.precision.pack(np.where(at_wall, 1e4, 8.0))
        return bounds

    def _make_chunks(self, metrics: Metrics) -> list[Chunk]:
        chunks = []
        for span in self.layout.spans():
            first = int(metrics.first_set[span.blocks.start])
            sets = span.nodes if span.curved else span.blocks
            jacobian = metrics.jacobian[first : first + sets.stop - sets.start]
            chunks.append(Chunk(self.mesh, self.layout, span, jacobian, self.precision))
        return chunks

    def _boundary_nodes(self, batches: Batches) -> dict[str, BoundaryNodes]:
        found = {}
        for index, name in enumerate(self.mesh.boundary_names):
            condition, chosen = self.boundaries[name], batches.kind["boundary"] == index
            layout = self._module.boundary_conditions[condition.kind]
            found[name] = BoundaryNodes(
                self.mesh, batches, chosen, condition, layout, self.precision
            )
        return found

    def _source_data(self, source: Source) -> NodeData:
        """A source with no function among its data keeps them once, for all nodes."""
        varies = any(map(callable, source.data))
        shape = (3, self.layout.nodes if varies else 1, self.layout.lanes)
        points = self.precision.array(np.zeros(shape))
        for span in self.layout.spans() if varies else ():
            cells = self.mesh.nodes[self.layout.cells[span.blocks].ravel()]
            inside = Geometry(cells, self.mesh.dim, self.precision).coordinates(span.degree)
            stored = across_lanes(inside, self.layout.lanes, 3).reshape(-1, 3, self.layout.lanes)
            points[:, span.nodes] = stored.swapaxes(0, 1)
        return NodeData(source, self._module.sources[source.kind], points, self.precision)

    def chunks(self) -> list[Chunk]:
        """Return this rank's cells, in pieces of one degree and of bounded size."""
        return self._chunks

    def new_field(self, variables: int) -> Field:
        return Field(self._vectors(self.layout.nodes, variables))

    def new_vector(self) -> PETSc.Vec:
        """Return a state of zeros, which the kernels use in place."""
        return self.operator.new_vector()

    def set_state(self, u: PETSc.Vec, state: Callable[[NDArray, NDArray, NDArray], Any]) -> None:
        """Set u from a function that gives (ρ, u, v, w, P) on arrays (cells, k, j, i)."""
        with together(self.comm):
            for chunk in self._chunks:
                points = chunk.coordinates()
                primitive = np.empty((*points.shape[:-1], 5), self.precision.dtype)
                for variable, values in enumerate(state(*np.moveaxis(points, -1, 0).copy())):
                    primitive[..., variable] = self.precision.array(values)
                self._check_state(primitive, points)
                chunk.write(u, self.gas.conserved(primitive))

    def _check_state(self, primitive: NDArray, points: NDArray) -> None:
        values = primitive.astype(float)
        bad = ~(np.isfinite(values).all(axis=-1) & (values[..., ::4] > 0).all(axis=-1))
        if bad.any():
            density, *velocity, pressure = values[bad][0]
            raise InputError(
                f"The initial state at {format_point(points[bad][0, : self.mesh.dim])} has density "
                f"{density:.6g}, velocity {format_point(velocity)} and pressure "
                f"{pressure:.6g}. Make density and pressure positive, and all values finite."
            )

    def rhs(self, t: Real, u: PETSc.Vec, out: PETSc.Vec) -> None:
        """Set out = dq/dt, for any Vecs of a state's size. It is NaN if u is not physical."""
        self.operator.fused_rhs(t, u, out)

    def boundary_fluxes(
        self, t: Real, u: PETSc.Vec, names: Sequence[str], viscous: bool = True
    ) -> dict[str, BoundaryFluxes]:
        """Return the fluxes that f(t, u) applies at the `boundary_nodes` of these boundaries.

        Without `viscous` that part means nothing, and only the boundaries are computed.
        """
        if viscous and self.gas.viscosity > 0:
            self.operator.sweep_gradients(t, u, self.operator.kernels.viscous_terms)
        else:
            self.operator.begin(t, u)
        found = {}
        for name in names:
            nodes, number = self.boundary_nodes[name], self.mesh.boundary_names.index(name)
            report = self.new_structs("boundary_flux", len(nodes.data.values))
            self.operator.kernels.report_boundary(number, report.values)
            found[name] = BoundaryFluxes(**report.read(*nodes.stored_at))
        return found

    def velocity_gradient(self, t: Real, u: PETSc.Vec) -> Field:
        """Return ∂u_m/∂x_l at 3m + l."""
        return self._gradient_field(t, u, self.operator.kernels.velocity_gradients)

    def viscous_flux(self, t: Real, u: PETSc.Vec) -> Field:
        """Return τ (xx, yy, zz, xy, xz, yz) and τu + k∇T."""
        return self._gradient_field(t, u, self.operator.kernels.stresses)

    def eddy_viscosity(self, t: Real, u: PETSc.Vec) -> Field:
        """Return the subgrid model's μ_t, which is zero if there is none."""
        if not self.scheme.subgrid:
            return self.new_field(1)
        return self._gradient_field(t, u, self.operator.kernels.eddy_viscosities, 1)

    def _gradient_field(
        self, t: Real, u: PETSc.Vec, kernel: Callable[..., None], variables: int = 9
    ) -> Field:
        field = self.new_field(variables)
        self.operator.sweep_gradients(t, u, partial(kernel, field.values))
        return field

    def turbulence_integrals(self, t: Real, u: PETSc.Vec) -> tuple[Real, Real]:
        """Return ∫ ρ|ω|²/2 and ∫ τ:∇u."""
        self.operator.sweep_gradients(t, u, self.operator.kernels.add_turbulence)
        sums, _ = reduce(self.comm, self.precision, self.operator.kernels.take_turbulence())
        return sums[0], sums[1]

    def update_moments(self, u: PETSc.Vec, field: Field, fraction: Real) -> None:
        """Take u into running means and central second moments, with this fraction of the weight.

        The field holds (ρ, u, v, w, P, u'u', v'v', w'w', u'v', u'w', v'w', ρ'ρ', P'P', T, T'T').
        """
        self.operator.kernels.begin_evaluation(u)
        self.operator.kernels.update_moments(field.values, fraction)

    def blending(self) -> NDArray:
        """Return each cell's fraction of the finite-volume term in the last stage."""
        stored = self.operator.blending[self.layout.block_of, self.layout.lane_of]
        return self.precision.unpack(stored).astype(float)

    def destroy(self) -> None:
        self.operator.destroy()
