"""A case: the defaults, options and functions that a Python file, or any namespace, defines."""

import ast
import importlib.util
import os
import sys
import traceback
import types
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rrkfluid.errors import InputError
from rrkfluid.options import reading
from rrkfluid.options.option import Option
from rrkfluid.options.resolved import parse
from rrkfluid.options.setting import Setting, Source
from rrkfluid.options.table import OPTIONS, RESERVED
from rrkfluid.options.values import NUMBER, SWITCH, TEXT, integer, nearest, plain, several
from rrkfluid.problem.physics import physics_options

BUILT_IN = Path(__file__).parent.parent / "cases"
STATE = ("density", "u", "v", "w", "pressure")
#: What each function of a case returns. These can also be given for one boundary, as NAME_boundary.
BOUNDARY_DATA = {
    "farfield": STATE,
    "inflow": ("total pressure", "total temperature", "direction x", "direction y", "direction z"),
    "outflow_pressure": ("pressure",),
    "wall_velocity": ("u", "v", "w"),
    "wall_temperature": ("temperature",),
    "heat_flux": ("heat flux",),
    "heat_entropy_flux": ("heat entropy flux",),
}
RETURNS = {
    "initial": STATE,
    "exact": STATE,
    "source": ("mass", "x momentum", "y momentum", "z momentum", "energy"),
    "degree": ("degree",),
    **BOUNDARY_DATA,
}
_NAMES = (*RETURNS, "mesh", "defaults", "options", "dimensions", "callbacks")
NO_FILE = "(defined in Python)"
_OTHER_FILES = {".opts": "options_file", ".msh": "dm_plex_filename", ".geo": "dm_plex_filename"}


@dataclass(frozen=True)
class CaseText:
    """A case file as the first rank has read it."""

    path: Path
    text: str


def built_in_cases() -> dict[str, str]:
    """Return the name of each built-in case, with the first line of its docstring."""
    return {
        path.stem: (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]
        for path in sorted(BUILT_IN.glob("[!_]*.py"))
    }


def read_case(setting: Setting) -> CaseText:
    """Read the file that `-case` names."""
    name = parse(OPTIONS["case"], setting)
    names = [path.stem for path in sorted(BUILT_IN.glob("[!_]*.py"))]
    if (stem := plain(name).replace("-", "_")) in names:
        path = BUILT_IN / f"{stem}.py"
    elif name == NO_FILE:
        raise setting.error("that run's case had no file. Give Simulation the same `case` again.")
    elif option := _OTHER_FILES.get(Path(name).suffix.lower()):
        raise setting.error(f"a case is a Python file. Give this one to -{option}.")
    elif name.lower().endswith(".py") or os.sep in name or os.path.isfile(name):
        path = setting.path()
    else:
        raise setting.error(
            f"no such case. The nearest is {nearest(stem, names)}. Give a Python file that ends "
            f"in .py, or one of {', '.join(names)}."
        )
    data = reading.read_text(setting, path)
    try:
        text = importlib.util.decode_source(data) if 0 not in data else reading.decode(data)
    except (SyntaxError, UnicodeDecodeError):  # a legacy code page, which is harmless in comments
        text = data.decode("utf-8-sig", "replace")
    return CaseText(path, text.lstrip("\ufeff").rstrip("\x1a"))


class Case:
    """The names that a case defines, checked as far as that can be done without a mesh."""

    def __init__(self, definition: CaseText | Mapping[str, Any] | object) -> None:
        self.path: Path | None = None
        self._text = ""
        if isinstance(definition, CaseText):
            self.path, self._text = definition.path, definition.text
            self.names = self._execute(definition)
        elif isinstance(definition, Mapping):
            self.names = dict(definition)
        else:
            public = (name for name in dir(definition) if not name.startswith("_"))
            self.names = {name: getattr(definition, name) for name in public}
        self.name = self.path.stem if self.path else "case"
        #: What to give `-case` to get this case again.
        self.label = str(self.path or NO_FILE)
        if self.path and self.path.parent == BUILT_IN:
            self.label = self.name
        # `from numpy import *` brings NumPy 1's function `source`, which is no source term.
        if getattr(self.names.get("source"), "__module__", None) == "numpy":
            del self.names["source"]
        #: The names that the file's own code reads.
        self.used = {
            node.id
            for node in ast.walk(ast.parse(self._text))
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
        }
        #: The attributes that its code reads, of `flow` among others.
        self.attributes = {
            node.attr for node in ast.walk(ast.parse(self._text)) if isinstance(node, ast.Attribute)
        }.union(*(f.__code__.co_names for f in self.names.values() if hasattr(f, "__code__")))
        #: Warnings to print.
        self.notes: list[str] = []
        self._check_names()
        self.options = self._own_options()
        self.defaults = self._defaults()
        self.dimensions = self.names.get("dimensions", (1, 2, 3))
        if not isinstance(self.dimensions, tuple | list):
            raise self.error("dimensions", "expected a tuple such as (2, 3)")

    def error(self, name: str, problem: str) -> InputError:
        """Return the error that says where the case defines a name, and its problem."""
        code = getattr(self.names.get(name), "__code__", None)
        line = code.co_firstlineno if code and code.co_filename == str(self.path) else 0
        for node in ast.parse(self._text).body if not line else ():
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name:
                line = node.lineno
        return InputError(f"{self.label}{f', line {line}' if line else ''}: {name}: {problem}")

    def mistake(self, error: BaseException, function: Any = None) -> InputError:
        """Return an exception of the case's code as one message, with the case's own line."""
        if isinstance(error, InputError):
            return InputError(f"{self.label}: {error}")
        code = getattr(function, "__code__", None)
        file = str(self.path) if self.path or not code else code.co_filename
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        line, problem = frames[-1].lineno if frames else None, str(error)
        if isinstance(error, SyntaxError) and error.filename == file:
            line, problem = error.lineno, error.msg
        message = f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {problem}"
        if line and (source := self._text.splitlines()[line - 1 : line]):
            message += f"\n    {source[0].strip()[:200]}"
        if "truth value of an array" in problem or "to Python scalars" in problem:
            message += "\nx, y and z are arrays: use NumPy's functions, and np.where for a choice."
        return InputError(message)

    def _execute(self, case: CaseText) -> dict[str, Any]:
        module = types.ModuleType("rrkfluid_case")
        module.__file__ = str(case.path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        if case.path.parent != BUILT_IN and str(case.path.parent) not in sys.path:
            sys.path.append(str(case.path.parent))  # so that it can import files beside it
        try:
            exec(compile(case.text, str(case.path), "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            self.label = str(case.path)
            raise self.mistake(error) from None
        return vars(module)

    def _check_names(self) -> None:
        """Refuse what looks like a misspelt name of ours, which would otherwise do nothing."""
        written = {
            node.name if isinstance(node, ast.FunctionDef) else node.id
            for node in ast.walk(ast.parse(self._text))
            if isinstance(node, ast.FunctionDef | ast.Name)
        }
        ours = {*OPTIONS, *(one.name for group in physics_options().values() for one in group)}
        for name, value in self.names.items():
            if name in _NAMES or name in self.used or name.startswith(("_", *BOUNDARY_DATA)):
                continue
            if self.path and name not in written:  # imported
                continue
            if self.path and name in ours and isinstance(value, int | float | str | tuple):
                hint = f'nothing reads this name. The option goes in defaults = {{"{name}": ...}}.'
                self.notes.append(str(self.error(name, hint)))
            if isinstance(value, dict | types.FunctionType):
                meant = nearest(name.lower(), _NAMES, 0.8) or name.lower().split("_")[0]
                if meant in _NAMES and meant not in self.names:
                    raise self.error(name, f"nothing reads this name. Did you mean {meant}?")
        if "initial" not in self.names and "exact" not in self.names:
            raise self.error(
                "initial",
                f"the case must define initial(x, y, z), which returns {', '.join(STATE)}",
            )

    def _own_options(self) -> list[Option]:
        """Read `options = {name: (default, help)}`. The default's type is the option's."""
        form = 'expected a dict such as {"amplitude": (0.1, "a line of help")}'
        declared = self.names.get("options", {})
        if not isinstance(declared, Mapping):
            raise self.error("options", form)
        options = []
        for name, entry in declared.items():
            if name in RESERVED:
                raise self.error("options", f"-{name} exists already: set it in `defaults`")
            if not (isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], str)):
                raise self.error("options", form)
            kinds = {bool: SWITCH, int: integer(-(2**31)), float: NUMBER, str: TEXT}
            kind = {**kinds, tuple: several(NUMBER, "X,...")}.get(type(entry[0]))
            if kind is None or not str(name).isidentifier() or name.startswith("bc_"):
                raise self.error("options", f"{name}: {form}, with a bool, number, str or tuple")
            (default,) = reading.from_values({name: entry[0]}, Source(f"{self.label}: options"))
            option = Option(default.name, kind, entry[1], default.text or None)
            if default.text:
                parse(option, default)
            options.append(option)
        return options

    def _defaults(self) -> list[Setting]:
        defaults = self.names.get("defaults", {})
        source = Source(f"{self.label}: defaults", self.path and self.path.parent, is_case=True)
        if isinstance(defaults, str):
            return reading.from_text(defaults, source, numbered=False)
        if isinstance(defaults, Mapping):
            return reading.from_values(defaults, source)
        raise self.error("defaults", 'expected a dict such as {"degree": 4, "ts_max_time": 2}')
