import pytest


@pytest.fixture
def path(tmp_path):
    """Where a test's library goes."""
    return tmp_path / "rules.zarr"
