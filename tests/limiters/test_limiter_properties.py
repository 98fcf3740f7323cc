"""The limiters on random states next to a vacuum, on curved cells of random degree."""

from contextlib import contextmanager

import numpy as np
import pytest
from audit import Cells
from mpi4py import MPI

from rrkfluid import kernels
from rrkfluid.mesh import Box, RandomDegrees, build_mesh
from rrkfluid.space import FlowSystem, Gas, Scheme, Space
from rrkfluid.stepping.system import Trial, Update

pytestmark = pytest.mark.mpi

FLOOR = 1e-3
COUNTS = {1: (13,), 2: (4, 3), 3: (2, 2, 2)}
SETTINGS = [(2, simd) for simd in kernels.available()] + [(1, "auto"), (3, "auto")]
everywhere = pytest.mark.parametrize(("dim", "simd"), SETTINGS)


@contextmanager
def flow(dim, simd):
    """Yield a system on a periodic box, the sums over its cells, and two vectors."""
    box = Box(COUNTS[dim], warp=0.04)
    mesh = build_mesh(MPI.COMM_WORLD, box, degrees=RandomDegrees(1, 6, dim), reorient=dim)
    space = Space(mesh, Gas(), Scheme(simd=simd, shock_capturing=True, positivity=True), {})
    vectors = space.new_vector(), space.new_vector()
    try:
        yield FlowSystem(space), Cells(space), *vectors
    finally:
        for item in (*vectors, space, mesh):
            item.destroy()


def scatter_states(space, vector, generator, decades):
    """Give each node its own ρ and P, from 1 down to 10^−decades, and a Mach number up to 15."""
    for chunk in space.chunks():
        state = generator.uniform(-1, 1, (len(chunk.cells), *chunk.shape, 5))
        state[..., ::4] = 10 ** (-decades * abs(state[..., ::4]))
        state[..., 1:4] *= 10 * np.sqrt(state[..., 4:] / state[..., :1])
        chunk.write(vector, space.gas.conserved(state))


def scatter_increments(space, u, delta, generator, size):
    """Increments that leave each cell's mean alone, and many of its nodes far from physical."""
    for chunk in space.chunks():
        q, weights = chunk.read(u), chunk.weights()[..., None]
        noise = size * generator.normal(size=q.shape) * abs(q).mean(axis=(1, 2, 3), keepdims=True)
        volume = weights.sum(axis=(1, 2, 3), keepdims=True)
        chunk.write(delta, noise - (weights * noise).sum(axis=(1, 2, 3), keepdims=True) / volume)


def spread_means(cells, q):
    volumes = cells.integral(np.ones(len(q)))
    return np.repeat(cells.integral(q) / volumes[:, None], cells.sizes, axis=0)


@everywhere
def test_any_state_with_physical_means_is_made_positive(dim, simd, comm):
    generator = np.random.default_rng([dim, comm.rank])
    with flow(dim, simd) as (system, cells, u, delta):
        for decades, size in [(0.2, 3), (4, 0.1), (12, 0), (12, 1e-3), (12, 1), (30, 100)]:
            scatter_states(system.space, u, generator, decades)
            scatter_increments(system.space, u, delta, generator, size)
            before = cells.read(u) + cells.read(delta)
            system.measure(0, u)
            system.advance(u, delta, 1)
            after, mean = cells.read(u), spread_means(cells, before)
            scale = cells.integral(abs(before))
            assert (abs(cells.integral(after - before)) < 1e-14 * scale).all()
            assert (after[:, 0] > (1 - 1e-9) * FLOOR * mean[:, 0]).all()
            assert (cells.pressure(after) > (1 - 1e-6) * FLOOR * cells.pressure(mean)).all()
            assert system.totals.limited_cells > 0


@everywhere
def test_the_limiter_lowers_entropy_by_what_relaxation_is_told(dim, simd, comm):
    generator = np.random.default_rng([dim, comm.rank])
    with flow(dim, simd) as (system, cells, u, zero):
        for decades in (4, 12):
            scatter_states(system.space, u, generator, decades)
            before = cells.read(u)
            system.measure(0, u)
            told = system.assess(Trial(u, zero, 1.0, True))
            system.advance(u, zero, 1)
            change = cells.entropy(cells.read(u)) - cells.entropy(before)
            assert (change < 1e-15 * cells.sensitivity(before)).all()
            total = comm.allreduce(float(change.sum()))
            assert told.limited and total < 0
            assert told.remainder == pytest.approx(total, rel=1e-3)


@everywhere
def test_states_above_the_floors_keep_their_bits(dim, simd, comm):
    with flow(dim, simd) as (system, cells, u, zero):
        scatter_states(system.space, u, np.random.default_rng([dim, comm.rank]), 0.5)
        before = cells.read(u)
        system.measure(0, u)
        system.advance(u, zero, 1)
        assert (cells.read(u) == before).all() and system.totals.limited_cells == 0


@everywhere
def test_the_blended_residual_conserves_and_takes_entropy(dim, simd, comm):
    generator = np.random.default_rng([dim, comm.rank])
    with flow(dim, simd) as (system, cells, u, slope):
        for decades in (1, 3, 6):
            scatter_states(system.space, u, generator, decades)
            system.measure(0, u)
            assert system.totals.blended_cells > 0
            blending = system.space.blending()
            assert ((blending >= 0) & (blending <= 0.5)).all()
            system.stage(0, u, 0, [Update(slope, 1, ())], None)
            f = cells.read(slope)
            terms = cells.entropy_variables(cells.read(u)) * f
            rates, sizes, production, magnitude = (
                comm.allreduce(cells.integral(values).sum(axis=0))
                for values in (f, abs(f), terms.sum(axis=1), abs(terms).sum(axis=1))
            )
            assert (abs(rates) < 1e-13 * sizes).all()
            assert production < -1e-6 * magnitude


def test_a_cell_whose_mean_is_lost_is_reported():
    with flow(2, "auto") as (system, _, u, delta):
        scatter_states(system.space, u, np.random.default_rng(1), 1)
        for chunk in system.space.chunks():
            lost = system.space.mesh.cell_ids[chunk.cells] == 5
            chunk.write(delta, -2 * chunk.read(u) * lost[:, None, None, None, None])
        system.measure(0, u)
        assert not system.assess(Trial(u, delta, 1.0, True)).physical
        assert "lost in cell 5 " in system.describe_failure()
