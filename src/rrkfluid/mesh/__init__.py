"""Meshes of hexahedra, quadrilaterals or intervals: read or generated, checked, distributed."""

from rrkfluid.mesh.build import Description, Outline, build_mesh, read_mesh
from rrkfluid.mesh.degrees import (
    MAX_DEGREE,
    Degrees,
    RandomDegrees,
    RegionDegrees,
    imbalance,
    with_degrees,
)
from rrkfluid.mesh.gmsh_file import GmshFile
from rrkfluid.mesh.locate import Located, locate
from rrkfluid.mesh.mesh import Mesh
from rrkfluid.mesh.migration import Migration, redistribute, repartition
from rrkfluid.mesh.names import UNNAMED, find_name
from rrkfluid.mesh.partition import PARTITIONERS
from rrkfluid.mesh.quality import describe_mesh, measure_mesh
from rrkfluid.mesh.shapes import Block, Blocks, Box, Rod, TensorGrid

__all__ = [
    "MAX_DEGREE",
    "PARTITIONERS",
    "UNNAMED",
    "Block",
    "Blocks",
    "Box",
    "Degrees",
    "Description",
    "GmshFile",
    "Located",
    "Mesh",
    "Migration",
    "Outline",
    "RandomDegrees",
    "RegionDegrees",
    "Rod",
    "TensorGrid",
    "build_mesh",
    "describe_mesh",
    "find_name",
    "imbalance",
    "locate",
    "measure_mesh",
    "read_mesh",
    "redistribute",
    "repartition",
    "with_degrees",
]
