"""Balance, moving cells between ranks, and finding points."""

import numpy as np
import pytest
from mesh_checks import built, by_id, check_mesh
from petsc4py import PETSc
from scipy.interpolate import BarycentricInterpolator

from rrkfluid.mesh import (
    Block,
    Blocks,
    Box,
    RandomDegrees,
    build_mesh,
    imbalance,
    locate,
    redistribute,
    repartition,
    with_degrees,
)
from rrkfluid.mesh.degrees import cell_costs

pytestmark = pytest.mark.mpi

ARRAYS = ("cell_ids", "nodes", "degree", "neighbour_rank", "neighbour_cell", "neighbour_side")


def lopsided(x, y, z):
    return np.where(x + y < 0.6, 6, 2)


def assert_same_layout(a, b):
    for name in ARRAYS:
        assert np.array_equal(getattr(a, name), getattr(b, name))


def test_costs_of_three_cells_in_a_row(comm):
    degrees = lambda x, y, z: np.where(x < 0.4, 3, 1)  # noqa: E731
    with built(comm, Box((3, 1, 1)), periodic={}, degrees=degrees) as mesh:
        cubic, linear, face = 64 * 13 + 96, 8 * 11 + 96, (25 + 10 * 16) // 4
        assert by_id(mesh, cell_costs(mesh)).tolist() == [cubic + face, linear + face, linear]


@pytest.mark.parametrize("partitioner", [None, "shell", "simple"])
@pytest.mark.parametrize("degrees", [lopsided, RandomDegrees(1, 7)])
def test_mixed_degrees_are_balanced_and_repeatable(comm, partitioner, degrees):
    first, second = (
        build_mesh(comm, Box((10, 9, 8)), degrees=degrees, partitioner=partitioner) for _ in "ab"
    )
    assert imbalance(first) < 0.05
    assert_same_layout(first, second)
    first.destroy()
    second.destroy()


@pytest.mark.skipif(not PETSc.Sys.hasExternalPackage("ptscotch"), reason="needs PT-Scotch")
def test_the_graph_partitioner_sees_periodic_neighbours(comm):
    # Cutting 24 × 18 cells in two costs 18 faces across x, but 36 when x is periodic; 24 across y.
    with built(comm, Box((24, 18)), periodic={"xmin": "xmax"}, partitioner="ptscotch") as mesh:
        remote = (mesh.neighbour_rank >= 0) & (mesh.neighbour_rank != comm.rank)
        assert comm.allreduce(remote.sum()) // 2 < {1: 1, 2: 30, 3: 54}.get(comm.size, 500)


def test_ranks_without_cells(comm):
    with built(comm, Box((3, 2), warp=0.05), partitioner="gather", refine=1) as mesh:
        assert len(mesh.cell_ids) == (24 if comm.rank == 0 else 0)
        assert imbalance(mesh) == pytest.approx(comm.size - 1)
        values = np.zeros((len(mesh.cell_ids), 4, 2, 3), np.complex128)
        assert mesh.exchange(values).shape == values.shape
        assert len(locate(mesh, [[0.5, 0.5, 0]]).points) == (comm.rank == 0)


@pytest.mark.parametrize("counts", [(2,), (40,), (12, 10), (5, 4, 3)])
def test_repartition_forgets_the_past_and_carries_data(comm, counts):
    with built(comm, Box(counts), reorient=2) as mesh:
        adapted = with_degrees(mesh, lopsided(*mesh.centres().T))
        scattered = redistribute(adapted, (adapted.cell_ids**2 // 3 + 1) % comm.size).mesh
        check_mesh(scattered)
        direct, move = repartition(adapted).mesh, repartition(scattered)
        check_mesh(move.mesh)
        assert_same_layout(move.mesh, direct)
        costs = by_id(direct, cell_costs(direct))
        assert imbalance(direct) <= costs.max() * comm.size / costs.sum()

        def rows(part):
            lengths = part.cell_ids % 4
            values = [(i, n) for i in part.cell_ids for n in range(i % 4)]
            return np.array(values, float).reshape(-1, 2), lengths

        assert np.array_equal(move.carry(scattered.nodes), direct.nodes)
        for carried, expected in zip(
            move.carry_ragged(*rows(scattered)), rows(direct), strict=True
        ):
            assert np.array_equal(carried, expected)

        # A restart knows each cell's degree and owner, and nothing else.
        owners = by_id(scattered, np.full(len(scattered.cell_ids), comm.rank))
        restarted = redistribute(direct, owners[direct.cell_ids]).mesh
        assert_same_layout(restarted, scattered)
        for made in (adapted, scattered, direct, move.mesh, restarted):
            made.destroy()


def position(nodes, xi):
    for x in xi[::-1]:
        grid = np.linspace(-1, 1, len(nodes))
        nodes = BarycentricInterpolator(grid, nodes)(x) if len(nodes) > 1 else nodes[0]
    return nodes


@pytest.mark.parametrize("counts", [(4,), (4, 2), (2, 3, 2)])
def test_each_point_is_found_by_one_rank(comm, counts):
    with built(comm, Box(counts, warp=0.1, order=4), reorient=5) as mesh:
        nodes = by_id(mesh, mesh.nodes)
        points = np.random.default_rng(0).random((40, 3))
        points = np.concatenate([[[1.1, 0.5, 0.5]], points, nodes[:, 0, 0, 0], nodes[:, -1, -1, 2]])
        found = locate(mesh, points)
        assert found.missing.tolist() == [0]
        assert sorted(np.concatenate(comm.allgather(found.points))) == list(range(1, len(points)))
        assert (np.abs(found.xi) <= 1).all()
        for point, cell, xi in zip(found.points, found.cells, found.xi, strict=True):
            error = position(mesh.nodes[cell], xi) - points[point]
            assert np.abs(error[: mesh.dim]).max() < 1e-11
            holders = np.flatnonzero((nodes == points[point]).all(axis=-1).any(axis=(1, 2, 3)))
            assert not len(holders) or mesh.cell_ids[cell] == holders.min()


def test_points_on_a_curved_wall_of_thin_cells(comm):
    def ring(s, t):
        return (1 + s**3 / 50 + s / 500) * np.array([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)])

    angles = np.linspace(0, 1, 50)
    with built(comm, Blocks([Block((6, 12), ring)], order=3)) as mesh:
        for share in (0, 0.1, 0.6):
            points = ring(share, angles).T
            found = locate(mesh, points)
            assert not len(found.missing)
            for point, cell, xi in zip(found.points, found.cells, found.xi, strict=True):
                error = np.abs(position(mesh.nodes[cell], xi)[:2] - points[point]).max()
                assert error < (1e-11 if share else 1e-4)
