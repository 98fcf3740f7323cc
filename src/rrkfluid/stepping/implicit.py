"""The stage equation y = z + a f(t, y) of a diagonally implicit method, solved by SNES."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.stepping.ode import read, write


class StageSolver:
    """Solves (y − z)/a − f(t, y) = 0 with a SNES whose functions use `t`, `a` and `rate`."""

    def __init__(self, u: PETSc.Vec, snes: PETSc.SNES) -> None:
        self._y, self._rate = u.duplicate(), u.duplicate()
        # Tight, since a stiff f amplifies what the solver leaves.
        snes.setTolerances(rtol=1e-12, stol=1e-12)

    def solve_with(self, snes: PETSc.SNES, t: float, z: PETSc.Vec, a: float) -> PETSc.Vec | None:
        self.t, self._z, self.a = t, z, a
        z.copy(self._y)
        snes.solve(None, self._y)
        if snes.getConvergedReason() > 0:
            return self._y
        # Near a steady state the residual soon is rounding, which no line search can lower.
        stalled = snes.getConvergedReason() == PETSc.SNES.ConvergedReason.DIVERGED_LINE_SEARCH
        return self._y if stalled and a * snes.getFunctionNorm() <= 1e-13 * self._y.norm() else None

    def rate(self, y: PETSc.Vec) -> PETSc.Vec:
        """Return (y − z)/a."""
        self._rate.waxpy(-1, self._z, y)
        self._rate.scale(1 / self.a)
        return self._rate

    def destroy(self) -> None:
        self._y.destroy()
        self._rate.destroy()


class DenseStageSolver(StageSolver):
    """For a serial equation: Newton's method with LU, on ∂f/∂y or else on differences of f."""

    def __init__(
        self,
        u: PETSc.Vec,
        rhs: Callable[[float, PETSc.Vec], NDArray],
        jacobian: Callable[[float, PETSc.Vec], NDArray] | None,
    ) -> None:
        self._snes = snes = PETSc.SNES().create(u.comm)
        super().__init__(u, snes)
        self._rhs, self._jacobian = rhs, jacobian or self._differences
        self._matrix = PETSc.Mat().createDense(u.size, comm=u.comm).setUp()
        self._out, self._probe = u.duplicate(), u.duplicate()
        snes.setFunction(self._form_residual, self._out)
        snes.setJacobian(self._form_matrix, self._matrix)
        snes.getKSP().setType(PETSc.KSP.Type.PREONLY)
        snes.getKSP().getPC().setType(PETSc.PC.Type.LU)

    def solve(self, t: float, z: PETSc.Vec, a: float) -> PETSc.Vec | None:
        try:
            return self.solve_with(self._snes, t, z, a)
        except PETSc.Error as error:
            # Some versions of petsc4py wrap what the user's function raised.
            cause = error.__cause__ or error.__context__
            if cause is not None:
                raise cause from None
            if error.ierr == _ZERO_PIVOT:
                return None
            raise

    def _form_residual(self, snes: PETSc.SNES, y: PETSc.Vec, out: PETSc.Vec) -> None:
        write(out, read(self.rate(y)) - self._rhs(self.t, y))

    def _form_matrix(self, snes: PETSc.SNES, y: PETSc.Vec, matrix: PETSc.Mat, _: PETSc.Mat) -> None:
        indices = np.arange(y.size, dtype=PETSc.IntType)
        matrix.setValues(indices, indices, np.eye(y.size) / self.a - self._jacobian(self.t, y))
        matrix.assemble()

    def _differences(self, t: float, y: PETSc.Vec) -> NDArray:
        state, f = read(y), self._rhs(t, y)
        floor = 1e-3 * abs(state).max() or 1.0
        columns = []
        for j, value in enumerate(state):
            probe = state.copy()
            probe[j] += 1.5e-8 * max(abs(value), floor)
            write(self._probe, probe)
            columns.append((self._rhs(t, self._probe) - f) / (probe[j] - value))
        return np.array(columns).T

    def destroy(self) -> None:
        super().destroy()
        for owned in (self._snes, self._matrix, self._out, self._probe):
            owned.destroy()


_ZERO_PIVOT = 71  # PETSC_ERR_MAT_LU_ZRPVT
