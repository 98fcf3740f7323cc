"""The flow's operator as a system F(x) = 0 of order one, on plain arrays."""

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.kernels import _blocks  # type: ignore[attr-defined]
from rrkfluid.mesh import Mesh
from rrkfluid.space import Space


class Equations:
    """F = −τ f(t, q)/s in the unknowns x = q/s. Every method is collective.

    The scales s are (ρ, ρa, ρa, ρa, ρa²), with the mean density of a reference state and the root
    mean square a of its speeds of flow and of sound. τ is about each cell's explicit time step. So
    F is the relative change that one such step would make, in small and large cells alike.

    The unknowns are ordered by cell, node and variable, with none of the kernels' spare lanes. A
    component of momentum that the mesh has no direction for is left out, if the flow has none.
    """

    def __init__(
        self, space: Space, reference: PETSc.Vec, time: float = 0.0, *others: PETSc.Vec
    ) -> None:
        """`others` are further states that the unknowns must be able to hold."""
        mesh, self.space, self.comm = space.mesh, space, space.comm
        self.time, self.evaluations = time, 0
        self._state, self._rate = space.new_vector(), space.new_vector()
        self._stored_state, self._stored_rate = _flat(self._state), _flat(self._rate)
        self._stored_state[:] = _flat(reference)
        self._evaluate()

        nodes = mesh.node_counts
        places, masses = _places_and_masses(space, nodes)
        state = self._stored_state[places]
        known = (reference, self._rate, *others)
        used = np.any([_flat(u)[places].any(axis=0) for u in known], axis=0)
        used[: mesh.dim + 1] = used[4] = True
        #: Which of the five conserved variables are unknowns.
        self.components = np.flatnonzero(self.comm.allreduce(used.astype(int)))
        self.variables = len(self.components)
        #: Cell c has the unknowns start[c]:start[c + 1].
        self.start = np.append(0, np.cumsum(nodes * self.variables))
        self.size = int(self.start[-1])
        self.global_size = self.comm.allreduce(self.size)
        #: (nodes,) the quadrature weights W J.
        self.masses = masses

        primitive = space.gas.primitive(state)
        squares = float(space.gas.heat_ratio) * primitive[:, 4] / primitive[:, 0]
        squares += (primitive[:, 1:4] ** 2).sum(axis=1)
        sums = self.comm.allreduce(np.array([primitive[:, 0].sum(), squares.sum()]))
        density, speed = sums[0] / space.nodes, np.sqrt(sums[1] / space.nodes)
        scales = density * speed ** np.array([0, 1, 1, 1, 2])[self.components]
        #: (cells,) τ.
        self.time_scales = 1 / (speed * (2 * mesh.degree + 1) * (1 / _widths(mesh)).sum(axis=1))
        self._place = places[:, self.components].astype(np.intc).ravel()
        self._scale = np.tile(scales, len(masses))
        self._rate_factor = -self.spread(self.time_scales) / self._scale

    def spread(self, of_cells: NDArray) -> NDArray:
        """Return each cell's value at each of its unknowns."""
        return np.repeat(of_cells, np.diff(self.start))

    def share_time_scale(self) -> float:
        """Give all cells the geometric mean of their τ, and return it."""
        logarithms = self.comm.allreduce(np.log(self.time_scales).sum())
        shared = float(np.exp(logarithms / self.space.mesh.global_cells))
        self.time_scales[:], self._rate_factor = shared, -shared / self._scale
        return shared

    def misses_a_component(self, u: PETSc.Vec) -> bool:
        """Say whether a state, or the last rate, has a momentum that is not among the unknowns."""
        if self.variables == 5:
            return False
        missing = np.setdiff1d(np.arange(5), self.components)
        found = any(vector.getAttr("values")[:, missing].any() for vector in (u, self._rate))
        return bool(self.comm.allreduce(found, max))

    def new_vector(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((self.size, self.global_size), self.variables, self.comm)

    def pack(self, u: PETSc.Vec) -> NDArray:
        """Return the unknowns of a state of the space."""
        return np.asarray(_flat(u)[self._place] / self._scale)

    def unpack(self, x: NDArray, u: PETSc.Vec) -> None:
        """Set a state of the space from its unknowns."""
        _blocks.scatter(x, self._place, self._scale, _flat(u))
        u.stateIncrease()

    def residual(self, x: NDArray, out: NDArray) -> None:
        _blocks.scatter(x, self._place, self._scale, self._stored_state)
        self._evaluate()
        _blocks.gather(self._stored_rate, self._place, self._rate_factor, out)

    def changed_residual(self, unknowns: NDArray, step: float, out: NDArray) -> None:
        """Set `out` to F at the last `residual`'s x, with `step` added to some unknowns."""
        places = self._place[unknowns]
        kept = self._stored_state[places]
        self._stored_state[places] = kept + step * self._scale[unknowns]
        self._evaluate()
        self._stored_state[places] = kept
        _blocks.gather(self._stored_rate, self._place, self._rate_factor, out)

    def _evaluate(self) -> None:
        self.evaluations += 1
        self.space.rhs(self.time, self._state, self._rate)

    def norm(self, values: NDArray) -> float:
        """Return the root mean square over all ranks."""
        return float(np.sqrt(self.comm.allreduce(float(values @ values)) / self.global_size))

    def rounding(self, x: NDArray) -> float:
        """Return the norm of what the rounding of x, in its last two bits, does to F."""
        noise = np.random.default_rng(self.comm.rank).uniform(-4e-16, 4e-16, self.size)
        plain, rounded = np.empty((2, self.size))
        self.residual(x, plain)
        self.residual(x + noise * np.maximum(np.abs(x), 0.1), rounded)
        return self.norm(rounded - plain)

    def density_and_pressure(self, x: NDArray) -> NDArray:
        """Return (2, nodes), each in units of its own. Not collective."""
        q = x.reshape(-1, self.variables)
        momentum = q[:, 1:-1]
        kinetic = np.einsum("ij,ij->i", momentum, momentum) / (2 * q[:, 0])
        return np.stack([q[:, 0], q[:, -1] - kinetic])

    def destroy(self) -> None:
        self._state.destroy()
        self._rate.destroy()


def _flat(u: PETSc.Vec) -> NDArray:
    """View a Vec from `Space.new_vector` without asking PETSc, which may have locked it."""
    return np.asarray(u.getAttr("values")).reshape(-1)


def _places_and_masses(space: Space, nodes: NDArray) -> tuple[NDArray, NDArray]:
    """Return where a Vec keeps each variable of each node, (nodes, 5), and the nodes' W J."""
    numbers = space.new_field(5)
    numbers.values.reshape(-1)[:] = np.arange(numbers.values.size)
    first = np.cumsum(nodes) - nodes
    places, masses = np.empty((nodes.sum(), 5), np.int64), np.empty(nodes.sum())
    for chunk in space.chunks():
        rows = (first[chunk.cells, None] + np.arange(np.prod(chunk.shape))).ravel()
        places[rows], masses[rows] = chunk.read(numbers).reshape(-1, 5), chunk.weights().ravel()
    return places, masses


def _widths(mesh: Mesh) -> NDArray:
    """Return (cells, dim): the mean distance between a cell's opposite sides."""
    chords = [
        mesh.nodes.take(-1, axis) - mesh.nodes.take(0, axis) for axis in (3, 2, 1)[: mesh.dim]
    ]
    return np.stack([np.linalg.norm(chord, axis=-1).mean(axis=(1, 2)) for chord in chords], 1)
