"""The table of options as `-help` prints it, and as docs/options.md shows it."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from rrkfluid.options.conditions import KINDS, form_of
from rrkfluid.options.option import Option
from rrkfluid.options.table import BOUNDARY, GROUPS, PETSC_OPTIONS

_USAGE = """\
rrkfluid: entropy-stable compressible flow

  rrkfluid -case NAME [options]
  mpirun -n 8 rrkfluid -options_file run.opts [options]

Later options override earlier ones, and all override the case's defaults.
A bare switch means on. Defaults are in brackets.
"""
_Row = tuple[str, str, str]
#: Options that are declared outside the table, under the title of their group.
Groups = Mapping[str, Sequence[Option]]


def _row(option: Option) -> _Row:
    return f"-{option.name} {option.kind.form}".strip(), option.help, option.default or ""


def _groups(more: Groups) -> Iterator[tuple[str, list[_Row]]]:
    for title in {**GROUPS, **more}:
        options = [*more.get(title, ()), *GROUPS.get(title, ())]
        if title == "Boundaries":
            yield title, [_row(option) for option in (BOUNDARY, *options)]
            yield "Kinds of boundary", [(form_of(k), kind.help, "") for k, kind in KINDS.items()]
        else:
            yield title, [_row(option) for option in options]
    yield "Some of PETSc's own", [(f"-{name}", text, "") for name, text in PETSC_OPTIONS.items()]


def _section(title: str, rows: Sequence[_Row]) -> str:
    indent = " " * 32
    lines = [f"{title}:"]
    for name, text, default in rows:
        body = textwrap.wrap(f"{text} [{default}]" if default else text, 68)
        head = f"  {name}".ljust(32) if len(name) < 29 else f"  {name}\n{indent}"
        lines.append(head + f"\n{indent}".join(body))
    return "\n".join(lines) + "\n"


def help_text(cases: dict[str, str], more: Groups) -> str:
    """Return the help, given a line about each built-in case."""
    sections = [("Cases", [(name, text, "") for name, text in cases.items()]), *_groups(more)]
    return "\n".join([_USAGE, *(_section(title, rows) for title, rows in sections)])


def case_help(name: str, options: Sequence[Option], defaults: dict[str, str]) -> str:
    """Return the help on one case: its own options, and its defaults for the others."""
    own = _section(f"Options of {name}", [_row(option) for option in options]) if options else ""
    rows = "".join(f"  -{option} {text}\n" for option, text in defaults.items())
    return f"{own}\nDefaults of {name}:\n{rows}".lstrip()


def markdown(more: Groups) -> str:
    """Return the tables of docs/options.md."""
    lines = []
    for title, rows in _groups(more):
        lines += [f"### {title}", "", "| | meaning | default |", "|---|---|---|"]
        for name, text, default in rows:
            cells = [f"`{name}`", text, f"`{default}`" if default else ""]
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join(lines)
