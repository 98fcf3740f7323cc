import json
from types import SimpleNamespace

import numpy as np
import pytest

from rrkfluid.cli import main


@pytest.fixture(autouse=True)
def quick_failures(monkeypatch):
    """Open MPI would wait two seconds after each run that ends with a status other than 0."""
    monkeypatch.setenv("OMPI_MCA_odls_base_sigkill_timeout", "0")


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """The command, called in this process and in tmp_path. A text is split at blanks."""
    monkeypatch.chdir(tmp_path)

    def call(text, *words, status=0):
        capfd.readouterr()
        returned = main([*text.split(), *map(str, words)])
        out, err = capfd.readouterr()
        assert returned == status, out + err
        return SimpleNamespace(stdout=out, stderr=err)

    return call


@pytest.fixture
def results(tmp_path):
    """Reads a folder of results."""

    def read(name):
        folder = tmp_path / name
        text = (folder / "history.csv").read_text()
        return SimpleNamespace(
            text=text,
            history=np.genfromtxt(text.splitlines(), delimiter=",", names=True, ndmin=1),
            summary=json.loads((folder / "summary.json").read_text()),
            options=(folder / "options.opts").read_text(),
        )

    return read
