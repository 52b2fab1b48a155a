import pytest


@pytest.fixture
def here(tmp_path):
    """Run a study in this process, into the same store as `run`."""

    def here(study, name="study.zarr", **options):
        return study.run(tmp_path / name, workers=0, progress=False, **options).load()

    return here
