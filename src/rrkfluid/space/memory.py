"""An estimate of a run's memory, made before any of it is allocated."""

from rrkfluid.precision import DOUBLE, Precision

_BYTES_PER_CELL = 2000  # the mesh, the tables of its faces, and their temporaries


def memory_needed(
    cells: int, nodes: int, viscous: bool, curved: bool, registers: int, precision: Precision
) -> int:
    """Return the bytes over all ranks, above those of the interpreters."""
    numbers = 5 * registers + 2  # with the buffer of face terms
    if viscous:
        numbers += 9
    if curved:
        numbers += 10 + 6  # metrics, and normals at degree 3
    per_cell = _BYTES_PER_CELL * (1 if precision is DOUBLE else 2)
    return nodes * numbers * precision.storage.itemsize + cells * per_cell
