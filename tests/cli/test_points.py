"""Probes and lines as people type them, and as spreadsheets save them."""

import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrkfluid import InputError
from rrkfluid.options import reading
from rrkfluid.options.resolved import Options
from rrkfluid.options.setting import Source
from rrkfluid.problem.request import further_options

TWO = [(1, 0.5, 0), (2, -0.25, 0)]


def read(text, dim, name="monitor_probes"):
    options = Options(reading.from_text(f"-{name} {text}", Source()), further_options())
    return options.points(name, dim, 2 if name == "monitor_lines" else 1)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "points.csv").write_text(text)
        return f'"{tmp_path / "points.csv"}"'

    return save


@pytest.mark.parametrize(
    "text",
    [
        "1,0.5;2,-0.25",
        "1,0.5,2,-0.25",
        "1,0.5,0;2,-0.25,0;",
        "1,0.5\n        2,-0.25",
        "\n1\t0.5\n2\t-0.25",
        "1, 0.5 ; 2, -0.25  # two",
        "(1, 0.5), (2, -0.25)",
        "[[1, 0.5, 0], [2, -0.25, 0]]",
        "1,0.5 2,-0.25",
    ],
)
def test_two_points_of_a_plane_however_they_are_typed(text):
    assert read(text, 2) == TWO
    assert read(text, 2, "monitor_lines") == TWO


def test_a_line_may_have_a_z_of_zero():
    assert read("1,0.5,0,2,-0.25,0;1,0.5,0,2,-0.25,0", 2, "monitor_lines") == TWO + TWO


@pytest.mark.parametrize(
    ("text", "dim", "message"),
    [
        ("1,0.5;2,0.5;3,0.5", 3, "each point takes 3 numbers"),
        ("1,0.5,7;2,0.5,7", 2, "each point takes 2 numbers"),
        ("1,5;2,5", 1, "decimal comma"),
        ("1,5 0,5;2,5 0,5", 2, "decimal commas"),
        ("1,,2", 2, "missing"),
        ("1,(0.5)", 2, r"'\(0.5\)' is not a number"),
        ("none.csv", 2, "no such file"),
    ],
)
def test_points_that_could_be_misread_are_refused(text, dim, message):
    with pytest.raises(InputError, match=message):
        read(text, dim)


@pytest.mark.parametrize(
    "text",
    [
        "1,0.5\n2,-0.25\n",
        "Probes of run 7\n\nname,Y [m],X [m]\nnose,0.5,1\n,,\ntail,-0.25,2\n",
        "x;y\nm;m\n1;0,5\n2;-0,25\n",
        "# x y z\n1 0.5 0  # nose\n2 -0.25 0\n",
        '"p","Points:0","Points:1","Points:2"\n9,1,0.5,0\n9,2,-0.25,0\n',
    ],
)
def test_a_table_has_a_point_in_each_row(text, saved):
    assert read(saved(text), 2) == TWO


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n#DIV/0!,1\n2,3\n", "line 2 of the file: '#DIV/0!' is not a number"),
        ("#N/A,1\n2,3\n", "line 1 of the file"),
        ("NaN,1\n2,3\n", "line 1 of the file: 'NaN'"),
        ("-inf 1\n2 3\n", "line 1 of the file: '-inf'"),
        ("O.5,1\n2,3\n", "line 1 of the file: 'O.5'"),
        ("x,y\n1,5,2\n", "3 columns"),
        ("name,x,y\na,1,2\nTotal,1,2\n", "sum up"),
        ("1,5;2,5\n3,5;4,5\n", "decimal commas"),
        ("x,y\n", "expected the coordinates"),
    ],
)
def test_a_row_is_never_dropped_or_guessed(text, message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(text), 2)


COORDINATE = st.integers(-4000, 4000).map(lambda eighths: eighths / 8)


@settings(max_examples=60)
@given(
    st.integers(1, 3),
    st.integers(1, 3).flatmap(lambda n: st.lists(st.tuples(*[COORDINATE] * n), min_size=2)),
    st.sampled_from([",", ", ", " ", "\t"]),
    st.sampled_from([";", " ; ", "\n", ";\n"]),
)
def test_a_row_gives_its_own_point_or_a_refusal(dim, rows, within, between):
    text = between.join(within.join(map(str, row)) for row in rows)
    fits = all(len(row) >= dim and not any(row[dim:]) for row in rows)
    try:
        found = read(text, dim)
    except InputError:
        assert not fits
    else:
        assert fits and found == [(*row, 0, 0)[:3] for row in rows]


def test_the_probes_of_a_run_are_where_they_were_typed(command, tmp_path):
    (tmp_path / "run.opts").write_text("-case vortex\n-monitor_probes 1,0.5,0\n    2,-0.25,0\n")
    command("-options_file run.opts -dm_plex_box_faces 2,2 -ts_max_steps 0 -output_dir out")
    with open(tmp_path / "out/probes.csv") as file:
        assert [tuple(float(row[axis]) for axis in "xyz") for row in csv.DictReader(file)] == TWO
