"""Against a real one-node Slurm: run these through with_slurm.sh."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import netstudy as ns
from tests.clusters.probe import assert_set_up, probe
from tests.helpers import (
    LONG,
    NETSTUDY,
    ROOT,
    assert_same_numbers,
    count_done,
    netstudy,
    started,
    wait_until,
    write_study,
)

pytestmark = pytest.mark.cluster


SLOWLY = """
import pathlib, time
from netstudy.sweep.worker.minder import Minder

def dask_setup(worker, asked=Minder.wants_snapshot):
    def slowly(self, share):
        if self.subject.is_reference and share > self._first_share:
            pathlib.Path(f"{self._first_share}.start").touch()
            while len(list(pathlib.Path().glob("*.start"))) < 3 and not self.host.is_retiring:
                time.sleep(0.1)
        return asked(self, share)
    Minder.wants_snapshot = slowly
"""


def queue(*filters):
    return subprocess.check_output(["squeue", "--noheader", "--format", "%i", *filters], text=True).split()


@pytest.fixture(autouse=True)
def no_job_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    try:
        wait_until(lambda: not queue(), 45)  # a cancelled job shows for a moment
    finally:
        subprocess.run(["scancel", "--me"], check=True)


def profile(folder, extra="", **more):
    """The shipped profile, cut to this node and kept on loopback."""
    options = 'scheduler_options = { host = "127.0.0.1" }\nworker_extra_args = ["--host", "127.0.0.1"]\n'
    edits = {"jobs": ("jobs = 4", f'jobs = 2\nshared_folder = "{folder}"'), "cores": ("cores = 8", "cores = 1")}
    text = (ROOT / "cluster/slurm.toml").read_text() + options + extra
    return write_study(folder, text, "slurm.toml", memory=("16GB", "2GB"), **edits, **more)


def test_a_cancelled_job_is_replaced_and_the_numbers_are_those_of_a_local_run(long_study, tmp_path):
    store = tmp_path / "results/merge.zarr"
    one_job = profile(tmp_path, one=("jobs = 2", "jobs = 1"))
    with started([*NETSTUDY, "run", long_study[0], "--cluster", one_job], tmp_path) as driver:
        wait_until(lambda: count_done(store))
        (job,) = queue()
        script = subprocess.check_output(["scontrol", "write", "batch_script", job, "-"], text=True)
        assert "tls://127.0.0.1" in script
        assert {c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN" and c.pid == driver.pid} == {
            "127.0.0.1"
        }
        subprocess.run(["scancel", job], check=True)
        wait_until(lambda: set(queue()) - {job})
        assert driver.wait(300) == 0, (tmp_path / "output.log").read_text()
    assert_same_numbers(store, long_study[1])
    assert not list(tmp_path.glob(".netstudy-tls*"))


def test_workers_retire_before_their_wall_time_and_others_take_over(tmp_path):
    def slow(a):
        import time

        time.sleep(1)
        return {"job": int(os.environ["SLURM_JOB_ID"])}

    short = profile(tmp_path, one=("jobs = 2", "jobs = 1"), time=("01:00:00", "00:00:15"))
    dataset = ns.Study(slow, {"a": range(18)}).run(tmp_path / "s.zarr", cluster=short)
    assert (dataset.status == 1).all()
    assert len(set(dataset.job.values)) > 1
    assert any("lifetime" in log.read_text() for log in Path("netstudy-logs").glob("*.err"))


def test_a_case_longer_than_a_job_ends_with_the_bits_of_an_unbroken_run(tmp_path):
    """Each job's worker lives 8 s, and a hook holds the case back until it has been taken up at a third point."""
    study = ns.Study.from_file(write_study(tmp_path, LONG, finer=("13", "15"), levels=("[6, 12]", "[12]")))
    study.run(tmp_path / "unbroken.zarr", workers=1)
    (tmp_path / "slowly.py").write_text(SLOWLY)
    short = profile(
        tmp_path,
        one=("jobs = 2", "jobs = 1"),
        time=("01:00:00", "00:01:00"),
        life=('["--host"', '["--lifetime", "8s", "--lifetime-stagger", "0s", "--preload", "slowly.py", "--host"'),
    )
    study.run(tmp_path / "s.zarr", cluster=short)
    assert_same_numbers(tmp_path / "s.zarr", tmp_path / "unbroken.zarr")
    starts = sorted(float(file.stem) for file in tmp_path.glob("*.start"))
    assert 0 == starts[0] < starts[1] < starts[2]
    assert len(list(Path("netstudy-logs").glob("*.err"))) >= 3
    assert not list(tmp_path.glob("*.checkpoints"))


def test_jobs_come_and_go_with_the_work_that_is_left(tmp_path):
    def wait_for_the_queue(a):
        """One case ends once both jobs run, and the other only once the idle job has been given back."""
        wait_until(lambda: len(queue("--states=RUNNING")) == 2)
        if a:
            wait_until(lambda: len(queue("--states=RUNNING")) == 1)
        return {"a_again": a}

    dataset = ns.Study(wait_for_the_queue, {"a": [1, 0]}).run(tmp_path / "s.zarr", cluster=profile(tmp_path))
    assert (dataset.status == 1).all()


def test_a_job_whose_submission_timed_out_is_adopted_and_set_up_as_local_workers_are(tmp_path, monkeypatch):
    (tmp_path / "sbatch").write_text(
        f'#!/bin/sh\n{shutil.which("sbatch")} "$@" >> taken\necho Socket timed out\nexit 1\n'
    )
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    study = ns.Study(lambda a: probe(), {"a": [1]})
    assert_set_up(study.run(tmp_path / "s.zarr", cluster=profile(tmp_path)))
    assert (tmp_path / "taken").read_text().count("Submitted") == 1


def test_waiting_is_explained_and_ctrl_c_empties_the_queue(tmp_path):
    command = [*NETSTUDY, "run", write_study(tmp_path), "--cluster", profile(tmp_path, 'queue = "closed"')]
    with started(command, tmp_path) as driver:
        wait_until(lambda: "is PENDING PartitionDown" in (tmp_path / "output.log").read_text())
        os.killpg(driver.pid, signal.SIGINT)
        assert driver.wait(60) == 130


def test_a_refusal_by_sbatch_is_passed_on(tmp_path):
    result = netstudy("run", write_study(tmp_path), "--cluster", profile(tmp_path, 'queue = "nowhere"'), cwd=tmp_path)
    assert result.returncode == 2
    assert "invalid partition" in result.stderr.lower()
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "results").exists()


def test_jobs_that_keep_dying_at_the_start_end_the_run(tmp_path):
    broken = profile(tmp_path, 'job_script_prologue = ["exit 1"]', one=("jobs = 2", "jobs = 1"))
    result = netstudy("run", write_study(tmp_path), "--cluster", broken, cwd=tmp_path)
    assert result.returncode == 2
    assert "see its log in netstudy-logs" in result.stderr


def test_the_driver_as_a_job_resumes_after_a_requeue(long_study, tmp_path):
    store = tmp_path / "results/merge.zarr"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = ["sbatch", "--parsable", ROOT / "cluster/driver.sbatch", long_study[0], "--workers", "1"]
    job = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()
    wait_until(lambda: count_done(store))
    subprocess.run(["scancel", "--batch", "--signal", "USR1", job], check=True)
    wait_until(lambda: not queue(), 400)
    assert [run["complete"] for run in json.loads(ns.open_study(store).runs)] == [False, True]
    assert_same_numbers(store, long_study[1])
