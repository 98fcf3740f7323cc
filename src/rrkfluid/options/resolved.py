"""The options in force: the table's defaults, then the case's, then the user's, each checked."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rrkfluid.options.conditions import Condition
from rrkfluid.options.option import Option
from rrkfluid.options.reading import Setting, Source, quoted
from rrkfluid.options.table import ALIASES, BOUNDARY, OPTIONS
from rrkfluid.options.values import INPUT_PATH, SWITCH, BadValue, nearest
from rrkfluid.options.viewers import as_switch

FORMAT_VERSION = 1


class Options:
    """Typed values by name. Settings that we do not declare are kept in `foreign`, for PETSc."""

    def __init__(self, settings: Iterable[Setting], extra: Sequence[Option] = ()) -> None:
        self.declared = {**OPTIONS, **{option.name: option for option in extra}}
        self.foreign: dict[str, Setting] = {}
        #: The settings in force, the last given last.
        self.settings: dict[str, Setting] = {}
        self._values: dict[str, Any] = {}
        self._withdrawn: set[str] = set()
        self._given: set[str] = set()
        for setting in settings:
            self._set(replace(setting, name=ALIASES.get(setting.name, setting.name)))
        self._check_needs()

    def __getitem__(self, name: str) -> Any:
        """Return an option's value, or None if it has none."""
        if name in self._values:
            return self._values[name]
        option = self.declared[name]
        if option.default is None or name in self._withdrawn:
            return None
        return option.kind.parse(option.default)

    def from_user(self, name: str) -> Setting | None:
        """Return the setting in force if the user gave it, rather than the case."""
        setting = self.settings.get(name)
        return setting if setting and not setting.source.is_case else None

    def error(self, name: str, problem: str) -> Exception:
        """Return the error that names an option, its value and its problem."""
        default = Setting(name, self.declared[name].default if name in self.declared else None)
        return self.settings.get(name, default).error(problem)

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
            self.withdraw(name)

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

    def text(self) -> str:
        """Return an options file that repeats the run."""
        return "".join(f"{line}\n" for line in self._lines())

    def _lines(self) -> Iterator[str]:
        yield f"# rrkfluid options, format {FORMAT_VERSION}. Repeat the run with -options_file."
        for name, option in self.declared.items():
            if name == "bc_default":
                for setting, _ in self.boundary_conditions():
                    yield f"-bc_{quoted(setting.name[3:])} {quoted(setting.text or '')}"
            value = self[name]
            if value is None or not option.repeats:
                continue
            if isinstance(value, bool):
                text = "on" if value else "off"
            elif isinstance(value, Path):
                text = str(value)
            else:
                text = (self.settings[name].text if name in self.settings else option.default) or ""
            yield f"-{name} {quoted(text)}"
        for name, setting in self.foreign.items():
            yield f"-{name}" if setting.text is None else f"-{name} {quoted(setting.text)}"

    def _set(self, setting: Setting) -> None:
        name = setting.name
        option = self.declared.get(name, BOUNDARY if name.startswith("bc_") else None)
        if not (name + (setting.text or "")).replace("\u00a0", " ").isprintable():
            raise setting.error("an option cannot hold a line break or a control character")
        if option is None:
            self.foreign.pop(name, None)
            if kept := as_switch(setting):
                self.foreign[name] = kept
            return
        value = parse(option, setting)
        if value is not False and value != "none":
            self.withdraw(*self._displaced(option, setting))
        self.withdraw(name)
        self._given.add(name)
        self.settings[name], self._values[name] = setting, value

    def _displaced(self, option: Option, setting: Setting) -> list[str]:
        rivals = [
            other.name
            for other in self.declared.values()
            if other.name in option.rivals or option.name in other.rivals
        ]
        # As in PETSc, -ts_dt beside -ts_adapt_type is the first step of the error control.
        partner = {"ts_dt": "ts_adapt_type", "ts_adapt_type": "ts_dt"}.get(setting.name, "")
        if partner in self.settings and self.settings[partner].source == setting.source:
            rivals.remove(partner)
        return rivals

    def _in_force(self, need: str) -> bool:
        name, _, wanted = need.partition(" ")
        value = self[name]
        return value == wanted if wanted else value is not None and value is not False

    def _check_needs(self) -> None:
        for name, option in self.declared.items():
            if not option.needs or any(map(self._in_force, option.needs)):
                continue
            # What it needs may have been given and then overridden, which is no mistake.
            if any(need.split()[0] in self._given for need in option.needs):
                self.withdraw(name)
            self.refuse([name], f"it has no effect without -{' or -'.join(option.needs)}")


def parse(option: Option, setting: Setting) -> Any:
    """Return a setting's typed value."""
    if setting.text is None and option.kind is SWITCH:
        return True
    if not setting.text:
        raise setting.error(f"a value must follow: -{setting.name} {option.kind.form or 'on|off'}")
    if option.kind is INPUT_PATH:
        return setting.path()
    try:
        return option.kind.parse(setting.text)
    except BadValue as error:
        raise setting.error(str(error)) from None
