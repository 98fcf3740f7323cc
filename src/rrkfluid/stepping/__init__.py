"""Relaxation Runge–Kutta time stepping, for the flow solver and for any ODE."""

from rrkfluid.stepping.driver import Driver
from rrkfluid.stepping.ivp import Solution, solve_ivp
from rrkfluid.stepping.methods import EXPLICIT_METHODS, IMPLICIT_METHODS, tableau_named
from rrkfluid.stepping.settings import (
    RELAXATIONS,
    SOLVERS,
    CflStep,
    ErrorControl,
    FixedStep,
    Stepping,
)
from rrkfluid.stepping.stepper import Counters, Step
from rrkfluid.stepping.tableau import Tableau, read_tableau
from rrkfluid.stepping.user_ts import relax

__all__ = [
    "EXPLICIT_METHODS",
    "IMPLICIT_METHODS",
    "RELAXATIONS",
    "SOLVERS",
    "CflStep",
    "Counters",
    "Driver",
    "ErrorControl",
    "FixedStep",
    "Solution",
    "Step",
    "Stepping",
    "Tableau",
    "read_tableau",
    "relax",
    "solve_ivp",
    "tableau_named",
]
