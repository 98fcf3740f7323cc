"""What a run writes, as typed values."""

from dataclasses import dataclass

Point = tuple[float, float, float]

#: What a snapshot can carry besides the flow itself.
SNAPSHOT_EXTRAS = ("vorticity", "q_criterion", "degree", "rank", "blending")


@dataclass(frozen=True)
class Reference:
    """The scales of the coefficients: C = F / (½ ρ U² A) and C_p = (P − P_ref) / (½ ρ U²)."""

    density: float = 1.0
    #: Drag acts along it. Lift is at a right angle to it, turned about z from x towards y.
    velocity: Point = (1.0, 0.0, 0.0)
    pressure: float = 0.0
    #: In 2D, a length.
    area: float = 1.0
    #: Moments are taken about this point.
    centre: Point = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class OutputSettings:
    """Intervals are simulated time, and 0 means only at the start and the end."""

    snapshots: bool = True
    snapshot_interval: float = 0.0
    snapshot_extras: tuple[str, ...] = ()
    snapshot_single: bool = False
    checkpoints: bool = True
    checkpoint_interval: float = 0.0
    checkpoints_kept: int = 2
    #: Steps between the samples of forces, probes and turbulence.
    sample_steps: int = 10
    #: Boundaries, in any letter case, for forces and for wall distributions.
    forces: tuple[str, ...] = ()
    surfaces: tuple[str, ...] = ()
    probes: tuple[Point, ...] = ()
    lines: tuple[tuple[Point, Point], ...] = ()
    line_points: int = 200
    turbulence: bool = False
    #: The time from which to average; None for no averages.
    average_from: float | None = None
    reference: Reference = Reference()
