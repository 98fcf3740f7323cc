"""A request turned into a mesh, and into all that it takes to build a space on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from rrkfluid.errors import InputError
from rrkfluid.mesh import Description, Mesh, Outline, build_mesh, read_mesh
from rrkfluid.mesh.migration import balanced
from rrkfluid.mesh.plex_geometry import view_from_options
from rrkfluid.precision import Real
from rrkfluid.problem import forcing, memory, meshing, settings
from rrkfluid.problem.boundaries import Conditions
from rrkfluid.problem.case import STATE
from rrkfluid.problem.flow import Flow
from rrkfluid.problem.functions import Function, Functions
from rrkfluid.problem.request import Request
from rrkfluid.problem.turbulence import turbulent_inlets, turbulent_start
from rrkfluid.space import FlowSystem, Space, memory_needed
from rrkfluid.stepping import AutoStep


@dataclass
class Discretisation:
    """A space, its system, and the state on it. It owns the space's mesh."""

    space: Space
    system: FlowSystem
    u: PETSc.Vec

    def destroy(self) -> None:
        if release := getattr(self.system, "destroy", None):
            release()
        self.u.destroy()
        self.space.destroy()
        self.space.mesh.destroy()


class Problem:
    """The constructor checks all that needs no mesh. Every method is collective."""

    def __init__(self, comm: MPI.Intracomm, request: Request) -> None:
        self.comm, self.case, self.options = comm, request.case, request.options
        self.flow = Flow(self.options)
        self.functions = Functions(self.case, self.flow)
        self.gas = settings.gas(self.options, self.flow)
        self.scheme = settings.scheme(self.options, self.flow)
        self.stepping = settings.stepping(comm, self.options, self.flow)
        self.adaptivity = settings.adaptivity(self.options)
        self.exact = self.functions.get("exact")
        self._initial = Function(
            self.functions, "initial" if "initial" in self.case.names else "exact", STATE
        )
        self._curved = False
        self._multirate = self.stepping.control == AutoStep(multirate=True)
        #: Whether the ranks are to have equal work in every stage, and not only in the sum.
        self.by_stage = self._multirate and not self.options["petscpartitioner_type"]

    @contextmanager
    def calling_the_case(self) -> Iterator[None]:
        """Report a mistake in the case's functions, in place of what it leads to."""
        try:
            yield
        except InputError:
            self.functions.check(self.comm)
            raise
        self.functions.check(self.comm)

    def build_mesh(self, to_run: bool = True) -> Mesh:
        """Return the mesh. For a run, first refuse it if it is too large or lacks conditions."""
        options = self.options
        degrees = meshing.degrees(options, self.functions)
        shape = meshing.description(self.comm, options, self.case, self.flow)
        if to_run:
            self._require_least_memory(shape)
        outline = read_mesh(self.comm, shape, *Conditions.groups(options))
        self._curved, self.flow.dim = outline.curved, outline.dim
        meshing.check_dimension(self.case, outline.dim)
        self.conditions = Conditions(options, outline)
        if to_run:
            self.conditions.require_all()
            self._require_least_memory(outline)
        with self.calling_the_case():
            mesh = build_mesh(
                self.comm,
                outline,
                self.conditions.periodic,
                options["dm_refine"],
                degrees,
                options["petscpartitioner_type"],
            )
        if self.by_stage:
            mesh = balanced(mesh, multirate=True)
        meshing.set_bounds(self.flow, mesh)
        try:
            view_from_options(mesh)
        except InputError:
            mesh.destroy()
            raise
        return mesh

    def _bytes(self, cells: int, nodes: int, dim: int, mixed: bool = False) -> int:
        averages = 3 if self.options["monitor_average_from"] is not None else 0
        registers, viscous = self.stepping.registers + averages, bool(self.flow.viscosity)
        kind = {"viscous": viscous, "curved": self._curved, "mixed": mixed}
        return memory_needed(cells, nodes, dim, registers, self.flow.precision, **kind)

    def _require_least_memory(self, shape: Description | Outline) -> None:
        cells, nodes = meshing.least_size(self.options, shape)
        needed = self._bytes(cells, nodes, shape.dim) if hasattr(shape, "dim") and cells else 0
        memory.require(self.comm, needed, f"{cells:,} cells", nodes, self.flow.precision)

    def memory_needed(self, mesh: Mesh) -> int:
        """Return the bytes, over all ranks, of a run on this mesh."""
        nodes = self.comm.allreduce(int(mesh.node_counts.sum()))
        mixed = len(self.comm.allreduce(set(mesh.degree.tolist()), set.union)) > 1
        needed = self._bytes(mesh.global_cells, nodes, mesh.dim, mixed)
        if self.options["steady"] or not self.stepping.tableau.explicit:
            from rrkfluid.newton.memory import newton_memory  # which loads SciPy

            needed += newton_memory(mesh, bool(self.flow.viscosity))
        return needed

    def space_on(self, mesh: Mesh) -> Space:
        with self.calling_the_case():
            boundaries = forcing.boundaries(self.conditions, self.functions, self._initial)
            boundaries = turbulent_inlets(self.options, self.flow, mesh, boundaries)
            sources = forcing.sources(self.options, self.functions, mesh)
            return Space(
                mesh, self.gas, self.scheme, boundaries, sources, multirate=self._multirate
            )

    def discretise(self, mesh: Mesh) -> Discretisation:
        """Return the space on a mesh, with a state that is still to be set."""
        space = self.space_on(mesh)
        # Mixed degrees and the blocks' padding can pass a limit that the least size did not.
        stored = self.comm.allreduce(space.layout.nodes * space.layout.lanes)
        memory.require(self.comm, 0, f"{mesh.global_cells:,} cells", stored, space.precision)
        u, local = space.new_vector(), self.stepping.relaxation == "local"
        if self.stepping.tableau.explicit or self.options["steady"]:
            return Discretisation(space, FlowSystem(space, local), u)
        from rrkfluid.newton.stages import ImplicitFlowSystem

        return Discretisation(space, ImplicitFlowSystem(space, u, local), u)

    def set_start(self, discretisation: Discretisation) -> None:
        with self.calling_the_case():
            space = discretisation.space
            start = turbulent_start(self.options, self.flow, space.mesh, self._initial)
            space.set_state(discretisation.u, start)

    def try_functions(self, discretisation: Discretisation, time: Real) -> None:
        """Call the functions that are first needed later, so that a mistake shows at once."""
        if self.exact and (chunks := discretisation.space.chunks()):
            x, y, z = np.moveaxis(chunks[0].coordinates()[:1], -1, 0)
            self.exact(x, y, z, time)
