"""Names of boundaries and regions, as a mesh spells them and as users type them."""

import unicodedata
from collections.abc import Sequence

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
