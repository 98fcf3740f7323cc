"""An estimate of a run's memory, made before any of it is allocated."""

from rrkfluid.precision import DOUBLE, Precision

_BYTES_PER_CELL = 2400  # the mesh, the tables of its faces, and their temporaries


def memory_needed(
    cells: int,
    nodes: int,
    dim: int,
    registers: int,
    precision: Precision,
    *,
    viscous: bool,
    curved: bool,
    mixed: bool,
) -> int:
    """Return the bytes over all ranks, above those of the interpreters."""
    of_node, of_side_node = 5 * registers + 2, 0  # with the buffer of face terms
    if viscous:
        of_node, of_side_node = of_node + 4, of_side_node + 4
    if curved:  # metrics and normals
        of_node, of_side_node = of_node + 10, of_side_node + 4
    if curved and mixed:  # at most: the normals of the batches, and whole viscous fluxes
        of_side_node += 4 + 9 * viscous
    side_nodes = round(2 * dim * nodes * (cells / nodes) ** (1 / dim))
    numbers = nodes * of_node + side_nodes * of_side_node
    per_cell = _BYTES_PER_CELL * (1 if precision is DOUBLE else 2)
    return numbers * precision.storage.itemsize + cells * per_cell
