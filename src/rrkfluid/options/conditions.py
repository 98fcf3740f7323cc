"""The value of a `-bc_NAME` option: a kind of boundary, and what follows its colon."""

from fractions import Fraction
from typing import NamedTuple

from rrkfluid.options.values import NUMBER, POSITIVE, BadValue, Kind, choice, several

#: Each kind, the kind of its optional numbers, and its help.
KINDS: dict[str, tuple[Kind | None, str]] = {
    "farfield": (None, "the free stream, or the case's `farfield`"),
    "exact": (None, "the case's exact solution"),
    "inflow": (
        several(POSITIVE, "P0,T0", 2, 2),
        "subsonic inflow at a total pressure and temperature, by default the free stream's",
    ),
    "outflow": (
        several(POSITIVE, "P", 1, 1),
        "outflow, at this pressure where it is subsonic, by default the free stream's",
    ),
    "supersonic_outflow": (None, "the state inside, with nothing imposed"),
    "slip": (None, "a slip wall or a plane of symmetry"),
    "wall": (
        several(NUMBER, "Q", 1, 1),
        "a no-slip wall with this heat flux into the gas, by default adiabatic",
    ),
    "isothermal": (
        several(POSITIVE, "T", 1, 1),
        "a no-slip wall at this temperature, by default the free stream's",
    ),
    "periodic": (None, "joined to the boundary OTHER, of which it is a translate"),
}


class Condition(NamedTuple):
    kind: str
    numbers: tuple[Fraction, ...] = ()
    partner: str = ""


def form_of(kind: str) -> str:
    """Return a kind as the help shows it."""
    if kind == "periodic":
        return "periodic:OTHER"
    numbers = KINDS[kind][0]
    return f"{kind}[:{numbers.form}]" if numbers else kind


def _parse(text: str) -> Condition:
    word, _, rest = text.partition(":")
    kind = choice(*KINDS).parse(word)
    if kind == "periodic":
        if not rest.strip():
            raise BadValue("name the other side, as in periodic:xmax")
        return Condition(kind, partner=rest.strip())
    if not rest:
        return Condition(kind)
    numbers = KINDS[kind][0]
    if numbers is None:
        raise BadValue(f"{kind} takes nothing after a colon")
    if "," in rest and "," not in numbers.form:
        NUMBER.parse(rest)
    return Condition(kind, numbers.parse(rest))


CONDITION = Kind("KIND", _parse)
