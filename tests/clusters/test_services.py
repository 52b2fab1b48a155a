"""Against a separate Dask scheduler and an S3 server, both on loopback."""

import contextlib
import json
import os
import re
import socket
import sys

import fsspec
import pytest
from distributed import Client

import netstudy as ns
from tests.helpers import (
    NETSTUDY,
    assert_same_numbers,
    count_done,
    free_port,
    netstudy,
    started,
    wait_until,
    write_study,
)

pytestmark = pytest.mark.cluster

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def scheduler(tmp_path):
    """The file of a running scheduler, and a way to start a worker for it."""
    file = tmp_path / "scheduler.json"
    with contextlib.ExitStack() as processes:
        command = [*DASK, "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file]
        processes.enter_context(started(command, tmp_path, "scheduler.log"))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))

        def start_worker(prefix=(), **options):
            command = [*prefix, *DASK, "worker", "--scheduler-file", file, *LOOPBACK, "--nthreads", 1, "--no-nanny"]
            return processes.enter_context(started(command, tmp_path, "worker.log", **options))

        yield file, start_worker


def test_a_running_scheduler_outlives_a_lost_worker_a_killed_driver_and_the_run(scheduler, long_study, tmp_path):
    file, start_worker = scheduler
    store, command = tmp_path / "results/merge.zarr", [*NETSTUDY, "run", long_study[0], "--scheduler", file]
    with started(command, tmp_path):
        wait_until(lambda: "waiting for workers" in (tmp_path / "output.log").read_text())
        doomed, _ = start_worker(), start_worker()
        done = wait_until(lambda: count_done(store))
        doomed.kill()
        wait_until(lambda: count_done(store) > done)
    address = json.loads(file.read_text())["address"]
    assert netstudy("run", long_study[0], "--scheduler", address, cwd=tmp_path).returncode == 0
    assert_same_numbers(store, long_study[1])
    with Client(address, set_as_default=False) as client:
        assert client.submit(abs, -1).result() == 1


def test_a_worker_with_a_private_disk_at_the_same_path_writes_nothing(scheduler, tmp_path):
    (tmp_path / "results").mkdir()
    private = 'mount -t tmpfs none results && mkdir -p results/merge.zarr/status && exec "$@"'
    worker = scheduler[1](["unshare", "--mount", "sh", "-c", private, "sh"])
    result = netstudy("run", write_study(tmp_path), "--scheduler", scheduler[0], cwd=tmp_path)
    assert result.returncode == 2
    assert "the worker tcp://127.0.0.1" in result.stderr
    assert "cannot see the store" in result.stderr
    assert not [files for *_, files in os.walk(f"/proc/{worker.pid}/root{tmp_path}/results") if files]


@pytest.mark.parametrize(("version", "found"), [("__version__ = '0.0.1'", "0.0.1"), (None, "not installed")])
def test_a_worker_with_another_netstudy_is_named(scheduler, tmp_path, version, found):
    (tmp_path / "other/netstudy").mkdir(parents=True)
    (tmp_path / "other/netstudy/__init__.py").write_text("" if version else "raise ImportError")
    (tmp_path / "other/netstudy/version.py").write_text(version or "")
    scheduler[1](env=os.environ | {"PYTHONPATH": str(tmp_path / "other")})
    result = netstudy("run", write_study(tmp_path), "--scheduler", scheduler[0], cwd=tmp_path)
    assert result.returncode == 2
    assert f"has netstudy {found}, but this is {ns.__version__}" in result.stderr
    assert count_done(tmp_path / "results/merge.zarr") == 0


def test_a_store_on_s3_resumes_grows_has_one_writer_and_no_secret(long_study, tmp_path, monkeypatch):
    port, secret = free_port(), "a-secret-for-this-test"
    variables = {"ENDPOINT_URL": f"http://127.0.0.1:{port}", "ACCESS_KEY_ID": "testing-id", "SECRET_ACCESS_KEY": secret}
    for name, value in (variables | {"DEFAULT_REGION": "us-east-1"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    with started([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], tmp_path, "moto.log"):
        wait_until(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
        s3 = fsspec.filesystem("s3", use_listings_cache=False)
        s3.mkdir("bucket")
        out, store = ["--out", "s3://bucket/runs"], "s3://bucket/runs/merge.zarr"

        smaller = write_study(tmp_path, long_study[0].read_text(), a=("start = 2, stop = 200", "start = 7, stop = 9"))
        assert netstudy("run", smaller, *out, "--workers", 1, cwd=tmp_path).returncode == 0
        # How often chunks and the lock are asked for depends on the machine's speed, and the rest does not.
        requests = re.findall(r"(\S+) HTTP/1.1", (tmp_path / "moto.log").read_text())
        assert 0 < sum(not re.search(r"/c[/.]\d|\.lock", path) for path in requests) < 3 * len(s3.find(store))
        with started([*NETSTUDY, "run", long_study[0], *out], tmp_path):
            wait_until(lambda: count_done(store) > 6)
            second = netstudy("run", long_study[0], *out, cwd=tmp_path)
            assert "in use by process" in second.stderr
        assert count_done(store) < 398
        last = netstudy("run", long_study[0], *out, cwd=tmp_path)
        assert last.returncode == 0, last.stderr
        assert_same_numbers(store, long_study[1])
        assert "no damage found" in netstudy("status", store, "--verify", cwd=tmp_path).stdout

        def times(factor):
            return lambda a, k=1: factor * a * k

        for factor, sweep in (10, {"a": [1, 2]}), (20, {"a": [2], "k": [1, 3]}):
            ns.Study(times(factor), sweep).run("s3://bucket/changed.zarr", workers=0, on_change="redo")
        merged = ns.merge(["s3://bucket/changed.zarr"], "s3://bucket/copy.zarr")
        assert merged.result.fillna(0).values.tolist() == [[10, 0], [40, 120]]
        assert not any("netstudy-draft" in key for key in s3.find("bucket"))

        def leak(a):
            raise RuntimeError(f"{os.environ['AWS_SECRET_ACCESS_KEY']} at ftp://me:hunter2@host/x?token=t0ken")

        for overwrite in (False, True):
            leaky = ns.Study(leak, {"a": [1]}).run("s3://bucket/leaky.zarr", workers=1, overwrite=overwrite)
        assert leaky.failure.item() == "RuntimeError: *** at ftp://host/x"
        missing = netstudy("run", smaller, "--out", f"s3://me:{secret}x@nowhere/runs", cwd=tmp_path)
        assert missing.returncode == 2
        assert secret not in last.stderr + second.stderr + missing.stderr
        assert not any(secret.encode() in s3.cat_file(key) or ".lock" in key for key in s3.find("bucket"))
