"""What the time stepper needs from an equation u' = f(t, u) with an entropy η.

The calls are coarse, so that a system can fuse their work into few passes over memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from numpy.typing import NDArray

from rrkfluid.precision import Precision, Real

if TYPE_CHECKING:
    from mpi4py import MPI

#: A PETSc Vec, or whatever else a system keeps a state in. Only the system looks inside.
Vector: TypeAlias = Any


@dataclass(slots=True)
class Update:
    """A vector update that follows a stage: target ← slope · f + Σ coefficient · vector.

    The updates of a stage apply in order, so a later one sees what an earlier one wrote. A target
    may be among its own terms. It is never the stage's own state, which neighbours still read.
    """

    target: Vector
    slope: Real
    terms: tuple[tuple[Real, Vector], ...]
    is_state: bool = False  # the target is the next stage's y


class Trial(NamedTuple):
    """A candidate for the new state, u + γδ, where δ = Δt Σ b_i f_i.

    With `relaxed` false only its admissibility is wanted, and not the remainder B.
    """

    u: Vector
    delta: Vector
    gamma: Real
    relaxed: bool


class Assessment(NamedTuple):
    """The entropy balance of a trial, summed over all ranks.

    The relaxation parameter is the root of r(γ) = η(u + γδ) − η(u) − γe, which is kept in the form
    r(γ) = B(γ) + γ · slope because that does not cancel for short steps.
    """

    stages_physical: bool
    physical: bool  # of u + γδ; if not, r = +∞
    estimate: Real  # e = Σ weight_i ⟨η'(y_i), f_i⟩
    magnitude: Real  # Σ |weight_i| Σ |η'(y_i) f_i|, term by term
    slope: Real  # ⟨η'(u), δ⟩ − e
    remainder: Real  # B(γ) = η(u + γδ) − η(u) − γ⟨η'(u), δ⟩
    remainder_1: Real  # B'(γ)
    remainder_2: Real  # B''(γ)
    # Set by a system whose B' and B'' are only estimates: a root then needs |r| seen below this.
    rounding: Real | None = None
    limited: bool = False  # a limiter changes u + γδ, and B includes what that does to η
    inequality: bool = False  # r < 0 will do where r = 0 cannot be had
    time_error: float = 0.0  # of the step, in the norm of `Spectrum.highest_modes`


class System(Protocol):
    """An equation and its entropy. Every method is collective.

    In quadruple precision a Vec only carries bytes: do no arithmetic on it outside these methods.

    Three members are optional. `solve_stage(t, z, a)` returns a vector y with y = z + a f(t, y), or
    None if it finds none, and admits implicit methods. `other_entropies` holds an `assess` for each
    further functional that must be dissipated. `may_skip_relaxation(trial)` says whether γ = 1
    keeps what the equation promises of η; the stepper asks where no root exists or the root would
    spoil the accuracy, and without it such a step is tried again.
    """

    comm: "MPI.Intracomm"
    precision: Precision

    def new_vector(self) -> Vector:
        """Return a vector of the state's layout. The caller destroys it."""

    def begin_step(self) -> None:
        """Forget the sums over the stages of the last attempt."""

    def stage(
        self, t: Real, y: Vector, weight: Real, updates: Sequence[Update], trial: Trial | None
    ) -> None:
        """Evaluate f(t, y), apply the updates, and add weight = Δt b_i times ⟨η'(y), f⟩ to e.

        The last stage names the trial that will be assessed first, so that the system can do that
        work while the data are in cache. No reduction takes place.
        """

    def assess(self, trial: Trial) -> Assessment:
        """Return the sums at a trial γ, with one reduction."""

    def local_root(self, u: Vector, delta: Vector, lower: Real, upper: Real) -> Real | None:
        """Return the γ for which every cell obeys its own inequality, or None if out of range."""

    def advance(self, u: Vector, delta: Vector, gamma: Real) -> None:
        """Set u ← u + γδ."""

    def error_norm(
        self, u: Vector, delta: Vector, error: Vector, atol: float, rtol: float
    ) -> float:
        """Return the root mean square of error / (atol + rtol · max(|u|, |u + δ|))."""

    def stable_step(self, u: Vector) -> float:
        """Return the step of RK(4,4) at CFL = 1. Just after `advance` this costs nothing."""

    def describe_failure(self) -> str:
        """Say where the last attempt left the physical states, and what to try; or nothing."""


class Spectrum(NamedTuple):
    """An estimate of the eigenvalues λ of ∂f/∂u, and of the error that u has from space."""

    width: float  # the largest −Re λ
    height: float  # the largest Im λ
    widths: NDArray  # the same for each of this rank's cells
    heights: NDArray
    central: bool  # the eigenvalues run up the imaginary axis
    graded: bool  # the cells are laid out for multirate stepping
    highest_modes: float  # the norm of what u barely resolves
    rounding: float  # the norm of its rounding errors


class PairedStage(NamedTuple):
    """A stage of a paired method, which only the cells from `least_level` up evaluate."""

    number: int
    least_level: int
    c: Real
    b: Real


class PairedStep(NamedTuple):
    """A step of a paired method, from the trial's u to its δ."""

    t: Real
    dt: Real
    stages: Sequence[PairedStage]  # but for those that no cell evaluates
    trial: Trial
    even: Vector  # the states of the even stages,
    odd: Vector  # of the odd ones,
    last: Vector  # and of the last


class SpectralSystem(System, Protocol):
    """A system of cells that knows its spectrum, as the automatic step needs it."""

    #: Whether to ask after each stage if a rank has failed, and then to skip the rest.
    wary: bool

    def fraction_evaluated(self) -> float:
        """Return the fraction of the last attempt's stages that was not skipped for that reason."""

    def spectrum(self, u: Vector) -> Spectrum:
        """Return the estimate at u. From the first call on, assessments have a `time_error`."""

    def count_nodes(self, levels: Sequence[NDArray]) -> NDArray:
        """Return the count of all ranks' nodes at each level, for each array of cells' levels."""

    def set_levels(self, levels: NDArray) -> NDArray:
        """Give the cells at least these levels. Return `count_nodes` of them and of their rings."""

    def set_family(self, coefficients: Sequence[Sequence[Sequence[Any]]]) -> None:
        """Name the fractions (μ, ν, τ, β) of each stage and level."""

    def paired_step(self, step: PairedStep) -> None:
        """Begin a step, and run its stages by the recurrence of that family."""
