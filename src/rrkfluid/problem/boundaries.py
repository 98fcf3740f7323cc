"""Each boundary's condition, from the `-bc_` options."""

from rrkfluid import kernels
from rrkfluid.errors import InputError
from rrkfluid.mesh import UNNAMED, Box, Outline, find_name
from rrkfluid.mesh.names import SIDES, listing
from rrkfluid.options.conditions import KINDS, Condition
from rrkfluid.options.reading import Setting, quoted
from rrkfluid.options.resolved import Options
from rrkfluid.options.values import nearest


class Conditions:
    """Which boundaries of a mesh are periodic pairs, and the conditions on the others."""

    def __init__(self, options: Options, outline: Outline) -> None:
        self._options, self.names = options, outline.boundary_names
        self._own: dict[str, tuple[Setting, Condition]] = {}
        for setting, condition in options.boundary_conditions():
            self._assign(setting, condition)
        default = options["bc_default"]
        if default and default.kind == "periodic":
            raise options.error("bc_default", "join each pair by name: -bc_xmin periodic:xmax")

        self.periodic: dict[str, str] = {}
        for name, (_, condition) in self._own.items():
            if condition.partner and condition.partner not in self.periodic:
                self.periodic[name] = condition.partner
        if not (default and isinstance(outline.description, Box)):
            untouched = (pair for pair in outline.periodic.items() if not self._own.keys() & pair)
            self.periodic.update(untouched)
        for pair, fault in outline.unusable_pairs.items():
            if not self._own.keys() & pair:
                raise InputError(fault)

        joined = {*self.periodic, *self.periodic.values()}
        fallback = default and (options.settings["bc_default"], default)
        #: The setting and the condition of each boundary that is not periodic, if it has any.
        self.by_name = {
            name: self._own.get(name, fallback) for name in self.names if name not in joined
        }

    @staticmethod
    def groups(options: Options) -> tuple[list[str], list[str]]:
        """Return the arguments `walls` and `named` of `read_mesh`, as they were typed."""
        walls: list[str] = []
        named: list[str] = []
        for setting, condition in options.boundary_conditions():
            if KINDS[condition.kind].is_wall:
                walls.append(setting.name[3:])
            elif not (setting.source.is_case and options["dm_plex_filename"]):
                named += filter(None, (setting.name[3:], condition.partner))
        return walls, named

    def _assign(self, setting: Setting, condition: Condition) -> None:
        name = self._find(setting, setting.name[3:])
        partner = name and condition.partner and self._find(setting, condition.partner)
        if name is None or partner is None:
            self._options.withdraw(setting.name)
            return
        if name == partner:
            raise setting.error("a boundary cannot be joined to itself")
        for side in filter(None, (name, partner)):
            earlier, replaced = self._own.pop(side, (setting, condition._replace(partner="")))
            if {side, replaced.partner} == {name, partner} or earlier is setting:
                continue
            if earlier.source == setting.source and (replaced.partner or side == partner):
                raise setting.error(f"it contradicts -{earlier.name} {earlier.text}")
            self._own.pop(replaced.partner, None)
            self._options.withdraw(earlier.name)
        self._own[name] = setting, condition._replace(partner=partner)
        if partner:
            self._own[partner] = setting, condition._replace(partner=name)

    def _find(self, setting: Setting, typed: str) -> str | None:
        """Return the mesh's spelling, or None where a case's default is for another mesh."""
        name = find_name(typed, self.names)
        for_another = typed.lower() in SIDES or self._options["dm_plex_filename"] is not None
        if name is None and not (setting.source.is_case and for_another):
            guess = nearest(
                typed.lower(), [*(known.lower() for known in self.names), "default"], 0.5
            )
            raise setting.error(
                f"the mesh has no boundary '{typed}'. It has {listing(self.names) or 'none'}."
                + (f" Did you mean {guess}?" if guess else "")
            )
        return name

    def require_all(self) -> None:
        missing = [name for name, given in self.by_name.items() if not given]
        if not missing:
            return
        what = f"the boundar{'y' if len(missing) == 1 else 'ies'} {listing(missing)}"
        if UNNAMED in missing:
            what += f" ('{UNNAMED}' is the faces in no physical group)"
        raise InputError(
            f"There is no condition for {what}. Add -bc_{quoted(missing[0])} KIND, or "
            f"-bc_default KIND for all that have none. The kinds are {', '.join(KINDS)}:OTHER."
        )

    def describe(self, viscous: bool) -> str:
        built = kernels.any_build().boundary_conditions
        no_slip, parts = [kind for kind in built if built[kind]["no_slip"]], []
        for name, given in self.by_name.items():
            if given:
                slips = not viscous and given[1].kind in no_slip
                parts.append(f"{name} {given[0].text}{' (inviscid, so slip)' * slips}")
        return ", ".join([*parts, *(f"{a}/{b} periodic" for a, b in self.periodic.items())])
