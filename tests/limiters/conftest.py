import pytest
from audit import audited_run


@pytest.fixture
def audit(monkeypatch, shared_tmp_path):
    """Runs a flow on all ranks, and returns its summary and NumPy's record of each step."""
    return lambda arguments, **options: audited_run(
        monkeypatch, shared_tmp_path / "out", arguments, **options
    )
