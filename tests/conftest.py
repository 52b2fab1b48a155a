import os

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


@pytest.fixture(scope="session")
def client():
    """One real cluster for the tests that do not need their own."""
    from distributed import Client, LocalCluster

    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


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
