"""The options that the kernels' files of physics bring with them."""

import pytest

from rrkfluid import InputError, kernels

UNIFORM = "-case free_stream -dm_plex_box_faces 3,2 -degree 2 -ts_max_time 0.5"


@pytest.fixture
def given_has_help(monkeypatch):
    """Stands in for a new file, by giving the source of a case's function a line of help."""
    monkeypatch.setitem(kernels.any_build().sources["given"], "help", "a uniform source")


def test_a_source_with_help_has_an_option_that_sets_its_data(given_has_help, solve):
    history = solve(f"{UNIFORM} -given 0.1,0.2,-0.3,0,0.4").history
    names = ("mass", "momentum_x", "momentum_y", "energy")
    gains = [history[name][-1] - history[name][0] for name in names]
    assert gains == pytest.approx([0.05, 0.1, -0.15, 0.2], abs=1e-9)


def test_its_form_names_each_number(given_has_help, solve):
    with pytest.raises(InputError, match="expected MASS,MOMENTUM,MOMENTUM,MOMENTUM,ENERGY"):
        solve(f"{UNIFORM} -given 1,2,3")


def test_a_source_without_help_has_no_option(solve):
    with pytest.raises(InputError, match=r"-given .*unknown option"):
        solve(f"{UNIFORM} -given 1,2,3,4,5")


def test_the_choices_are_the_files_that_were_built(monkeypatch, solve):
    fluxes = kernels.any_build().volume_fluxes
    monkeypatch.setitem(fluxes, "another", fluxes["chandrashekar"])
    vortex = "-case vortex -dm_plex_box_faces 3,3 -ts_max_steps 2 -volume_flux"
    errors = [solve(f"{vortex} {name}").summary["error_l1"] for name in sorted(fluxes)]
    assert errors[0] == errors[1] != errors[2]


def test_a_case_that_sets_such_an_option_as_a_name_is_warned(solve, tmp_path):
    case = tmp_path / "falling.py"
    case.write_text("gravity = (0, -1)\ninitial = (1, 0, 0, 0, 1)\n")
    warnings = solve(f"-case {case} -dm_plex_box_faces 2 -ts_max_steps 1").summary["warnings"]
    assert any('defaults = {"gravity": ...}' in warning for warning in warnings)
