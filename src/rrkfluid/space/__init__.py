"""The discretisation in space: operators, metrics, storage, boundaries and the residual."""

from rrkfluid.space.boundaries import Boundary
from rrkfluid.space.gas import Gas
from rrkfluid.space.memory import memory_needed
from rrkfluid.space.scheme import Scheme
from rrkfluid.space.space import Space
from rrkfluid.space.system import FlowSystem, Totals

__all__ = ["Boundary", "FlowSystem", "Gas", "Scheme", "Space", "Totals", "memory_needed"]
