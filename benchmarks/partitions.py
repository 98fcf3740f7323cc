"""Compare the graph partitioner with the space-filling curve on the full rod, with mixed degrees.

Runs on one rank, whatever the number of parts: python benchmarks/partitions.py
"""

import rrkfluid  # noqa: F401 (finds Debian's petsc4py)

# isort: split
import numpy as np
from mpi4py import MPI

from rrkfluid.mesh import RandomDegrees, Rod, build_mesh
from rrkfluid.mesh.degrees import cell_costs
from rrkfluid.mesh.partition import check_partitioner, first_partition

check_partitioner("ptscotch")
mesh = build_mesh(MPI.COMM_SELF, Rod(), degrees=RandomDegrees(2, 5))
costs, neighbours = cell_costs(mesh), mesh.neighbour_cell
print("parts  partitioner  busiest over mean  faces cut")
for parts in (2, 8, 64, 1024):
    for name in ("ptscotch", "shell"):
        ranks = first_partition(mesh, name, parts)
        excess = np.bincount(ranks, costs).max() * parts / costs.sum() - 1
        cut = ((neighbours >= 0) & (ranks[neighbours] != ranks[:, None])).sum() // 2
        print(f"{parts:5}  {name:11}  {excess:17.2%}  {cut:9,}")
mesh.destroy()
