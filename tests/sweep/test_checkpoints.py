"""Long cases: they go on from checkpoints, use idle cores, show their progress, or are found not to fit a worker."""

import asyncio
import contextlib
import re
import shutil
import time
from types import SimpleNamespace

import pytest

import netstudy as ns
from netstudy.base import progress
from netstudy.errors import StoreError
from netstudy.store import chunks
from netstudy.store.checkpoints import Checkpoints
from netstudy.store.location import Location
from netstudy.store.lock import Lock
from netstudy.study import plan_study
from netstudy.sweep.driver import pulses
from netstudy.sweep.worker.host import DaskHost, Host
from netstudy.sweep.worker.minder import Minder, Subject
from tests.helpers import LONG, assert_same_numbers, wait_until, write_study

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}


@pytest.fixture(scope="module")
def near():
    """A worker in this process, so that a test can stop it at an exact point."""
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **LOOPBACK) as client:
        yield client


class Runs:
    """Runs a study, and notes where each long case was taken up: by (level, or None for the reference)."""

    def __init__(self, client, folder, monkeypatch):
        self.client, self.folder, self.store = client, folder, folder / "long.zarr"
        self.starts, self.stop_at = {}, None
        save, saved = Minder.save, Minder.saved

        def save_then_stop(minder, snapshot):
            save(minder, snapshot)
            if (
                self.stop_at
                and minder.subject.labels.get("level") == self.stop_at[0]
                and minder._share > self.stop_at[1]
            ):
                raise StoreError("stopped")

        def noted(minder):
            snapshot = saved(minder)
            self.starts[minder.subject.labels.get("level")] = float(snapshot["share"]) if snapshot else 0
            return snapshot

        monkeypatch.setattr(Minder, "save", save_then_stop)
        monkeypatch.setattr(Minder, "saved", noted)

    def __call__(self, stop_at=None, store=None, overwrite=False, **edits):
        self.stop_at, self.starts = stop_at, {}
        study = ns.Study.from_file(write_study(self.folder, LONG, **edits))
        with pytest.raises(ns.NetstudyError, match="stopped") if stop_at else contextlib.nullcontext():
            study.run(
                store or self.store, client=self.client, checkpoint=1e-6 if stop_at else None, overwrite=overwrite
            )
        return self.starts

    def checkpoints(self):
        return list(self.folder.glob("long.zarr.checkpoints/*"))


@pytest.fixture
def runs(near, tmp_path, monkeypatch):
    return Runs(near, tmp_path, monkeypatch)


@pytest.mark.parametrize("chunk_bytes", [chunks.CHUNK_BYTES, 2**18, 2**16])
def test_a_case_and_its_reference_go_on_to_the_same_bits(runs, tmp_path, monkeypatch, chunk_bytes):
    """Profiles wait in memory, go out a few rows at a time, or one by one."""
    monkeypatch.setattr(chunks, "CHUNK_BYTES", chunk_bytes)
    runs(store=tmp_path / "unbroken.zarr")
    runs(stop_at=(None, 0.2))
    assert runs(stop_at=(12, 0.35))[None] > 0.2
    assert runs(stop_at=(12, 0.7))[12] > 0.35
    assert runs()[12] > 0.7
    assert_same_numbers(runs.store, tmp_path / "unbroken.zarr")
    assert not (tmp_path / "long.zarr.checkpoints").exists()


def test_a_checkpoint_outlasts_the_growth_of_its_sweep(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 2**18)
    swept = {"reference": ("reference = { level = 13 }", ""), "data": ('"0.2 + 0.1*sin(7', '"c + 0.1*sin(7')}
    grown = swept | {"axes": ("[6, 12]", "[12, 5]\nc = [0.2, 0.15]")}
    runs(stop_at=(12, 0.5), **swept, axes=("[6, 12]", "[12]\nc = [0.15]"))
    taken_up, saved = [], Minder.saved
    monkeypatch.setattr(Minder, "saved", lambda minder: taken_up.append(saved(minder)) or taken_up[-1])
    runs(**grown)
    assert sum(snapshot is not None for snapshot in taken_up) == 1
    runs(store=tmp_path / "unbroken.zarr", **grown)
    assert_same_numbers(runs.store, tmp_path / "unbroken.zarr")


def test_a_checkpoint_that_cannot_be_trusted_is_not_used(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 2**16)
    plain = {"reference": ("reference = { level = 13 }", ""), "levels": ("[6, 12]", "[12]")}
    runs(store=tmp_path / "unbroken.zarr", **plain)
    runs(stop_at=(12, 0.5), **plain)
    (file,) = runs.checkpoints()
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert runs(stop_at=(12, 0.5), **plain)[12] == 0
    # Its first profiles are gone with their group.
    shutil.rmtree(runs.store / "fields/level_12")
    assert runs(stop_at=(12, 0.5), **plain)[12] == 0
    assert runs(stop_at=(12, 0.5), overwrite=True, **plain)[12] == 0

    # One of another definition, put back after that was replaced.
    content = file.read_bytes()
    other = plain | {"data": ("7*x", "8*x")}
    runs(stop_at=(12, 0.1), overwrite=True, **other)
    (own,) = runs.checkpoints()
    assert own != file
    own.write_bytes(content)
    file.write_bytes(content)
    assert runs(**other)[12] == 0
    assert not runs.checkpoints()

    # As if a kill had come between the last case and the removal of its checkpoint.
    own.parent.mkdir()
    own.write_bytes(content)
    assert runs(**other) == {}
    assert not own.parent.exists()


def test_a_save_waits_for_a_step_and_an_unused_checkpoint_is_no_progress(tmp_path):
    with Lock(Location(tmp_path / "s.zarr")) as claim:
        first, second = (Minder(Host(), checkpoints=Checkpoints(claim, ""), interval=1e-12) for _ in range(2))
        first.begin(Subject(0, {}))
        assert not first.wants_snapshot(0)
        assert wait_until(lambda: first.wants_snapshot(0.5), 5)
        first.save({})
        second.begin(Subject(0, {}))
        assert second.saved()
        assert not second.wants_snapshot(0.5)
        assert wait_until(lambda: second.wants_snapshot(0.1), 5)
        second.save({})
    assert (second.pulse()["first_share"], second.pulse()["saved_share"]) == (0, 0.1)


def test_the_progress_line_moves_inside_a_case_and_gives_the_time_left(near, tmp_path, monkeypatch):
    lines, save = [], Checkpoints.save
    monkeypatch.setattr(progress, "SECONDS_TO_JUDGE", 0)
    monkeypatch.setattr(progress._Lines, "interval", 0)
    monkeypatch.setattr(progress, "say", lines.append)

    def shares():
        return {
            found[1] for line in lines if (found := re.search(r"0 of 1 .*; (\S+)% of the work, about .* left", line))
        }

    def unhurried(*arguments):
        save(*arguments)
        time.sleep(0.3 * (len(shares()) < 3))

    monkeypatch.setattr(Checkpoints, "save", unhurried)
    study = write_study(tmp_path, LONG, reference=("reference = { level = 13 }", ""), levels=("[6, 12]", "[12]"))
    ns.Study.from_file(study).run(tmp_path / "s.zarr", client=near, checkpoint=1e-6)
    assert len(shares()) >= 3


@pytest.mark.parametrize(("seconds", "text"), [(400, "6.7 min"), (113, "110 s"), (7000, "120 min"), (1e5, "28 h")])
def test_the_time_left_has_two_digits(seconds, text):
    assert progress.duration(seconds, digits=2) == text


def test_the_wait_for_workers_is_no_part_of_the_rate(tmp_path, monkeypatch):
    """After an hour in the queue, a quarter of the work takes 10 s."""
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(pulses, "time", clock)
    work = plan_study(ns.Study(lambda a: {"y": a}, {"a": range(4)}), Location(tmp_path / "s"), False, False).work
    heard = pulses.Pulses(work)
    clock.monotonic = lambda: 3610
    heard.note_work(10)
    heard.note_over(work.cases[:1])
    assert heard.outlook() == (0.25, 30)


def test_a_case_is_given_the_threads_of_idle_workers_and_no_more(client):
    from dask.system import CPU_COUNT
    from distributed import Event

    def threads_in_time(expected):
        host = DaskHost()
        host.threads = None
        with host.beating("test", lambda: None, lambda: True):
            wait_until(lambda: host.threads == expected)
        return host.threads

    one, other = client.nthreads()
    assert client.submit(threads_in_time, min(2, CPU_COUNT), workers=[one]).result() == min(2, CPU_COUNT)
    free = Event("free", client=client)
    busy = client.submit(lambda: Event("free").wait(), workers=[other])
    assert client.submit(threads_in_time, 1, workers=[one]).result() == 1
    free.set()
    assert busy.result()


def test_a_function_that_fits_no_workers_life_fails_with_that_reason(tmp_path):
    from distributed import Client, Worker, get_worker

    def work(hours):
        while hours and get_worker().status.name == "running":
            time.sleep(0.05)
        if hours:
            time.sleep(0.3)
            raise RuntimeError("it should have been given up")
        return {"y": 1}

    async def one_after_another(address):
        while not is_over:
            worker = await Worker(
                address, lifetime=1, lifetime_stagger=0, nthreads=1, dashboard_address="127.0.0.1:0", host="127.0.0.1"
            )
            await worker.finished()

    with Client(processes=False, n_workers=0, set_as_default=False, **LOOPBACK) as client:
        is_over = False
        workers = asyncio.run_coroutine_threadsafe(
            one_after_another(client.scheduler.address), client.loop.asyncio_loop
        )
        try:
            dataset = ns.Study(work, {"hours": [0, 5]}, version=1).run(tmp_path / "s.zarr", client=client)
        finally:
            is_over = True
            workers.result()
    assert dataset.status.values.tolist() == [1, 2]
    assert re.search(r"does not fit a worker's life of about 1 s: it ran \d+ times", dataset.failure.values[1])


def test_a_bad_interval_is_refused(cli, tmp_path):
    result = cli("run", write_study(tmp_path), "--checkpoint", "0")
    assert result.exit_code == 2
    assert "checkpoint: the value is 0.0; give the seconds between saves" in result.stderr
