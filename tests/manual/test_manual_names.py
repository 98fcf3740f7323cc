"""The options, files and pages that the manual names exist. MkDocs checks the site's own links."""

import re
from importlib import import_module

import pytest
from manual_pages import PAGES, ROOT, blocks, text_of

from rrkfluid.options.table import ALIASES, OPTIONS, PETSC_OPTIONS
from rrkfluid.problem.case import built_in_cases
from rrkfluid.problem.request import further_options

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

#: Families whose members are the user's to name, or PETSc's.
PREFIXES = ("bc_", "snes_", "ksp_", "pc_", "sub_", "coarse_", "mg_", "mat_")
#: Options of rrkfluid-plot, rrkfluid-paper and Gmsh, and those of PETSc that a page discusses.
OTHERS = {
    *("time", "slice", "window", "quick", "reference", "format", "setnumber"),
    *("ts_save_trajectory", "ts_monitor_solution_interval"),
}
FOLDERS = "benchmarks|configs|cython_kernels|docker|docs|examples|meshes|scripts|src|tests"


def known_options():
    cases = (import_module(f"rrkfluid.cases.{name}") for name in built_in_cases())
    of_cases = {name for case in cases for name in getattr(case, "options", ())}
    further = {option.name for option in further_options()}
    return {*OPTIONS, *ALIASES, *PETSC_OPTIONS, *further, *of_cases, *OTHERS}


@each_page
def test_options_exist(page):
    code = re.findall(r"`((?:rrkfluid\S* )?-[^`]+)`", text_of(page))
    for _, block in blocks(page):
        code += re.findall(r"(?:\brrkfluid |^)(-[^#\n]*)", block, re.MULTILINE)
    named = set(re.findall(r"(?<!\S)-([a-z]\w*[a-z\d])(?![\w…*])", " ".join(code)))
    assert not {name for name in named - known_options() if not name.startswith(PREFIXES)}


@each_page
def test_files_exist(page):
    paths = re.findall(rf"(?<![\w/.\"-])((?:{FOLDERS})/[\w./-]*\w)", text_of(page))
    assert not [path for path in paths if "NAME" not in path and not (ROOT / path).exists()]


def test_readme_links_to_every_page_and_to_nothing_else():
    links = set(re.findall(r"\]\(([^)#:]+)[)#]", text_of(ROOT / "README.md")))
    assert not [link for link in links if not (ROOT / link).exists()]
    assert {f"docs/{page.name}" for page in PAGES[1:]} - links == {"docs/index.md"}


def test_every_picture_is_shown():
    shown = set(re.findall(r"images/([\w.]+)\)", "".join(map(text_of, PAGES))))
    assert {path.name for path in (ROOT / "docs/images").iterdir()} == shown
