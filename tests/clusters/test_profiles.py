import os
import socket
import sys

import pytest
from distributed import Client, Security

import netstudy as ns
from netstudy.store.location import Location
from netstudy.sweep.clusters.base import Demand
from netstudy.sweep.clusters.fleet import Fleet
from netstudy.sweep.clusters.jobs import JobQueue
from netstudy.sweep.clusters.ssh import Ssh
from tests.helpers import ROOT, write_study


@pytest.mark.parametrize(
    ("kind", "directive"),
    [
        ("slurm", "#SBATCH -t 01:00:00"),
        ("pbs", "#PBS -l walltime=01:00:00"),
        ("sge", "#$ -l h_rt=01:00:00"),
        ("lsf", "#BSUB -W 01:00"),
    ],
)
def test_plan_prints_the_job_script_and_writes_nothing(cli, tmp_path, kind, directive):
    script = cli("plan", write_study(tmp_path), "--cluster", ROOT / f"cluster/{kind}.toml").stdout
    for expected in (
        directive,
        "tls://",
        "--protocol tls ",
        "--tls-key",
        "--nthreads 1",
        "--lifetime 3000s",
        "netstudy-logs",
    ):
        assert expected in script
    assert os.listdir(tmp_path) == ["merge.toml"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"slurm"', '"slurn"', 'did you mean "slurm"'),
        ("jobs = 4", "jobs = 0", "jobs: the value is 0"),
        ("cores = 8", "", "options.cores: missing"),
        ("cores = 8", 'cores = "8"', "options.cores: the value is"),
        ("cores = 8", "cores = 8\nqeue = 1", "qeue"),
        ("01:00:00", "an hour", "options.walltime"),
        ("16GB", "1GB", "but a worker has 125 MB"),
    ],
)
def test_mistakes_in_a_profile(cli, tmp_path, old, new, message):
    profile = write_study(tmp_path, (ROOT / "cluster/slurm.toml").read_text(), "p.toml", change=(old, new))
    result = cli("plan", write_study(tmp_path), "--cluster", profile)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_case_too_big_for_a_worker_is_refused_up_front(tmp_path):
    study = ns.Study.from_file(write_study(tmp_path, level=("[3, 4]", "[3, 25]")))
    with pytest.raises(ns.NetstudyError, match="level=25, a=2 needs about .* GB, but a worker has 2 GB"):
        study.run(tmp_path / "s.zarr", cluster=ROOT / "cluster/local.toml")
    assert os.listdir(tmp_path) == ["merge.toml"]


def test_a_missing_extra_names_its_install_command(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    result = cli("plan", write_study(tmp_path), "--cluster", ROOT / "cluster/slurm.toml")
    assert 'pip install ".[jobqueue]"' in result.stderr


def test_a_tls_cluster_refuses_a_client_without_its_credentials(tmp_path, monkeypatch):
    monkeypatch.setattr(Fleet, "_submit", lambda self: None)  # the scheduler is real; no queue is needed
    options = {"cores": 1, "memory": "1GB", "walltime": "01:00:00", "scheduler_options": {"host": "127.0.0.1"}}
    with JobQueue("slurm", 1, True, str(tmp_path), options) as cluster:
        cluster.start_for(Demand())
        own = cluster.client
        address = own.scheduler.address
        assert address.startswith("tls://127.0.0.1")
        assert own.run_on_scheduler(lambda: 1) == 1
        assert next(tmp_path.iterdir()).stat().st_mode & 0o077 == 0

        stranger = Security.temporary()
        stranger.tls_ca_file = own.security.tls_ca_file  # trusts the scheduler, but has a key of its own
        for where, security in ((address, stranger), (address.replace("tls", "tcp"), None)):
            with pytest.raises(OSError, match=r"(?i)timed out|closed|ssl|tls|certificate"):
                Client(where, security=security, timeout=1, set_as_default=False)
    assert not os.listdir(tmp_path)


@pytest.mark.filterwarnings("ignore:DSA is deprecated")  # as asyncssh is imported
def test_a_host_that_cannot_be_reached_is_named():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        login = {"port": closed.getsockname()[1], "config": None, "client_keys": None, "agent_path": None}
        cluster = Ssh(
            ["127.0.0.1"], 1, False, "", {"connect_options": login, "scheduler_options": {"host": "127.0.0.1"}}
        )
        with pytest.raises(ns.NetstudyError, match="cannot start workers on 127.0.0.1: .*Connect call failed"), cluster:
            cluster.start_for(Demand())


def test_a_url_is_shown_without_its_credentials():
    store = Location("ftp://me:p@ss/w0rd@127.0.0.1/runs?token=t0ken").child("a.zarr")
    assert str(store) == "ftp://127.0.0.1/runs/a.zarr"
    with pytest.raises(ns.NetstudyError) as caught, store.reporting("read"):
        raise OSError("login with p@ss/w0rd and t0ken failed")
    assert str(caught.value).endswith("login with *** and *** failed")
