"""The Jacobian ∂F/∂x by blocks of cells, from coloured differences."""

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy import sparse

from rrkfluid.kernels import _blocks  # type: ignore[attr-defined]
from rrkfluid.newton.equations import Equations
from rrkfluid.newton.graph import CellGraph

#: The difference in an unknown, and the size of an entry that rounding alone can then make.
_STEP, _NOISE = 1e-7, 3e-8


class BlockJacobian:
    """Each cell's own block, and those of its neighbours across sides. Every method is collective.

    One evaluation gives a column of the blocks of all cells of a colour, so the operator is all
    that is needed: any flux, boundary, limiter or change of degree is covered. The weak viscous
    coupling of cells that share only an edge or a corner is not resolved. That suits a
    preconditioner, and Newton's method does not rely on it.
    """

    def __init__(self, equations: Equations, graph: CellGraph) -> None:
        self.equations, self.graph = equations, graph
        start, masses = equations.start, equations.masses
        weights = np.repeat(masses, equations.variables)
        volumes = np.add.reduceat(masses, start[:-1] // equations.variables)
        #: Each unknown's weight in the mean of its cell.
        self.weights = weights / equations.spread(volumes)
        self.blocks = _blocks.BlockMatrix(
            start, graph.neighbours, graph.back, self.weights, equations.variables
        )
        #: (cells, sides + 1) whether each block of a cell's row exists, with its own last.
        self._exists = np.column_stack([graph.linked, np.ones(len(volumes), bool)])
        self._colours, self._widths = self._by_block(graph.colours), self._by_block(np.diff(start))

    def _by_block(self, of_cells: NDArray) -> NDArray:
        return np.column_stack([self.equations.space.mesh.across(of_cells), of_cells])

    def update(self, x: NDArray) -> None:
        equations, sizes = self.equations, self._widths[:, -1]
        base, changed = np.empty((2, equations.size))
        equations.residual(x, base)
        self.blocks.clear()
        for colour in range(self.graph.colour_count):
            matches = self._exists & (self._colours == colour)
            source = matches.argmax(axis=1).astype(np.intc)
            width = (self._widths * matches).sum(axis=1).astype(np.intc)
            firsts, counts = equations.start[:-1][matches[:, -1]], sizes[matches[:, -1]]
            for column in range(equations.comm.allreduce(int(counts.max(initial=0)), max)):
                equations.changed_residual(firsts[counts > column] + column, _STEP, changed)
                self.blocks.add_columns(changed, base, _STEP, column, source, width, _NOISE)
            self.blocks.close_blocks()

    def of_means(self, shift: NDArray) -> NDArray:
        """Return (cells, sides + 1, variables, variables): the blocks between cell means."""
        means = np.array(self.blocks.means)
        means[:, -1] += shift[:, None, None] * np.eye(self.equations.variables)
        return means

    def assemble_means(self, shift: NDArray) -> PETSc.Mat:
        """Return a new matrix: the Galerkin projection on piecewise constants."""
        count, cells = self.equations.variables, len(shift)
        first = count * (np.arange(cells) + (self.equations.comm.exscan(cells) or 0))
        rows = count * np.arange(cells)[:, None, None, None] + np.arange(count)[:, None]
        columns = self._by_block(first)[:, :, None, None] + np.arange(count)
        entries = np.broadcast_arrays(self.of_means(shift), rows, columns)
        return self._matrix(count * cells, *(values[self._exists].ravel() for values in entries))

    def assemble(self, shift: NDArray) -> PETSc.Mat:
        """Return a new matrix: the Jacobian plus each cell's shift, before it is factorised."""
        blocks, start, sides = self.blocks, self.equations.start, self.graph.sides
        offset = self.equations.comm.exscan(self.equations.size) or 0
        first_columns = self._by_block(start[:-1] + offset)
        first, counts = np.asarray(blocks.first), np.subtract(blocks.last, blocks.first)
        in_order = np.argsort(first, kind="stable")
        cell, side = np.divmod(np.repeat(in_order, counts[in_order]), sides)
        links = np.asarray(blocks.entries)[: len(cell)]
        owner = np.repeat(np.arange(len(shift)), np.diff(blocks.block))
        within = np.arange(len(owner)) - np.asarray(blocks.block)[owner]
        column, row = np.divmod(within, np.diff(start)[owner])
        return self._matrix(
            self.equations.size,
            np.append(links["value"], blocks.diagonal + shift[owner] * (row == column)),
            np.append(start[cell] + links["row"], start[owner] + row),
            np.append(first_columns[cell, side] + links["column"], offset + start[owner] + column),
        )

    def _matrix(self, size: int, values: NDArray, rows: NDArray, columns: NDArray) -> PETSc.Mat:
        """Rows are numbered within the rank, which has `size` of them, and columns globally."""
        comm = self.equations.comm
        sizes = size, comm.allreduce(size)
        table = sparse.csr_matrix((values, (rows, columns)), sizes)
        csr = table.indptr.astype(PETSc.IntType), table.indices.astype(PETSc.IntType), table.data
        return PETSc.Mat().createAIJ((sizes, sizes), self.equations.variables, csr=csr, comm=comm)
