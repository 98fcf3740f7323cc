"""A table by global cell id, spread over the ranks so that none holds all of it."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from rrkfluid import parallel


def look_up(comm: MPI.Intracomm, ids: NDArray, rows: NDArray, wanted: NDArray) -> NDArray:
    """Return the rows of the wanted ids, whichever ranks gave them. Each id is given once."""
    _, ids, rows = parallel.route(comm, ids % comm.size, ids, rows)
    table = np.empty_like(rows)
    table[ids // comm.size] = rows
    askers, asked, places = parallel.route(comm, wanted % comm.size, wanted, np.arange(len(wanted)))
    _, places, answers = parallel.route(comm, askers, places, table[asked // comm.size])
    result = np.empty_like(answers)
    result[places] = answers
    return result
