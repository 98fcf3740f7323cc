"""Options as people type and save them."""

import math
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from options_page import PAGE, current_page

from rrkfluid import InputError
from rrkfluid.options import reading
from rrkfluid.options.resolved import Options
from rrkfluid.options.setting import Setting, Source
from rrkfluid.options.table import OPTIONS
from rrkfluid.options.values import NUMBER
from rrkfluid.problem.case import Case, read_case
from rrkfluid.problem.request import further_options

CLEAN = """\
# Écoulement – a comment
-cfl 0.25
-ts_max_time 1e-4
-dm_plex_box_lower -1,-2.5
-positivity
-output_dir "my results"
"""
MEANT = {
    "cfl": Fraction(1, 4),
    "ts_max_time": Fraction(1, 10_000),
    "dm_plex_box_lower": (-1, Fraction(-5, 2)),
    "positivity": True,
    "output_dir": "my results",
}
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace("-cfl ", "\t-cfl\t\t").encode(),
    "no-break space": CLEAN.replace("-cfl ", "-cfl\u00a0").encode(),
    "trailing comments": CLEAN.replace("\n", "# it's so\n").encode(),
    "comments after values": CLEAN.replace("0.25", "0.25 ! so").replace("-4", "-4 %so").encode(),
    "other comments": ("% one\n! two\n" + CLEAN).encode(),
    "pdf": CLEAN.replace("\n-", "\n–").replace("-1,-2", "−1,−2").replace("e-4", "e−4").encode(),
    "ligature": CLEAN.replace("fl", "ﬂ").encode(),
    "curly quotes": CLEAN.replace('"my', "“my").replace('s"', "s”").encode(),
    "single quotes": CLEAN.replace('"', "'").encode(),
    "fortran": CLEAN.replace("1e-4", "1D-4").encode(),
    "capitals": CLEAN.replace("-cfl", "-CFL").replace("-positivity", "-positivity TRUE").encode(),
    "gnu": CLEAN.replace("-ts_max_time ", "--ts-max-time=").encode(),
    "spaced list": CLEAN.replace(",", ", ").encode(),
    "from a script": CLEAN.replace("\n", " \\\n").encode(),
    "end of file": CLEAN.rstrip().encode() + b"\x1a",
}


def parsed(text, case=""):
    defaults = reading.from_text(case, Source("case", is_case=True))
    return Options(defaults + reading.from_text(text, Source()))


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way, tmp_path):
    (tmp_path / "run.opts").write_bytes(SAVED[way])
    options = Options(reading.from_arguments(["-options_file", str(tmp_path / "run.opts")]))
    assert {name: options[name] for name in options.settings} == MEANT
    assert not options.foreign


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"-cfl 0,5", "decimal point, not a comma: 0.5"),
        (b"-reynolds 10,000", "no separator between thousands"),
        (b"-bc_top isothermal:1,5", "decimal point"),
        (b"-degree 16", "from 1 to 15"),
        (b"-degree 2.5", "whole number"),
        (b"-degree", "a value must follow"),
        (b"-degree_random 5,2", "lower value first"),
        (b"-mach nan", "expected a number"),
        (b"-mach -1", "above 0"),
        (b"-mach 0", "only set the scales. For a gas at rest"),
        (b"-mach 1e999", "1e300"),
        (b"-mach 1e99999999999", "expected a number"),
        (b"-mach 1/0", "expected a number"),
        (b"-dissipation upwnd", "Did you mean upwind"),
        (b"-positivity maybe", "on or off"),
        (b"-bc_top periodic", "name the other side"),
        (b"-dm_plex_box_faces 8 8", "commas between"),
        (b"-dm_plex_box_faces 2,2,2,2", "NX,NY,NZ"),
        (b"degree 3", "not an option"),
        (b'-output_dir "a b', "not closed"),
        (b"-output_dir caf\xe9", "UTF-8"),
        (b"-dm_plex_filename none.msh", "no such file"),
        (b"-options_file run.opts", "includes itself"),
        (b"-ts_rtol 1e-6", "no effect without -ts_adapt_type basic"),
        (b"-max_wall_time 12:00", "11:30:00"),
    ],
)
def test_a_mistake_names_its_line_and_its_remedy(line, message, tmp_path):
    (tmp_path / "run.opts").write_bytes(b"-prandtl 1\n" + line)
    with pytest.raises(InputError, match=r"run\.opts, line 2: ") as raised:
        Options(reading.from_arguments(["-options_file", str(tmp_path / "run.opts")]))
    assert message in str(raised.value)


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"-degree 3\n" * 200_000)
    with pytest.raises(InputError, match="1 MiB"):
        reading.from_arguments(["-options_file", str(tmp_path / "big")])


def test_paths_are_looked_for_here_and_then_beside_the_file(tmp_path, monkeypatch):
    (tmp_path / "job").mkdir()
    (tmp_path / "job/a.opts").write_text("-degree 2\n-options_file b.opts\n-cfl 0.1")
    (tmp_path / "job/b.opts").write_text("-degree 4 -cfl 0.3 -dm_plex_filename 'my mesh.msh'")
    monkeypatch.chdir(tmp_path)
    for folder in (tmp_path / "job", tmp_path):
        (folder / "my mesh.msh").touch()
        options = Options(reading.from_arguments(["-options_file", "job/a.opts"]))
        assert options["dm_plex_filename"] == folder / "my mesh.msh"
    assert (options["degree"], options["cfl"]) == (4, Fraction(1, 10))


@pytest.mark.parametrize(
    ("case", "user", "expected"),
    [
        ("", "", (None, None, None)),
        ("-ts_dt 0.25", "-cfl 1", (1, None, None)),
        ("-ts_dt 0.25", "-ts_adapt_type basic", (None, None, "basic")),
        ("-ts_adapt_type basic -ts_rtol 1e-3", "-ts_time_step 2", (None, 2, None)),
        ("", "-cfl 1 -ts_dt 2", (None, 2, None)),
        ("", "-ts_adapt_type basic -ts_rtol 1e-3 -cfl 1", (1, None, None)),
        ("", "-ts_adapt_type basic -ts_dt 2", (None, 2, "basic")),
        ("", "-ts_dt 2 -ts_adapt_type none", (None, 2, "none")),
    ],
)
def test_the_last_choice_of_step_wins(case, user, expected):
    options = parsed(user, case)
    for again in (options, parsed(options.text(), case)):
        assert (again["cfl"], again["ts_dt"], again["ts_adapt_type"]) == expected


def test_special_values():
    options = parsed("-reynolds inf -heat_ratio 5/3 -ts_max_steps 1e6 -max_wall_time 1-02:03:04")
    assert (options["reynolds"], options["heat_ratio"]) == (math.inf, Fraction(5, 3))
    assert (options["ts_max_steps"], options["max_wall_time"]) == (10**6, 93_784)
    assert parsed("-max_wall_time 1.5h")["max_wall_time"] == 5400


@given(st.floats(1e-290, 1e290), st.sampled_from([1, -1]))
def test_numbers_keep_all_their_digits(size, sign):
    assert float(NUMBER.parse(repr(sign * size))) == sign * size


@given(st.text(min_size=1).filter(lambda text: text.isprintable() and text != "="))
def test_any_text_survives_being_written_and_read(text):
    options = Options(reading.from_values({"case": text, "bc_far field": "slip"}, Source()))
    again = parsed(options.text())
    assert again["case"] == text
    assert [setting.name for setting, _ in again.boundary_conditions()] == ["bc_far field"]


@given(
    st.lists(st.sampled_from([f"-{name}" for name in OPTIONS]) | st.text(max_size=6), max_size=5)
)
def test_no_command_line_gives_another_kind_of_error(words):
    try:
        text = Options(reading.from_arguments(words)).text()
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert parsed(text).text() == text


SINGLE_NUMBERS = [name for name, option in OPTIONS.items() if option.kind.form in ("X", "N")]


@given(st.sampled_from(SINGLE_NUMBERS), st.integers(0, 999), st.integers(1, 999))
def test_a_decimal_comma_is_never_read_as_another_number(name, whole, decimals):
    with pytest.raises(InputError, match=r"comma|whole number"):
        parsed(f"-{name} {whole},{decimals}")


@settings(max_examples=30)
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "\n", "\n  ", "\n\x1a"]),
)
def test_a_case_reads_the_same_however_it_was_saved(tmp_path_factory, encoding, line_end, end):
    text = (
        "# Düse\ndefaults = '''\n-degree 2\n-mach 0.3'''\ndef initial(x, y, z):\n\treturn x" + end
    )
    path = tmp_path_factory.getbasetemp() / "saved.py"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    case = Case(read_case(Setting("case", str(path))))
    assert list(map(str, case.defaults)) == ["-degree 2", "-mach 0.3"]
    assert case.names["initial"](7, 0, 0) == 7


def test_options_written_by_release_1_still_read():
    stored = Path(__file__).with_name("format_1.opts")
    written = reading.from_arguments(["-options_file", str(stored)])
    options = Options(written, further_options())
    assert (options["case"], options["degree"], options.foreign) == ("sod", 3, {})


def test_the_reference_page_is_the_table():
    assert PAGE.read_text() == current_page(), "run python tests/cli/options_page.py"
