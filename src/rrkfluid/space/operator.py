"""The discretisation as an operator, dq/dt = f(t, q), and the sweeps that evaluate it."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.precision import Precision, Real
from rrkfluid.space.chunk import EQUATIONS
from rrkfluid.space.connectivity import Connectivity
from rrkfluid.space.forcing import NodeData
from rrkfluid.space.halo import Halo
from rrkfluid.space.layout import aligned_zeros
from rrkfluid.space.schedule import Schedule
from rrkfluid.stepping.system import PairedStep, Trial, Update

#: A kernel that takes a range of blocks, in their order of execution.
Kernel = Callable[[int, int], None]
#: Each with the field that it sends from.
Halos = Sequence[tuple[Halo, NDArray]]

_DATA, _HALO, _GRADIENTS, _VOLUME, _VISCOUS, _SURFACE, _SOURCE, _FUSED = (
    PETSc.Log.Event(f"RRK{name}")
    for name in ("CaseData", "Halo", "Gradients", "Volume", "Viscous", "Surface", "Source", "Rates")
)
_CATCH_UP = PETSc.Log.Event("RRKCatchUp")


def _timed(event: PETSc.LogEvent, function: Callable[..., None], *arguments: Any) -> None:
    event.begin()
    function(*arguments)
    event.end()


class Operator:
    """The right-hand side f(t, q) on one rank's cells. Every method is collective."""

    def __init__(
        self,
        kernels: Any,
        terms: Any,
        links: Connectivity,
        schedule: Schedule,
        data: Sequence[NodeData],
        precision: Precision,
        *,
        viscous: bool,
    ) -> None:
        """The kernels know their mesh and physics by now. `terms` is their enumeration of terms."""
        self.kernels, self._terms, self._schedule = kernels, terms, schedule
        self._precision, self._layout, self._viscous = precision, links.layout, viscous
        self._unsteady = [each for each in data if each.unsteady]
        self._time_of_data: Real | None = None
        self._copies: dict[str, PETSc.Vec] = {}

        ghosts, lanes, storage = links.ghosts, links.layout.lanes, precision.storage
        state_ghosts = aligned_zeros((ghosts.nodes, EQUATIONS, lanes), storage)
        fluxes = aligned_zeros((ghosts.own_records + ghosts.records, EQUATIONS - 1), storage)
        stresses = aligned_zeros((len(fluxes), 9), storage)
        kernels.bind_exchange(
            slots=schedule.slots, state_ghosts=state_ghosts, fluxes=fluxes, stresses=stresses
        )
        self._world, self._alone = links.mesh.comm, ghosts.nodes == 0
        self._comm = self._world.Dup()  # so that no other message can be taken for a halo's
        self._state_halo = Halo(self._comm, ghosts.state_origins(), state_ghosts[..., None])
        self._viscous_halos = []
        for values, curved in ((fluxes, False), (stresses, True)) if viscous else ():
            copies, origins = ghosts.record_origins(curved)
            self._viscous_halos.append((Halo(self._comm, origins, values[copies]), values))
        #: (blocks, lanes): each cell's fraction α of finite volumes in the last stage.
        self.blending = aligned_zeros((links.layout.blocks, lanes), storage)
        kernels.bind_vectors(methodcaller("getAttr", "address"), self.blending)

    def new_vector(self) -> PETSc.Vec:
        """Return a state of zeros that starts on a cache line, so that it is used in place."""
        shape = (self._layout.nodes, EQUATIONS, self._layout.lanes)
        values = aligned_zeros(shape, self._precision.storage)
        numbers = values.reshape(-1).view(np.float64)
        vector = PETSc.Vec().createWithArray(numbers, (len(numbers), None), comm=self._world)
        vector.setAttr("values", values)
        vector.setAttr("address", values.ctypes.data)
        return vector

    def rhs(self, t: Real, u: PETSc.Vec, out: PETSc.Vec) -> None:
        """Set out = f(t, u), one term after the other and with no fast path.

        Any Vec of a state's size will do. Where u is not physical, a rank's part of f is NaN.
        """
        rates, term = self._in_place(out, "rates"), self._terms
        rates.zeroEntries()
        add = partial(partial, self.kernels.add_term)
        halos = self._gradients(self.begin(t, u, fast=False))
        self.sweep(_VOLUME, add(term.VOLUME, rates))
        self.sweep(_VISCOUS, add(term.VISCOUS, rates))
        self.sweep(_SURFACE, add(term.SURFACE, rates), halos)
        self.sweep(_SOURCE, add(term.SOURCE, rates))
        self._deliver(rates, out)

    def fused_rhs(self, t: Real, u: PETSc.Vec, out: PETSc.Vec) -> None:
        """The same in one pass over memory, on all the fast paths."""
        rates = self._in_place(out, "rates")
        self.kernels.set_updates([Update(rates, 1, ())], None)
        self.sweep(_FUSED, self.kernels.fused_stage, self._gradients(self.begin(t, u)))
        self._deliver(rates, out)

    def begin_step(self, local: bool) -> None:
        """Clear the step's sums. With `local`, each cell keeps its own estimate."""
        self._time_of_data = None
        self.kernels.begin_step(local)

    def stage(
        self, t: Real, y: PETSc.Vec, weight: Real, updates: Sequence[Update], trial: Trial | None
    ) -> None:
        """The same as a stage of a step: apply the updates with f, and add to the step's sums."""
        self.kernels.begin_stage(y, weight)
        self.kernels.set_updates(updates, trial)
        if self._unsteady and t != self._time_of_data:  # two stages may share their time
            self._update_data(t)
        self.sweep(_FUSED, self.kernels.fused_stage, self._gradients(self._halos_of(y)))

    def paired_stages(self, step: PairedStep, in_vain: Callable[[], bool]) -> None:
        """The same for the stages of a multirate step, but for those that are `in_vain`."""
        kernels, final = self.kernels, step.stages[-1]
        start, *others, last = map(self._halos_of, (step.trial.u, step.even, step.odd, step.last))
        kernels.begin_paired_step(step)
        for stage in step.stages:
            if in_vain():
                continue
            number, least_level, c, b = stage
            _timed(_CATCH_UP, kernels.begin_paired_stage, number, least_level, b)
            if self._unsteady:
                self._update_data(step.t + c * step.dt)
            halos = last if stage is final else others[number % 2] if number else start
            self.sweep(_FUSED, kernels.fused_stage, self._gradients(halos))

    def _halos_of(self, state: PETSc.Vec) -> Halos:
        return [(self._state_halo, state.getAttr("values"))]

    def begin(self, t: Real, u: PETSc.Vec, fast: bool = True) -> Halos:
        """Name the time and state of the sweeps that follow. Return the halos of the first."""
        state = self._in_place(u, "state")
        if state is not u:
            u.copy(state)
        self.kernels.begin_evaluation(state, fast)
        self._update_data(t)
        return self._halos_of(state)

    def sweep(self, event: PETSc.LogEvent, kernel: Kernel, halos: Halos = ()) -> None:
        """Run a kernel over all blocks, first those that need none of the halos."""
        inner, blocks = self._schedule.inner, self._layout.blocks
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

    def sweep_gradients(self, t: Real, u: PETSc.Vec, kernel: Kernel) -> None:
        """Run a kernel that takes the gradients of u."""
        self.sweep(_GRADIENTS, kernel, self.begin(t, u))

    def _update_data(self, t: Real) -> None:
        self._time_of_data = t
        for data in self._unsteady:
            _timed(_DATA, data.update, t)

    def _gradients(self, halos: Halos) -> Halos:
        """Compute the viscous fluxes, if there are any. Return what the faces must still get."""
        if not self._viscous:
            return halos
        self.sweep(_GRADIENTS, self.kernels.viscous_terms, halos)
        return self._viscous_halos

    def _in_place(self, vector: PETSc.Vec, role: str) -> PETSc.Vec:
        """Return the vector if it is from `new_vector`, and else one that stands in for it."""
        if vector.getAttr("address") is not None:
            return vector
        if role not in self._copies:
            self._copies[role] = self.new_vector()
        return self._copies[role]

    def _deliver(self, rates: PETSc.Vec, out: PETSc.Vec) -> None:
        if self.kernels.evaluation_failed():
            rates.getAttr("values")[:] = self._precision.pack(np.nan)
        rates.stateIncrease()
        if rates is not out:
            rates.copy(out)

    def destroy(self) -> None:
        while self._copies:
            self._copies.popitem()[1].destroy()
        self._state_halo.destroy()
        for halo, _ in self._viscous_halos:
            halo.destroy()
        if self._comm:
            self._comm.Free()
