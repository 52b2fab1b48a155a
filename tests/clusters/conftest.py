import pytest

from tests.helpers import netstudy, write_study


@pytest.fixture(scope="session")
def long_study(tmp_path_factory):
    """A study that lasts long enough to be disturbed, and its store from a plain local run."""
    folder = tmp_path_factory.mktemp("local")
    edits = {"level": ("[3, 4]", "[6, 13]"), "a": ("[2, 3]", "{ start = 2, stop = 200 }")}
    path = write_study(folder, t=("0.2\nflux", "3\nflux"), data=('"c"', '"c*(1 + sin(9*x))/2"'), **edits)
    assert netstudy("run", path, cwd=folder).returncode == 0
    return path, folder / "results/merge.zarr"
