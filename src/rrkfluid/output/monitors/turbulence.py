"""Kinetic energy, enstrophy and dissipation rate, as means over the volume."""

from typing import Any

from petsc4py import PETSc

from rrkfluid.output.monitors.monitor import Monitor, Record
from rrkfluid.precision import Real


class Turbulence(Monitor):
    """The means of ρ|u|²/2, ρ|ω|²/2 and τ:∇u."""

    file = "turbulence.csv"
    columns = ("mean_kinetic_energy", "mean_enstrophy", "mean_dissipation_rate")
    setting = "turbulence"

    def measure(self, time: Real, u: PETSc.Vec, totals: Any, record: Record) -> None:
        integrals = totals.kinetic_energy, *self.space.turbulence_integrals(time, u)
        if self.space.comm.rank == 0:
            record([tuple(float(integral / self.space.volume) for integral in integrals)])
