"""The matrices of elements and of the faces between them, as the kernels take them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrkfluid.basis import element
from rrkfluid.mesh.reference import side_nodes
from rrkfluid.precision import Precision


def element_matrices(degree: int, dim: int, precision: Precision) -> dict[str, Any]:
    line = element(degree, precision)
    half = degree // 2 + 1
    near, far = line.weak.T[:half, :half], line.weak.T[:half, ::-1][:, :half]
    even = (near + far) / 2
    if degree % 2 == 0:  # the middle node is added to itself
        even[:, -1] /= 2
    arrays = {
        "derivative": line.derivative,
        "weak_even": even,
        "weak_odd": (near - far) / 2,
        "skew": line.weak - line.weak.T,
        "modal": line.modal,
        "face_weights": line.tensor_weights(dim - 1),
        "weights": line.tensor_weights(dim),
        "pressure_weights": line.weights**2 * (degree + 1) / degree * (degree / 3) ** 0.6,
        "gap_weights": (2 / (degree * np.diff(line.nodes))) ** 0.8 * (degree / 3) ** -0.2,
    }
    packed = {name: precision.pack(values) for name, values in arrays.items()}
    packed["side_nodes"] = side_nodes(dim, degree + 1).astype(np.intc)
    # Hennemann, Rueda-Ramírez, Hindenlang and Gassner, J. Comput. Phys. 426 (2021).
    return {**packed, "threshold": 0.5 * 10 ** (-1.8 * (degree + 1) ** 0.25)}


class Couplings(NamedTuple):
    """The matrices of each pair of degrees, end to end."""

    numbers: NDArray
    #: (rows, 3): first, step, count.
    rows: NDArray
    #: (batches,): where each batch's start.
    first_number: NDArray
    first_row: NDArray


def couplings(highs: NDArray, lows: NDArray, dim: int, precision: Precision) -> Couplings:
    """Return the couplings of batches whose two sides have these counts of nodes along an edge.

    The numbers are I, which interpolates from the lower degree's nodes to the higher's; the lengths
    over which their subcells overlap, which have the same sums as ω I and no negative entry; and
    the entries of C that are not zero. A row of C holds those in evenly spaced columns, and is
    given as (first, step, count).
    """
    numbers = [precision.array([])]
    rows: list[tuple[int, int, int]] = []
    first_number, first_row = np.zeros((2, len(highs)), np.intc)
    for high, low in sorted({*zip(highs.tolist(), lows.tolist(), strict=True)}):
        chosen = (highs == high) & (lows == low)
        first_number[chosen], first_row[chosen] = sum(map(len, numbers)), len(rows)
        fine, coarse = element(high - 1, precision), element(low - 1, precision)
        ends, other_ends = np.cumsum(fine.weights)[:, None], np.cumsum(coarse.weights)
        overlap = np.minimum(ends, other_ends) - np.maximum(
            ends - fine.weights[:, None], other_ends - coarse.weights
        )
        overlap = np.where(overlap > 1e-12, overlap, 0)
        interpolation, coupling = coarse.interpolation(fine.nodes), precision.array([[1]])
        for _ in range(dim - 1):
            coupling = np.kron(coupling, fine.weights[:, None] * interpolation)
        used = coupling.astype(float) != 0
        numbers += [interpolation.ravel(), overlap.ravel(), coupling[used]]
        for columns in map(np.flatnonzero, used):
            rows.append((columns[0], np.ptp(columns[:2]), len(columns)))
    packed = precision.pack(np.concatenate(numbers))
    return Couplings(packed, np.array(rows, np.intc).reshape(-1, 3), first_number, first_row)
