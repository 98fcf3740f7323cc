"""`rrkfluid-paper`, on its shortest studies."""

import time

import pytest

from rrkfluid.paper.command import main


def test_writes_tables_and_figures_and_keeps_them(run_python, tmp_path):
    command = "-m", "rrkfluid.paper.command", "-quick", "fluxo", "invariants"
    output = run_python(*command, ranks=2).stdout
    folder = tmp_path / "results/paper"
    report = (folder / "report.md").read_text()
    assert "[2/2" in output and output.count("Done in") == 1
    assert report.count("31.00975") == 2 and "(invariants.png)" in report
    assert (folder / "invariants.png").read_bytes().startswith(b"\x89PNG")
    assert main(["fluxo", "-output_dir", str(folder)]) == 2
    assert (folder / "report.md").read_text() == report


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["vortices"], "The studies are exponentials"),
        (["-fast"], "-help"),
        (["turbulence", "-reference", "absent.csv"], "readable CSV"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_run_cut_short_by_a_signal_gives_no_figures(run_python, tmp_path):
    process = run_python.start("-m", "rrkfluid.paper.command", "rod")
    history = tmp_path / "results/paper/runs/rod/history.csv"
    while process.poll() is None and not (history.exists() and history.read_text().count("\n") > 2):
        time.sleep(0.05)
    _, errors = run_python.stop(process)
    assert process.returncode == 1 and "A signal stopped the run rod" in errors
    assert "|" not in (tmp_path / "results/paper/report.md").read_text()
