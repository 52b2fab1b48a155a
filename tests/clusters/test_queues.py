"""Job queues on a bad day: mock commands, a real scheduler, and a clock that the test moves."""

import contextlib
import os
import re
import socket
import sys
from pathlib import Path

import dask
import psutil
import pytest

import netstudy as ns
from netstudy.sweep.clusters import fleet
from netstudy.sweep.clusters.base import Demand
from netstudy.sweep.clusters.jobs import JobQueue
from tests.helpers import NETSTUDY, ROOT, started, wait_until, write_study

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the mock commands are shell scripts")

SUBMIT = {"slurm": "sbatch", "lsf": "bsub", "pbs": "qsub", "sge": "qsub"}
TIMED_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
OVER_LIMIT = f"sbatch: error: QOSMaxSubmitJobPerUserLimit; {POLICY}"


class Queue:
    def __init__(self, folder):
        self.folder, self.now, self.cluster = folder, 1000.0, None
        for name in ("bin", "jobs", "faults"):
            (folder / name).mkdir(parents=True)
        mock = Path(__file__).with_name("mock_queue.py")
        for name in ("sbatch", "squeue", "scancel", "bsub", "bjobs", "bkill", "qsub", "qstat", "qselect", "qdel"):
            (folder / "bin" / name).write_text(
                f'#!/bin/sh\nexec "{sys.executable}" -IS "{mock}" "{folder}" {name} "$@"\n'
            )
            (folder / "bin" / name).chmod(0o755)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def fail(self, command, *errors):
        (self.folder / "faults" / command).write_text("".join(f"{error}\n" for error in errors))

    def jobs(self):
        return sorted(map(int, os.listdir(self.folder / "jobs")))

    def script(self, job):
        return (self.folder / f"jobs/{job}").read_text()

    def end(self, job):
        (self.folder / f"jobs/{job}").unlink()

    def calls(self, command):
        return (self.folder / "calls").read_text().split().count(command)

    @contextlib.contextmanager
    def serving(self, kind="slurm", jobs=1, **options):
        sizes = {"cores": 1, "memory": "1GB", "walltime": "01:00" if kind == "lsf" else "01:00:00"}
        options = sizes | {"scheduler_options": {"host": "127.0.0.1"}} | options
        with JobQueue(kind, jobs, False, "", options) as self.cluster:
            self.cluster.start_for(Demand())
            yield

    def after(self, seconds, connected=(), blocks=99):
        """The jobs in the queue, once the cluster has looked after them at that later time."""
        self.now += seconds
        self.cluster._scale({f"address {n}": {"name": f"netstudy-{n}"} for n in connected}, blocks)
        self.cluster._step.result()
        return self.jobs()


@pytest.fixture
def queue(tmp_path, monkeypatch):
    queue = Queue(tmp_path / "queue")
    monkeypatch.setenv("PATH", f"{queue.folder / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setattr(fleet, "time", queue)
    return queue


def test_a_submission_that_times_out_is_tried_again_ever_more_slowly(queue):
    queue.fail("sbatch", *[TIMED_OUT] * 3)
    with queue.serving():
        tries = []
        for _ in range(15):
            queue.after(1)
            tries.append(queue.calls("sbatch"))
        assert [tries.index(count) + 1 for count in (2, 3, 4)] == [2, 2 + 4, 2 + 4 + 8]
        assert queue.jobs() == [101]
    assert queue.jobs() == []


@pytest.mark.parametrize("kind", SUBMIT)
def test_a_job_that_was_taken_though_its_submission_failed_is_found(queue, kind):
    with queue.serving(kind, jobs=3):
        queue.fail(SUBMIT[kind], f"+{TIMED_OUT}", f"+{TIMED_OUT}")
        assert queue.after(0) == [101, 102]
        assert queue.after(5) == [101, 102, 103]  # the second is adopted, and the run ends before the third is
    assert queue.jobs() == []


def test_at_a_submit_limit_the_run_goes_on_with_its_jobs_and_later_gets_more(queue, capsys):
    with queue.serving(jobs=3):
        queue.fail("sbatch", *[OVER_LIMIT] * 7)
        for _ in range(7):
            assert queue.after(1000, connected=[1]) == [101]
        assert queue.after(1000, connected=[1]) == [101, 102, 103]
    assert capsys.readouterr().err.count("QOSMaxSubmitJobPerUserLimit") == 1


@pytest.mark.parametrize(("error", "pause", "tries"), [(OVER_LIMIT, 500, 8), ("error: Invalid account", 200, 4)])
def test_a_run_with_no_job_does_not_wait_for_ever(queue, error, pause, tries):
    with queue.serving():
        queue.after(0, connected=[1])
        queue.end(101)
        queue.fail("sbatch", *[error] * 20)
        with pytest.raises(ns.NetstudyError, match=re.escape(error)):
            for _ in range(20):
                queue.after(pause)
    assert queue.calls("sbatch") > tries


@pytest.mark.parametrize(
    ("kind", "reason"),
    [("lsf", "Bad project name. Job not submitted."), ("slurm", f"QOSMaxWallDurationPerJobLimit; {POLICY}")],
)
def test_a_first_job_that_is_refused_for_good_ends_the_run_with_the_reason(queue, kind, reason):
    queue.fail(SUBMIT[kind], reason)
    with pytest.raises(ns.NetstudyError, match=re.escape(reason)), queue.serving(kind):
        pass


@pytest.mark.parametrize("options", [{"queue": "hidden"}, {"job_extra_directives": ["-M far"]}])
def test_a_job_that_a_plain_listing_leaves_out_is_kept_found_and_cancelled(queue, options):
    with queue.serving(jobs=2, **options):
        assert queue.after(30, blocks=1) == [101]
        queue.fail("sbatch", f"+{TIMED_OUT}")
        assert queue.after(30) == queue.after(30) == queue.after(30) == [101, 102]
        assert "is PENDING Priority" in queue.cluster._waiting_for()
    assert queue.jobs() == []


def test_a_lost_job_is_replaced_when_bjobs_fails_for_want_of_jobs_but_not_while_lsf_is_down(queue):
    with queue.serving("lsf"):
        queue.fail("bjobs", "LSF is down. Please wait ...")
        assert queue.after(30) == [101]
        queue.end(101)
        assert queue.after(30) == [102]


def test_a_failed_cancellation_is_repeated_and_at_last_left_to_the_user(queue, capsys):
    with queue.serving(jobs=2):
        queue.after(0)
        queue.fail("scancel", TIMED_OUT, TIMED_OUT)
        assert queue.after(30, blocks=1) == [101, 102]
        assert queue.after(30, blocks=1) == [101]
        queue.fail("scancel", *[TIMED_OUT] * 3)
    assert queue.jobs() == []
    with queue.serving():
        queue.fail("scancel", *[TIMED_OUT] * 99)
    assert "run: scancel 103" in capsys.readouterr().err


def test_a_job_has_time_to_restart_its_only_worker(queue):
    with queue.serving():
        queue.after(0, connected=[1])
        assert queue.after(60) == queue.after(1, connected=[1]) == queue.after(200) == [101]
        assert queue.after(200) == [102]


def test_a_worker_whose_case_holds_the_gil_is_not_taken_for_dead(queue):
    with queue.serving():
        assert queue.cluster.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.worker_ttl) is None


def test_a_sites_own_settings_are_kept(queue, tmp_path):
    site = {
        "worker-extra-args": ["--worker-port", "9000:9100"],
        "scheduler-options": {"host": "127.0.0.1", "contact_address": "tcp://127.0.0.2:9999"},
        "job-script-prologue": ["module load python"],
        "log-directory": str(tmp_path / "logs"),
        "shebang": "#!/bin/tcsh",
    }
    import dask_jobqueue  # noqa: F401 (it brings the defaults)

    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        cluster = JobQueue("slurm", 1, False, "", {"cores": 1, "memory": "1GB", "walltime": "01:00:00"})
        assert not (tmp_path / "logs").exists()
        assert cluster.scheduler_options["host"] == "127.0.0.1"
        with cluster:
            cluster.start_for(Demand())
            script = queue.script(101)
    for expected in ("--worker-port 9000:9100", "--lifetime 3000s", "tcp://127.0.0.2:9999", "module load python"):
        assert expected in script
    assert script.rindex("#SBATCH") < script.index("setenv DASK_DISTRIBUTED__WORKER__DAEMON False")


def test_a_driver_takes_all_its_descriptors_and_leaves_nothing_when_they_run_out(queue, tmp_path):
    text = (ROOT / "cluster/slurm.toml").read_text() + 'scheduler_options = { host = "127.0.0.1" }\n'
    profile = write_study(
        tmp_path, text, "p.toml", jobs=("jobs = 4", "jobs = 4\ntls = false"), cores=("s = 8", "s = 1")
    )
    study = write_study(tmp_path)
    command = ["sh", "-c", 'ulimit -Sn 40 && ulimit -Hn 72 && exec "$@"', "sh", *NETSTUDY, "run", study]
    with started([*command, "--cluster", profile], tmp_path) as driver, contextlib.ExitStack() as connections:
        wait_until(lambda: (tmp_path / "results/merge.zarr/status").exists() and queue.jobs())
        if psutil.LINUX:
            assert driver.rlimit(psutil.RLIMIT_NOFILE) == (72, 72)
        port = int(re.search(r"tcp://127.0.0.1:(\d+)", queue.script(101))[1])
        for _ in range(72):  # as that many workers would
            with contextlib.suppress(ConnectionError):
                connections.enter_context(socket.create_connection(("127.0.0.1", port)))
        code = driver.wait(200)
    output = (tmp_path / "output.log").read_text()
    assert code == 2, output
    assert "using at most 2 job(s)" in output
    assert "Raise `ulimit -n`" in output
    assert "Traceback" not in output
    assert queue.jobs() == []
    assert os.listdir(tmp_path / "results") == ["merge.zarr"]
