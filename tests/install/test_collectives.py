import math

import numpy as np
import pytest

from rrkfluid import parallel
from rrkfluid.errors import InputError, RunError
from rrkfluid.precision import DOUBLE, QUAD

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("precision", [DOUBLE, QUAD])
def test_reduce_keeps_the_last_bit_and_nan(comm, precision):
    last = comm.rank == comm.size - 1
    sums, maxima = parallel.reduce(
        comm,
        precision,
        [precision.epsilon if last else 0, comm.rank + 1, 1 / (comm.rank + 3)],
        [-1 - comm.rank, precision.number(1) + last * precision.epsilon, math.nan if last else 1],
    )
    assert sums[:2] == [precision.epsilon, comm.size * (comm.size + 1) / 2]
    assert comm.allgather(sums) == [sums] * comm.size
    assert maxima[0] == -1
    assert maxima[1] - 1 == precision.epsilon
    assert math.isnan(maxima[2])
    assert parallel.reduce(comm, precision, [], [-math.inf]) == ([], [-math.inf])
    assert parallel.reduce(comm, precision, [1] * 5000) == ([comm.size] * 5000, [])


def test_all_ranks_raise_the_error_of_the_lowest(comm):
    first = comm.size // 2
    with pytest.raises(InputError, match=f"^rank {first}$"), parallel.together(comm):
        if comm.rank >= first:
            raise (InputError if comm.rank == first else RunError)(f"rank {comm.rank}")


def test_root_shares_its_result_or_error(comm, shared_tmp_path):
    assert parallel.on_root(comm, lambda: comm.rank + 7) == 7
    with pytest.raises(FileNotFoundError):
        parallel.on_root(comm, (shared_tmp_path / "absent").read_text)


@pytest.mark.parametrize("seed", range(4))
def test_route_delivers_rows_in_order(comm, seed):
    def sent_by(rank):
        random = np.random.default_rng([seed, rank])
        count = 0 if rank == seed else 9
        rows = random.random((3, 2, count)).T
        records = np.array([(i, i / 2) for i in range(count)], "i1,f8")
        return random.integers(comm.size, size=count), rows, records, np.empty((count, 0))

    sources, *arrived = parallel.route(comm, *sent_by(comm.rank))
    assert (np.diff(sources) >= 0).all()
    for rank in range(comm.size):
        destinations, *sent = sent_by(rank)
        for got, rows in zip(arrived, sent, strict=True):
            assert np.array_equal(got[sources == rank], rows[destinations == comm.rank])
