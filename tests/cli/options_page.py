"""Brings the tables at the end of docs/options.md up to date: python tests/cli/options_page.py"""

from pathlib import Path

from rrkfluid.options.reference import markdown
from rrkfluid.problem.request import further_groups

PAGE = Path(__file__).parents[2] / "docs/options.md"


def current_page():
    tables = markdown(further_groups())
    return PAGE.read_text().partition(tables.partition("\n")[0])[0] + tables


if __name__ == "__main__":
    PAGE.write_text(current_page())
