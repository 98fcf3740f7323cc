"""Burgers' equation in a petsc4py program of one's own. One call makes it conserve −Σ ln u.

mpirun -n 2 python examples/ode/petsc_burgers.py -ts_rk_type ssp33 -ts_monitor
"""

import sys

import numpy as np

import rrkfluid  # isort: split

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

CELLS = 200
grid = PETSc.DMDA().create([CELLS], boundary_type=["periodic"], stencil_width=1)
u, with_ghosts = grid.createGlobalVec(), grid.createLocalVec()
u.array[:] = 1.5 + np.sin(2 * np.pi * np.arange(*u.getOwnershipRange()) / CELLS) / 2


def burgers(ts, t, u, out):
    grid.globalToLocal(u, with_ghosts)
    flux = with_ghosts.array_r[:-1] * with_ghosts.array_r[1:] / 2
    out.array[:] = CELLS * (flux[:-1] - flux[1:])


def entropy(u):
    return u.comm.tompi4py().allreduce(-np.log(u.array_r).sum() / CELLS)


def entropy_gradient(u, out):
    out.array[:] = -1 / u.array_r / CELLS


ts = PETSc.TS().create()
ts.setRHSFunction(burgers, u.duplicate())
ts.setTimeStep(0.5 / CELLS)
ts.setMaxTime(0.25)
relaxed = rrkfluid.relax(ts, entropy, entropy_gradient)
ts.setFromOptions()

start = entropy(u)
ts.solve(u)
deviation = relaxed.counters.max_gamma_deviation
PETSc.Sys.Print(f"entropy drift {abs(entropy(u) - start):.1e}, max |gamma - 1| {deviation:.1e}")
ts.destroy()
