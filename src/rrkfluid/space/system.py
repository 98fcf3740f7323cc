"""The flow as the time stepper sees it: `rrkfluid.stepping.system.System` on the kernels."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.parallel import reduce
from rrkfluid.precision import Real
from rrkfluid.space.levels import Levels
from rrkfluid.space.metrics import describe_cell
from rrkfluid.space.space import Space
from rrkfluid.space.spectrum import bind_spectrum
from rrkfluid.stepping.system import Assessment, PairedStep, Spectrum, Trial, Update

_ASSESS, _ADVANCE = PETSc.Log.Event("RRKAssess"), PETSc.Log.Event("RRKAdvance")


class Totals(NamedTuple):
    """Integrals and extremes of the state, and what happened in the step that led to it.

    The four rates are means over the step's stages, with its weights b_i, so that
    dη/dt = boundary_entropy + source_entropy − viscous_dissipation − interface_dissipation.
    """

    entropy: Real
    mass: Real
    momentum_x: Real
    momentum_y: Real
    momentum_z: Real
    energy: Real
    kinetic_energy: Real
    min_density: Real
    min_pressure: Real
    viscous_dissipation: Real
    boundary_entropy: Real
    interface_dissipation: Real
    source_entropy: Real
    limited_cells: int
    blended_cells: int
    flag: bool


class FlowSystem:
    """A space with the sums of the step at hand. Every method is collective."""

    totals: Totals

    def __init__(self, space: Space, local: bool = False) -> None:
        """`local` keeps each cell's own estimate, for `local_root`."""
        self.space, self.comm, self.precision = space, space.comm, space.precision
        #: Any rank may set this. The next totals say whether one has, at no further collective.
        self.flag = False
        #: What a failure is to be blamed on, such as an ill-posed boundary. All ranks set it.
        self.suspect = ""
        self._local, self._kernels = local, space.operator.kernels
        self._limits = space.scheme.shock_capturing or space.scheme.positivity
        self._alone = space.comm.size == 1
        self.wary = False
        self._span: Real = 0
        self._stages = self._skipped = 0
        self._last: Trial | None = None
        self._in_cache: Trial | None = None
        self._measures: dict[str, float] = {}  # of the state, which decide the next step
        self._wants_frequency = False
        self._extents: tuple[NDArray, NDArray] | None = None
        self._family: object = None

    def new_vector(self) -> PETSc.Vec:
        return self.space.new_vector()

    def begin_step(self) -> None:
        self.space.operator.begin_step(self._local)
        self._span = self._stages = self._skipped = 0

    def stage(
        self, t: Real, y: PETSc.Vec, weight: Real, updates: Sequence[Update], trial: Trial | None
    ) -> None:
        if self._in_vain():
            return
        self.space.operator.stage(t, y, weight, updates, trial)
        self._span += weight
        if trial is not None:
            self._in_cache = trial

    def paired_step(self, step: PairedStep) -> None:
        self.begin_step()
        self.space.operator.paired_stages(step, self._in_vain)
        self._span, self._in_cache = step.dt, None if self._skipped else step.trial

    def _in_vain(self) -> bool:
        """Count the next stage, and say whether an earlier one is known to have failed."""
        self._stages += 1
        asks = self.wary and self._stages > 1
        if self._skipped or (asks and self._any_rank_failed()):
            self._skipped += 1
        return self._skipped > 0

    def _any_rank_failed(self) -> bool:
        return bool(self.comm.allreduce(self._kernels.evaluation_failed(), MPI.LOR))

    def fraction_evaluated(self) -> float:
        return 1 - self._skipped / self._stages

    def assess(self, trial: Trial) -> Assessment:
        _ASSESS.begin()
        kernels, gamma = self._kernels, trial.gamma
        if trial is not self._in_cache:
            kernels.assess(trial)
        self._last, self._in_cache = trial, None
        sums, flags = self._reduce(kernels.trial_sums(), kernels.trial_flags())
        _ASSESS.end()
        # Where a shock runs into cold gas, B is far larger than η, and so is its rounding. With
        # the limiters an inequality will do, so the root is taken on the safe side of that.
        rounding = 4 * self.precision.epsilon * abs(sums["value"]) if self._limits else 0
        return Assessment(
            stages_physical=flags["in_stage"] < 0,
            physical=flags["in_trial"] < 0,
            estimate=sums["estimate"],
            magnitude=sums["magnitude"],
            slope=sums["linear"] - sums["estimate"] + rounding,
            remainder=sums["value"],
            remainder_1=sums["first"] / gamma,
            remainder_2=sums["second"] / (gamma * gamma),
            limited=flags["limited"] > 0,
            inequality=self._limits,
            time_error=float(sums["defect"]) / math.sqrt(max(float(sums["change"]), 1e-300)),
        )

    def _reduce(
        self, sums: dict[str, Real], maxima: dict[str, Real]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        if self._alone:
            return sums, maxima
        added, most = reduce(self.comm, self.precision, [*sums.values()], [*maxima.values()])
        return dict(zip(sums, added, strict=True)), dict(zip(maxima, most, strict=True))

    def local_root(self, u: PETSc.Vec, delta: PETSc.Vec, lower: Real, upper: Real) -> Real | None:
        """Return the least root of a cell, or None if the step must be retried.

        A cell with no root above `lower` sets no bound. `advance` scales it towards its mean until
        its inequality holds, and counts it as limited; the step is retried if that cannot suffice.
        """
        root, doubtful = self._kernels.local_root(u, delta, lower, upper)
        _, (negative, doubtful) = reduce(self.comm, self.precision, (), (-root, doubtful))
        # When no cell bounds γ, the equations give no reason to stretch the step.
        gamma = -negative if -negative < upper else self.precision.number(1)
        if doubtful > 0:
            failed = not self._kernels.repairable(u, delta, gamma)
            if reduce(self.comm, self.precision, (), (failed,))[1][0] > 0:
                return None
        return gamma

    def advance(self, u: PETSc.Vec, delta: PETSc.Vec | None, gamma: Real) -> None:
        _ADVANCE.begin()
        integrals, extremes = self._kernels.advance(u, delta, gamma, self._wants_frequency)
        terms = {name: sum_ / self._span for name, sum_ in self._kernels.entropy_terms().items()}
        sums, extremes = self._reduce(integrals | terms, extremes | {"flag": self.flag})
        self._keep_measures(sums.pop("highest_modes"), extremes)
        self.totals = Totals(
            limited_cells=int(sums.pop("limited_cells")),
            blended_cells=int(sums.pop("blended_cells")),
            min_density=-extremes["minus_density"],
            min_pressure=-extremes["minus_pressure"],
            flag=bool(extremes["flag"] > 0),
            **sums,
        )
        _ADVANCE.end()

    def _keep_measures(self, highest_modes: Real, extremes: Mapping[str, Real]) -> None:
        measures = {"highest_modes": highest_modes, **extremes} if self._wants_frequency else {}
        self._measures = {name: float(value) for name, value in measures.items()}

    def _measure_anew(self, u: PETSc.Vec) -> None:
        self._wants_frequency = True
        integrals, extremes = self._reduce(*self._kernels.advance(u, None, 1, True))
        self._keep_measures(integrals["highest_modes"], extremes)

    def measure(self, t: Real, u: PETSc.Vec) -> None:
        """Set the totals of a state that no step led to."""
        self.begin_step()
        self.stage(t, u, self.precision.number(1), (), None)
        self.advance(u, None, 1)

    def error_norm(
        self, u: PETSc.Vec, delta: PETSc.Vec, error: PETSc.Vec, atol: float, rtol: float
    ) -> float:
        total = self.comm.allreduce(self._kernels.error_sum(u, delta, error, atol, rtol))
        return math.sqrt(total / (5 * self.space.nodes))

    def stable_step(self, u: PETSc.Vec) -> float:
        if not self._measures:
            self._measure_anew(u)
        return 2 / self._measures["frequency"]

    def spectrum(self, u: PETSc.Vec) -> Spectrum:
        space, layout = self.space, self.space.layout
        if self._extents is None:
            self._extents = bind_spectrum(space)
            self._measure_anew(u)
        measures = self._measures
        widths, heights = (each[layout.block_of, layout.lane_of] for each in self._extents)
        # The norm is that of the entropy, whose square goes as the density.
        size = math.sqrt(-measures["minus_density"] * space.mesh.global_cells)
        return Spectrum(
            measures["width"],
            measures["height"],
            widths,
            heights,
            central=space.scheme.dissipation == "none",
            graded=space.graded,
            highest_modes=math.sqrt(measures["highest_modes"]),
            rounding=1e4 * self.precision.epsilon * size,
        )

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.space)

    def count_nodes(self, levels: Sequence[NDArray]) -> NDArray:
        return self.levels.count_nodes(levels)

    def set_levels(self, levels: NDArray) -> NDArray:
        return self.levels.set(levels)

    def set_family(self, coefficients: Sequence[Sequence[Sequence[Any]]]) -> None:
        if coefficients is not self._family:
            self._family, number = coefficients, self.precision.number
            numbers = [[[*map(number, level)] for level in stage] for stage in coefficients]
            self._kernels.set_family(numbers)

    def describe_failure(self) -> str:
        space = self.space
        flags = self._kernels.trial_flags()
        places = [place for place in (flags["in_stage"], flags["in_trial"]) if place >= 0]
        cell = space.layout.cells.flat[places[0]] if places else None
        size, cell = (math.inf, cell) if cell is not None else self._largest_change()
        where = "" if cell is None else describe_cell(space.mesh, cell)
        size, where = self.comm.allreduce((size, where), op=max)
        what = "Density or pressure is lost" if size == math.inf else "The step changes the most"
        if self.suspect:
            return f"{what} in {where}. The likely cause is a boundary. {self.suspect}"
        switches = {
            "-shock_capturing": space.scheme.shock_capturing,
            "-positivity": space.scheme.positivity,
        }
        missing = " ".join(name for name, used in switches.items() if not used)
        first = f"{missing}, " if missing else ""
        return f"{what} in {where}. Try {first}a smaller -cfl or -ts_dt, or a finer mesh there."

    def _largest_change(self) -> tuple[float, int | None]:
        """Return the largest relative change of density or energy in the last trial, and where."""
        found: tuple[float, int | None] = (-1.0, None)
        for chunk in self.space.chunks():
            sizes = np.zeros(len(chunk.cells))
            if self._last is not None:
                state, change = chunk.read(self._last.u), chunk.read(self._last.delta)
                sizes = np.abs(change[..., ::4] / state[..., ::4]).astype(float)
                sizes = np.nan_to_num(sizes).reshape(len(sizes), -1).max(axis=1)
            if sizes.max() > found[0]:
                found = float(sizes.max()), int(chunk.cells[sizes.argmax()])
        return found
