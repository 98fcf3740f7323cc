"""Compile a tableau into updates of a few registers that move as little memory as possible.

Every register holds a known combination of u and the slopes Δt f_j. The next stage's state is built
from the newest slope and from what is at hand anyway: u, the running sum δ, this stage's state and
the one before, which it overwrites. A slope is stored only where that is impossible. In exact
arithmetic this finds the four-register forms of RK(4,4), the SSP methods and LSCKRK(5,4) by itself.
"""

from fractions import Fraction
from functools import lru_cache
from itertools import combinations, count
from typing import NamedTuple

from rrkfluid.errors import InputError
from rrkfluid.stepping.tableau import Tableau, used_stages

# Registers with a fixed role. Without error control the third is an ordinary one.
SOLUTION, DELTA, ERROR = 0, 1, 2

MAX_TERMS = 16
# A larger coefficient would amplify the rounding of the vectors it combines.
_MAX_COEFFICIENT = 4

Combination = list[Fraction]  # of u, Δt f_1, Δt f_2, ...
Terms = tuple[tuple[Fraction, int], ...]


class Instruction(NamedTuple):
    """register[target] ← slope · Δt f + Σ coefficient · register."""

    target: int
    slope: Fraction
    terms: Terms
    is_state: bool = False  # of the next stage


class Stage(NamedTuple):
    """Evaluate f at `state`, or at the solution y of y = state + diagonal · Δt f(y)."""

    state: int
    c: Fraction
    b: Fraction
    diagonal: Fraction
    instructions: tuple[Instruction, ...]


class Program(NamedTuple):
    stages: tuple[Stage, ...]
    registers: int  # u among them


@lru_cache(maxsize=64)
def compile_program(tableau: Tableau, with_error: bool) -> Program:
    """Return the stages that leave Δt Σ b_i f_i in DELTA, and the error estimate in ERROR."""
    sums = {DELTA: tableau.b}
    if with_error:
        assert tableau.embedded is not None
        sums[ERROR] = tuple(b - e for b, e in zip(tableau.b, tableau.embedded, strict=True))
    used = used_stages(tableau, *sums.values())
    sums = {register: tuple(weights[i] for i in used) for register, weights in sums.items()}
    rows = [[tableau.a[i][j] for j in used if j < i] for i in used]
    recipes = [_recipe(rows, sums[DELTA], i) for i in range(len(used) - 1)]
    last_use = {name: i for i, recipe in enumerate(recipes) for name in recipe}

    where: dict[str | int, int] = {"u": SOLUTION, "delta": DELTA, "y": SOLUTION}
    stages = []
    for i, original in enumerate(used):
        state = where["y"]
        instructions = []
        if i < len(recipes):
            terms = tuple((weight, where[name]) for name, weight in recipes[i].items())
            if len(terms) > MAX_TERMS:
                raise InputError(
                    f"In the tableau {tableau.name}, row {used[i + 1] + 1} of A has more than "
                    f"{MAX_TERMS} entries that are not zero. Use a method with fewer stages."
                )
            # The state before, and slopes read here for the last time, give up their registers.
            where = {k: r for k, r in where.items() if isinstance(k, str) or last_use[k] > i}
            where["before"] = state
            busy = {*sums, *where.values()}
            where["y"] = _free_register(busy, terms)
            instructions.append(Instruction(where["y"], rows[i + 1][i], terms, True))
            if i in last_use:
                where[i] = _free_register(busy | {where["y"]}, terms)
                instructions.append(Instruction(where[i], Fraction(1), ()))
        for register, weights in sums.items():
            if weights[i]:
                so_far = ((Fraction(1), register),) if any(weights[:i]) else ()
                instructions.append(Instruction(register, weights[i], so_far))
        c, diagonal = tableau.c[original], tableau.a[original][original]
        stages.append(Stage(state, c, sums[DELTA][i], diagonal, tuple(instructions)))
    highest = max(step.target for stage in stages for step in stage.instructions)
    return Program(tuple(stages), highest + 1)


def _recipe(
    rows: list[list[Fraction]], b: tuple[Fraction, ...], i: int
) -> dict[str | int, Fraction]:
    """Express the state after stage i, less its newest slope, by named registers or slopes."""
    one, zero = Fraction(1), Fraction(0)
    wanted = [one, *rows[i + 1][:i]]
    at_hand = {"u": [one] + [zero] * i, "y": [one, *rows[i]], "delta": [zero, *b[:i]]}
    if i > 1:
        at_hand["before"] = [one, *rows[i - 1], zero]
    # Fewest terms first, then the cheapest: the stage reads y and δ anyway, and writes "before".
    costs = {"y": 1, "delta": 2, "before": 4, "u": 8}
    choices = (names for size in (1, 2, 3) for names in combinations(at_hand, size))
    for names in sorted(choices, key=lambda names: (len(names), sum(costs[n] for n in names))):
        weights = _solve([at_hand[name] for name in names], wanted)
        if weights is not None and max(map(abs, weights)) <= _MAX_COEFFICIENT:
            return {name: weight for name, weight in zip(names, weights, strict=True) if weight}
    return {"u": one} | {j: weight for j, weight in enumerate(wanted[1:]) if weight}


def _solve(columns: list[Combination], wanted: Combination) -> list[Fraction] | None:
    """Return the weights with which independent columns sum to `wanted` exactly, or None."""
    rows = [list(row) for row in zip(*columns, wanted, strict=True)]
    size = len(columns)
    for k in range(size):
        pivot = next((r for r in range(k, len(rows)) if rows[r][k]), None)
        if pivot is None:
            return None
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for r, row in enumerate(rows):
            if r != k:
                rows[r] = [x - row[k] * y for x, y in zip(row, rows[k], strict=True)]
    return None if any(row[-1] for row in rows[size:]) else [row[-1] for row in rows[:size]]


def _free_register(busy: set[int], just_read: Terms) -> int:
    """Prefer a register that was just read: writing it fetches no new cache line."""
    read = (register for _, register in just_read if register not in busy)
    return next(read, next(register for register in count() if register not in busy))
