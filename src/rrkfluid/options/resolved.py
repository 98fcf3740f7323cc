"""The options in force: the table's defaults, then the case's, then the user's, each checked."""

import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rrkfluid.errors import InputError
from rrkfluid.options import stored
from rrkfluid.options.conditions import Condition
from rrkfluid.options.option import Option
from rrkfluid.options.points import Point, Points, locate
from rrkfluid.options.setting import Setting, Source, quoted
from rrkfluid.options.table import ALIASES, BOUNDARY, OPTIONS
from rrkfluid.options.values import POINT, SWITCH, BadValue, nearest
from rrkfluid.options.viewers import as_switch

#: Other PETSc programs have options that start like this, with values that we do not know.
_COMMON_PREFIXES = ("ts_", "dm_", "petscpartitioner_", "bc_")
#: A point such as 0,25, which may mean a quarter.
_FRACTION = re.compile(r"-?0,([2-9]|\d\d+)(,\d+)?")
_COMMAS = "A comma stands between two numbers: a decimal takes a point."


class Options:
    """Typed values by name. Settings that we do not declare are kept in `foreign`, for PETSc.

    `extra` declares the options of the physics and the monitors, and `of_case` those of the case.
    `read_by_case` has the names that the case's code may read, which so always have an effect.

    A release may add an option whose name a case has had for its own. The name then stays the
    case's, and the solver's option keeps its default.
    """

    def __init__(
        self,
        settings: Iterable[Setting],
        extra: Sequence[Option] = (),
        of_case: Sequence[Option] = (),
        read_by_case: Collection[str] = (),
    ) -> None:
        self.declared = {**OPTIONS, **{option.name: option for option in extra}}
        self.of_case = {option.name for option in of_case}
        self._hidden = {name: self.declared[name] for name in self.of_case & self.declared.keys()}
        self.declared |= {option.name: option for option in of_case}
        self.foreign: dict[str, Setting] = {}
        #: PETSc's switches that were last given as off.
        self.switched_off: set[str] = set()
        #: The settings in force, the last given last.
        self.settings: dict[str, Setting] = {}
        #: Warnings for the run to print.
        self.notes: list[str] = []
        self._values: dict[str, Any] = {}
        self._withdrawn: set[str] = set()
        self._given: set[str] = set()
        given = [replace(one, name=ALIASES.get(one.name, one.name)) for one in settings]
        last = {setting.name: setting for setting in given}
        for setting in given:
            try:
                self._set(setting)
            except InputError as error:
                self._pass_over(setting, error, overridden=setting is not last[setting.name])
        self._check_needs(read_by_case)
        self._check_values()

    def __getitem__(self, name: str) -> Any:
        """Return an option's value, or None if it has none."""
        if hidden := self._hidden.get(name):
            return hidden.default and hidden.kind.parse(hidden.default)
        return self.as_given(name)

    def as_given(self, name: str) -> Any:
        """Return the value under a name, even where that is the case's and not the solver's."""
        if name in self._values:
            return self._values[name]
        option = self.declared[name]
        if option.default is None or name in self._withdrawn:
            return None
        return option.kind.parse(option.default)

    def has_default(self, name: str) -> bool:
        """Tell whether an option's value equals its default."""
        option = self.declared[name]
        return option.default is not None and bool(self[name] == option.kind.parse(option.default))

    def from_user(self, name: str) -> Setting | None:
        """Return the setting in force if the user gave it, rather than the case."""
        setting = self.settings.get(name)
        return setting if setting and not (setting.source.is_case or name in self._hidden) else None

    def error(self, name: str, problem: str) -> Exception:
        """Return the error that names an option, its value and its problem."""
        default = Setting(name, self.declared[name].default if name in self.declared else None)
        return self.settings.get(name, default).error(problem)

    def warn(self, name: str, problem: str) -> None:
        """Note a problem with an option, unless a run has stored it or a case has set it."""
        if setting := self.settings.get(name):
            source = setting.source
            if not source.stored_format and (source.is_shared or not source.is_case):
                self.notes.append(setting.message(problem))

    def withdraw(self, *names: str) -> None:
        """Put options out of force, with their defaults."""
        for name in names:
            self.settings.pop(name, None)
            self._values.pop(name, None)
            self._withdrawn.add(name)

    def settle(self, name: str, text: str) -> None:
        """Give an option the value that the run has chosen, so that `text` records it."""
        self._set(Setting(name, text, Source(is_case=True)))

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Withdraw options that nothing reads in this run; if the user gave one, it is an error."""
        for name in names:
            if setting := self.from_user(name):
                raise setting.error(reason)
            self.warn(name, f"ignored: {reason}")
            self.withdraw(name)

    def points(self, name: str, dim: int, in_each: int = 1) -> list[Point]:
        """Return an option's points on a mesh of this dimension: for lines, two in each."""
        if (given := self[name]) is None:
            return []
        setting = self.settings[name]
        if setting.source.stored_format == 1 and len(given.numbers) % (dim * in_each) == 0:
            # That release read a semicolon as a comma, and its run goes on with the same points.
            if any(len(row) % dim for row in given.rows):
                self.notes.append(setting.message(f"read as it was then, {dim} numbers to a point"))
            given = self._values[name] = Points((given.numbers,))
        try:
            return locate(given, dim, in_each, partial(self.warn, name))
        except BadValue as error:
            raise setting.error(str(error)) from None

    def inherited(self) -> str:
        """Return the settings in force that come from PETSC_OPTIONS or a .petscrc, by source."""
        by_source: dict[str, list[str]] = {}
        for setting in self.settings.values():
            if setting.source.is_shared:
                by_source.setdefault(setting.source.label, []).append(str(setting))
        return "; ".join(f"{' '.join(texts)} from {label}" for label, texts in by_source.items())

    def boundary_conditions(self) -> list[tuple[Setting, Condition]]:
        """Return the `-bc_NAME` options in force, in the order given, but not `-bc_default`."""
        return [
            (setting, self._values[name])
            for name, setting in self.settings.items()
            if name not in self.declared
        ]

    def unknown(self, setting: Setting, others: Iterable[str] = ()) -> Exception:
        """Return the error for a setting that nothing reads, with the nearest known name."""
        known = [*self.declared, *ALIASES, *others]
        wider = [name for name in known if f"_{setting.name}_" in f"_{name}_"]
        guess = nearest(setting.name, known, 0.8) or nearest(setting.name, wider or known)
        return setting.error(
            f"unknown option, or one that nothing reads in this run. The nearest is -{guess}; "
            "rrkfluid -help lists them all."
        )

    def text(self, folder: Path | None = None) -> str:
        """Return an options file that repeats the run, to be stored in the results `folder`."""
        return "".join(f"{line}\n" for line in self._lines(folder))

    def _lines(self, folder: Path | None) -> Iterator[str]:
        yield stored.HEADER
        for name, option in self.declared.items():
            if name == "bc_default":
                for setting, _ in self.boundary_conditions():
                    yield f"-bc_{quoted(setting.name[3:])} {quoted(setting.text or '')}"
            value = self.as_given(name)
            if value is None or not option.repeats:
                continue
            if isinstance(value, Points):
                rows = (",".join(repr(float(number)) for number in row) for row in value.rows)
                value = value.path or ";".join(rows)
                text = quoted(str(value))
            elif isinstance(value, bool):
                text = "on" if value else "off"
            else:
                given = self.settings[name].text if name in self.settings else option.default
                text = quoted(given or "")
            if isinstance(value, Path) or (name == "case" and os.path.isabs(value)):
                text = stored.path_text(Path(value), folder)
            yield f"-{name} {text}"
        yield from (str(one) for one in self.foreign.values() if not one.source.is_shared)

    def _set(self, setting: Setting) -> None:
        name = setting.name
        option = self.declared.get(name, BOUNDARY if name.startswith("bc_") else None)
        text = name + (setting.text or "")
        if option and option.kind.read and "\n" in text:
            text = " ".join(text.split())
        if not text.replace("\u00a0", " ").isprintable():
            raise setting.error("an option cannot hold a line break or a control character")
        if option is None:
            setting.refuse_surplus()
            self.foreign.pop(name, None)
            self.switched_off.add(name)
            if kept := as_switch(setting):
                self.foreign[name] = kept
                self.switched_off.remove(name)
            return
        value = parse(option, setting)
        if value is not False and value != "none":
            self.withdraw(*self._displaced(option, setting))
        self.withdraw(name)
        self._given.add(name)
        self.settings[name], self._values[name] = setting, value

    def _pass_over(self, setting: Setting, error: InputError, overridden: bool) -> None:
        """Raise the error of a setting, unless it was not given for this run and can be spared."""
        source, name = setting.source, setting.name
        if overridden and (source.is_shared or source.stored_format):
            return
        if not source.is_shared or (
            name in self.declared and not name.startswith(_COMMON_PREFIXES)
        ):
            raise error
        if name in self.declared or name.startswith("bc_"):
            self.notes.append(f"ignored, as it may be meant for another program: {error}")

    def _displaced(self, option: Option, setting: Setting) -> list[str]:
        rivals = [
            other.name
            for other in self.declared.values()
            if other.name in option.rivals or option.name in other.rivals
            if not self._hidden.keys() & {option.name, other.name}
        ]
        # As in PETSc, -ts_dt beside -ts_adapt_type is the first step of the error control.
        partner = {"ts_dt": "ts_adapt_type", "ts_adapt_type": "ts_dt"}.get(setting.name, "")
        if partner in self.settings and self.settings[partner].source == setting.source:
            rivals.remove(partner)
        return rivals

    def in_force(self, need: str) -> bool:
        """Tell whether `name` is set and not off, or whether `name value` holds."""
        name, _, wanted = need.partition(" ")
        value = self[name] if name in self.declared else None
        if wanted:
            return bool(value == wanted)
        off = {"reynolds": math.inf, "viscosity": 0}.get(name, "none")
        return value is not None and value is not False and value != off

    def _check_needs(self, read_by_case: Collection[str]) -> None:
        for name, option in self.declared.items():
            wanted = option.needs or option.serves
            if not wanted or any(map(self.in_force, wanted)):
                continue
            problem = f"it has no effect without -{' or -'.join(wanted)}"
            if option.serves:
                if name not in read_by_case:
                    self.warn(name, problem)
                continue
            # What it needs may have been given and then overridden, which is no mistake.
            if any(need.split()[0] in self._given for need in wanted):
                self.withdraw(name)
            self.refuse([name], problem)

    def _check_values(self) -> None:
        """Warn of valid lists in which a comma may have been meant as a decimal comma."""
        dim = len(self["dm_plex_box_faces"] or "xyz")
        for name, setting in self.settings.items():
            value = self._values[name]
            is_point = self.declared.get(name, BOUNDARY).kind is POINT and name[:3] != "dm_"
            if setting.note:
                self.notes.append(setting.message(setting.note))
            if name in ("dm_plex_box_lower", "dm_plex_box_upper") and len(value) > dim:
                kept = ",".join(f"{float(number):g}" for number in value[:dim])
                self.warn(name, f"the box is {dim}D, so this is read as {kept}. {_COMMAS}")
            elif isinstance(value, tuple) and re.search(
                r"(?<![\w.])\d+,0\d+(?![\w.])", str(setting)
            ):
                self.warn(name, f"a number starts with a zero. {_COMMAS}")
            elif is_point and (match := _FRACTION.fullmatch(setting.text or "")):
                self.warn(name, f"this is read as x = 0 and y = {match[1]}. {_COMMAS}")


def parse(option: Option, setting: Setting) -> Any:
    """Return a setting's typed value."""
    if setting.text is None and option.kind is SWITCH:
        return True
    if not setting.text:
        raise setting.error(f"a value must follow: -{setting.name} {option.kind.form or 'on|off'}")
    try:
        if option.kind.read:
            return option.kind.read(setting)
        setting.refuse_surplus()
        return option.kind.parse(setting.text)
    except BadValue as error:
        raise setting.error(f"{error}. {option.advice}" if option.advice else str(error)) from None
