"""Names of boundaries and regions, as a mesh spells them and as users type them, and places."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

from rrkfluid.errors import InputError

#: The boundary of all faces that are in no physical group.
UNNAMED = "unnamed"
SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


def _without_case(name: str) -> str:
    return unicodedata.normalize("NFKD", "_".join(name.split())).casefold()


def _without_accents(name: str) -> str:
    return "".join(c for c in _without_case(name) if not unicodedata.combining(c))


def find_name(typed: str, names: Sequence[str]) -> str | None:
    """Return the one of `names` that a user means, or None.

    Letter case and accents count only where two names differ in nothing else, and an underscore
    stands for a space.
    """
    for fold in (str, lambda name: "_".join(name.split()), _without_case, _without_accents):
        found = [name for name in names if fold(name) == fold(typed)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"'{typed}' could mean {listing(found)}. Spell it as the mesh does, "
                "or rename one of these groups in the mesher."
            )
    return None


def require_name(typed: str, names: Sequence[str], kind: str) -> str:
    """Like `find_name`, but a missing name is an error that lists the mesh's names."""
    name = find_name(typed, names)
    if name is None:
        known = f"Choose from {listing(names)}." if names else "Name one in the mesher."
        raise InputError(f"The mesh has no {kind} called '{typed}'. {known}")
    return name


def listing(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def option_for(name: str) -> str:
    """Return the option that gives a boundary its condition."""
    return "-bc_" + "_".join(name.split())


def format_point(point: Iterable[float], size: float = 0) -> str:
    """Return coordinates with enough digits to find a thing of this size, and without noise."""
    words = []
    for x in map(float, point):
        ratio = abs(x) / size if size > 0 else 1
        digits = min(max(6, 3 + int(math.log10(max(ratio, 1)))), 16)
        words.append(f"{x:.{digits}g}" if x and ratio > 1e-9 else "0")
    return f"({', '.join(words)})"
