"""A Butcher tableau in exact fractions, and what follows from its coefficients."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from rrkfluid.errors import InputError

Row = tuple[Fraction, ...]
Coefficients = tuple[list[list], list, list | None]  # A, b, embedded weights

MAX_STAGES = 64
_MAX_ORDER = 10
# Loose enough for coefficients copied with eight digits.
_ORDER_TOLERANCE = 1e-6


def exact(value: Any) -> Fraction:
    """Return the number that `value` spells, so that the float 0.1 is one tenth.

    Text may be a quotient of two decimals, and may have Fortran's exponent, as in 1d-4.
    """
    if isinstance(value, Fraction):
        return value
    above, slash, below = str(value).lower().replace("−", "-").replace("d", "e").partition("/")
    return _decimal(above) / _decimal(below) if slash else _decimal(above)


def _decimal(text: str) -> Fraction:
    # Spaces may follow a sign, or group the digits after the point. In "1 1/2" one means a sum.
    whole, point, decimals = re.sub(r"^([-+])\s+", r"\1", text.strip()).partition(".")
    whole = re.sub(r"(?<=\d)\s(?=\d{3}\b)", "", whole)
    text = whole + point + "".join(decimals.split())
    # Fraction would expand an exponent of any size.
    if not math.isfinite(float(text)) or abs(int(text.partition("e")[2] or 0)) > 400:
        raise ValueError(f"{text} is out of range")
    return Fraction(text)


class Tableau:
    """An explicit or diagonally implicit Runge–Kutta method.

    `a` has a row for each stage, and zeros at the end of a row may be left out. `embedded` are the
    weights of a second solution, for error control. Entries are numbers, or strings such as "1/3"
    that keep all their digits. The stage times c are the row sums of `a`.
    """

    def __init__(
        self,
        a: Iterable[Iterable[Any]],
        b: Iterable[Any],
        embedded: Iterable[Any] | None = None,
        name: str = "custom",
    ) -> None:
        self.name = name
        self.b = self._numbers(b, "b")
        self.stages = stages = len(self.b)
        if not 1 <= stages <= MAX_STAGES:
            raise self._refusal(f"b has {stages} weights; give 1 to {MAX_STAGES}")
        if isinstance(a, str) or not isinstance(a, Iterable):
            raise self._refusal("A must be a list of rows")
        rows = [self._numbers(row, f"row {i} of A") for i, row in enumerate(a, 1)]
        if len(rows) != stages or any(len(row) > stages for row in rows):
            raise self._refusal(
                f"b has {stages} weights, so A needs {stages} rows of at most {stages} entries. "
                "The first row of an explicit method is empty or zero"
            )
        self.a = tuple(row + (Fraction(0),) * (stages - len(row)) for row in rows)
        if any(any(row[i + 1 :]) for i, row in enumerate(self.a)):
            raise self._refusal(
                "A has an entry above its diagonal; only explicit and diagonally implicit methods "
                "are supported"
            )
        self.c = tuple(sum(row, Fraction(0)) for row in self.a)
        self.explicit = not any(row[i] for i, row in enumerate(self.a))
        self.embedded = None if embedded is None else self._numbers(embedded, "embedded")
        if self.embedded is not None and (len(self.embedded) != stages or self.embedded == self.b):
            raise self._refusal(f"embedded needs {stages} weights that differ from b")
        for label, weights in (("b", self.b), ("embedded", self.embedded)):
            if weights is not None and abs(sum(map(float, weights)) - 1) > _ORDER_TOLERANCE:
                raise self._refusal(f"the weights {label} sum to {float(sum(weights)):.9g}, not 1")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"In the tableau {self.name}, {reason}.")

    def _numbers(self, entries: Iterable[Any], label: str) -> Row:
        rule = f'{label} must be a list of finite numbers, or of fractions such as "1/3"'
        if isinstance(entries, str | dict) or not isinstance(entries, Iterable):
            raise self._refusal(rule)
        numbers = []
        for entry in entries:
            try:
                numbers.append(exact(entry))
            except (ValueError, ZeroDivisionError):
                raise self._refusal(f"{rule}, but it holds {entry!r:.60}") from None
        if any(abs(number) > 1e12 for number in numbers):
            raise self._refusal(f"{label} has an entry beyond 1e12")
        return tuple(numbers)

    def check_stage_times(self, c: Iterable[Any]) -> None:
        """Refuse stage times that are not the row sums of A."""
        given = self._numbers(c, "c")
        if len(given) != self.stages or any(
            abs(time - total) > _ORDER_TOLERANCE for time, total in zip(given, self.c, strict=True)
        ):
            raise self._refusal("c must be the row sums of A; correct it or leave it out")

    def __repr__(self) -> str:
        return f"<Tableau {self.name}: {self.stages} stages, order {self.order}>"

    @cached_property
    def order(self) -> int:
        """The order that the coefficients reach, counted up to 10."""
        return self._order_of(self.b)

    @cached_property
    def error_order(self) -> int:
        """The power of Δt in the embedded error estimate."""
        assert self.embedded is not None
        return min(self.order, self._order_of(self.embedded)) + 1

    def _order_of(self, weights: Row) -> int:
        """Check b·Φ(tree) = 1/density(tree) on the rooted trees of each order in turn."""
        a, b = np.array(self.a, float), np.array(weights, float)
        trees: list[tuple[int, np.ndarray, int]] = []  # order, AΦ, density

        def forests(nodes: int, first: int) -> Iterator[tuple[np.ndarray, int]]:
            if nodes == 0:
                yield np.ones(self.stages), 1
            for index in range(first, len(trees)):
                size, branch, density = trees[index]
                if size > nodes:
                    return
                for product, rest in forests(nodes - size, index):
                    yield branch * product, density * rest

        for order in range(1, _MAX_ORDER + 1):
            grown = [(phi, order * density) for phi, density in forests(order - 1, 0)]
            if any(
                abs(density * (b @ phi) - 1) > order * _ORDER_TOLERANCE for phi, density in grown
            ):
                return order - 1
            trees += [(order, a @ phi, density) for phi, density in grown]
        return _MAX_ORDER

    @cached_property
    def stability_ratio(self) -> float:
        """The stable step of this explicit method over that of RK(4,4).

        It is the least ratio of the two stability regions' radii over the left half-plane. A method
        of order 1 or 2 may hold none of the imaginary axis and relies on the scheme's dissipation,
        so its rays start 10° from that axis.
        """
        a, stage_sums = np.array(self.a, float), np.ones(self.stages)
        polynomial = [1.0]
        for _ in range(self.stages):
            polynomial.append(np.array(self.b, float) @ stage_sums)
            stage_sums = a @ stage_sums
        angles = np.radians(np.arange(90 if self.order > 2 else 100, 181, 5))
        ratios = _radii(polynomial, angles) / _radii([1, 1, 1 / 2, 1 / 6, 1 / 24], angles)
        return round(float(ratios.min()), 3)


def used_stages(tableau: Tableau, *sums: Sequence[Fraction]) -> list[int]:
    """Return the stages on which these weighted sums of the slopes depend."""
    used: list[int] = []
    for j in reversed(range(tableau.stages)):
        if any(weights[j] for weights in sums) or any(tableau.a[i][j] for i in used):
            used.insert(0, j)
    return used


def _radii(polynomial: list[float], angles: np.ndarray) -> np.ndarray:
    """Return how far along each ray the growth |R(z)| stays within 0.1 % of one."""
    radii = np.zeros(len(angles))
    for start in count(0, 1000):
        distance = np.arange(start + 1, start + 1001) / 200
        z = np.exp(1j * angles)[:, None] * distance
        unstable = ~(abs(np.polynomial.polynomial.polyval(z, polynomial)) <= 1.001)
        ends = (radii == 0) & unstable.any(axis=1)
        radii[ends] = distance[unstable.argmax(axis=1)[ends]]
        if radii.all():
            break
    return radii
