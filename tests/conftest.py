import os
import shutil

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

# By default, an idle cluster spends a tenth of a core on watching itself.
UNWATCHED = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.work-stealing-interval": "500ms",
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@pytest.fixture(scope="session")
def client():
    """One real cluster for the tests that do not need their own."""
    import dask
    from distributed import Client, LocalCluster

    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with dask.config.set(UNWATCHED):
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **addresses)
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="session")
def finished_merge(client, tmp_path_factory):
    """The store of the study `MERGE`, to be read and copied but never changed."""
    import netstudy as ns
    from tests.helpers import write_study

    folder = tmp_path_factory.mktemp("merge")
    ns.Study.from_file(write_study(folder)).run(folder / "merge.zarr", client=client, progress=False)
    return folder / "merge.zarr"


@pytest.fixture
def merge_store(finished_merge, tmp_path):
    """This test's store, as after a run of `MERGE`."""
    return shutil.copytree(finished_merge, tmp_path / "study.zarr")


@pytest.fixture
def run(client, tmp_path):
    """Run a study into this test's store."""

    def run(study, name="study.zarr", **options):
        return study.run(tmp_path / name, client=client, progress=False, **options).load()

    return run


@pytest.fixture
def cli(client, tmp_path, monkeypatch):
    """The command line in this process, in this test's folder, with runs on the shared cluster."""
    from click.testing import CliRunner

    from netstudy.cli import main

    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        where = ["--scheduler", client.scheduler.address] if arguments[0] == "run" else []
        return CliRunner().invoke(main, [*map(str, arguments), *where], catch_exceptions=False)

    return invoke
