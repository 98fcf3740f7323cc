"""Runs in which NumPy repeats each cell's entropy bookkeeping, in extended precision."""

from types import SimpleNamespace

import numpy as np

import rrkfluid
from rrkfluid.space import FlowSystem
from rrkfluid.stepping.system import Update


class Cells:
    """The nodes of one rank, end to end, with sums over each cell."""

    def __init__(self, space):
        self.chunks = space.chunks()
        self.kappa = float(space.gas.heat_ratio)
        # NumPy's extended type cannot check quadruple precision, but the solver's own can.
        self.dtype = np.longdouble if space.precision.dtype == np.float64 else object
        if self.dtype is object:
            self.kappa = space.gas.heat_ratio
        self.weights = self._flat([chunk.weights() for chunk in self.chunks], 1)[:, 0]
        sizes = [np.prod(chunk.shape) for chunk in self.chunks for _ in chunk.cells]
        self.sizes = np.array(sizes, int)
        self.starts = np.cumsum(self.sizes) - self.sizes

    def _flat(self, arrays, columns):
        rows = [array.reshape(-1, columns) for array in arrays]
        return np.concatenate([np.empty((0, columns)), *rows]).astype(self.dtype)

    def read(self, vector):
        return self._flat([chunk.read(vector) for chunk in self.chunks], 5)

    def integral(self, values):
        return np.add.reduceat((values.T * self.weights).T, self.starts)

    def pressure(self, q):
        return (self.kappa - 1) * (q[:, 4] - (q[:, 1:4] ** 2).sum(axis=1) / (2 * q[:, 0]))

    def _specific_entropy(self, q):
        return np.log(self.pressure(q)) - self.kappa * np.log(q[:, 0])

    def entropy(self, q):
        return self.integral(-q[:, 0] * self._specific_entropy(q) / (self.kappa - 1))

    def entropy_variables(self, q):
        beta, velocity = q[:, 0] / self.pressure(q), q[:, 1:4] / q[:, :1]
        thermal = (self.kappa - self._specific_entropy(q)) / (self.kappa - 1)
        first = thermal - beta * (velocity**2).sum(axis=1) / 2
        return np.column_stack([first, beta[:, None] * velocity, -beta])

    def sensitivity(self, q):
        """Return what a relative change of every stored number by 1 can do to each cell's η."""
        logarithms = abs(np.log(q[:, 0])) + abs(np.log(self.pressure(q)))
        terms = abs(self.entropy_variables(q) * q).sum(axis=1)
        return self.integral(terms + q[:, 0] * logarithms / (self.kappa - 1))


class AuditedSystem(FlowSystem):
    """Adds a record of each accepted step to `steps`."""

    def __init__(self, space, local, steps):
        super().__init__(space, local)
        self.cells, self.slope, self.steps = Cells(space), space.new_vector(), steps

    def begin_step(self):
        super().begin_step()
        self.stages = []

    def stage(self, t, y, weight, updates, trial):
        state = self.cells.read(y)
        super().stage(t, y, weight, [*updates, Update(self.slope, 1, ())], trial)
        self.stages.append((weight, state, self.cells.read(self.slope)))

    def advance(self, u, delta, gamma):
        cells, old = self.cells, self.cells.read(u)
        super().advance(u, delta, gamma)
        if delta is None:
            return
        new = cells.read(u)
        states = [y for _, y, _ in self.stages] + [new]
        assert all((q[:, 0] > 0).all() and (cells.pressure(q) > 0).all() for q in states)
        terms = [b * cells.entropy_variables(y) * f for b, y, f in self.stages]
        estimate = cells.integral(sum(terms).sum(axis=1))
        magnitude = cells.integral(sum(map(abs, terms)).sum(axis=1))
        increment = gamma * sum(b * f for b, _, f in self.stages)
        epsilon = self.precision.epsilon
        size = cells.integral(abs(old) + abs(new)).sum(axis=1)
        self.steps.append(
            SimpleNamespace(
                gamma=float(gamma),
                # η_new − η_old − γe of each cell, and the unit of its rounding.
                excess=cells.entropy(new) - cells.entropy(old) - gamma * estimate,
                rounding=epsilon * (cells.sensitivity(old) + cells.sensitivity(new) + magnitude),
                # What the limiters did to each cell's integrals, in units of rounding.
                leak=abs(cells.integral(new - old - increment)).sum(axis=1) / (epsilon * size),
                # The cells in which the new state is not u + γδ.
                moved=cells.integral(abs(new - old - increment)).sum(axis=1) > 100 * epsilon * size,
                limited=self.totals.limited_cells,
            )
        )


def audited_run(monkeypatch, folder, arguments, **options):
    """Return the summary, and a record of each step with arrays over the cells of all ranks."""
    steps, systems = [], []

    def make(space, local):
        systems.append(AuditedSystem(space, local, steps))
        return systems[-1]

    monkeypatch.setattr("rrkfluid.problem.problem.FlowSystem", make)
    files = "-quiet -overwrite -checkpoint off -output_snapshots off"
    with rrkfluid.Simulation(f"{files} {arguments}", output_dir=folder, **options) as simulation:
        summary = simulation.run()
    (system,) = systems
    system.slope.destroy()
    for step, parts in zip(steps, zip(*system.comm.allgather(steps), strict=True), strict=True):
        for name in ("excess", "rounding", "leak", "moved"):
            setattr(step, name, np.concatenate([getattr(part, name) for part in parts]))
    return summary, steps
