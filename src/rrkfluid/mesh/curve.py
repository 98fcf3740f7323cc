"""A space-filling curve through the cells, which orders them in memory and can partition them."""

import numpy as np
from numpy.typing import NDArray


def curve_places(corners: NDArray, dim: int) -> NDArray[np.int64]:
    """Return each cell's place along a Hilbert curve, from its corners (cells, 2^dim, 3).

    Each axis is measured in cell widths, not in length, so that pieces of the curve are compact
    in a graded or stretched mesh too.
    """
    counted = [_count_widths(corners[:, :, axis]) for axis in range(dim)]
    whole_bits = int(max(x.max() for x in counted) + 1).bit_length()
    bits = min(whole_bits + 6, 62 // dim)
    lattice = [np.ldexp(x, bits - whole_bits).astype(np.int64) for x in counted]
    places = np.empty(len(corners), np.int64)
    places[np.argsort(_hilbert_index(lattice, bits), kind="stable")] = np.arange(len(corners))
    return places


def _count_widths(x: NDArray) -> NDArray:
    """Return ∫ dx / width at the cell centres: on a tensor grid, the cell's index plus a half."""
    centre, width = x.mean(axis=1), np.ptp(x, axis=1)
    order = np.argsort(centre, kind="stable")
    centre, width = centre[order], width[order]
    counted = np.empty(len(x))
    counted[order] = 0.5 + np.append(0, np.cumsum(2 * np.diff(centre) / (width[1:] + width[:-1])))
    return counted


def _hilbert_index(x: list[NDArray], bits: int) -> NDArray[np.int64]:
    """Return the index of integer points by Butz's construction, a level at a time.

    At each level the point's orthant, as a Gray code, gives the next digits. The lower bits are
    then reflected or exchanged into the frame in which the curve enters that orthant.
    """
    index = np.zeros_like(x[0])
    parity = np.zeros_like(x[0])
    for level in reversed(range(bits)):
        lower = (1 << level) - 1
        for coordinate in x:
            bit = (coordinate >> level) & 1
            parity ^= bit
            index = 2 * index + parity
            exchanged = (x[0] ^ coordinate) & (lower * (1 - bit))
            x[0] ^= exchanged | (lower * bit)
            coordinate ^= exchanged
    return index
