"""Storage that fails for a moment, shows an old state, or lacks a feature."""

import errno
import itertools
import json
import os
import shutil
import sys
import threading
import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import netstudy as ns
from netstudy.store import lock, retry
from netstudy.store.checkpoints import Checkpoints
from netstudy.store.fields import FieldWriter
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.verify import verify
from netstudy.store.writer import StoreWriter, discard
from tests.helpers import assert_same_numbers, files_in, wait_until, write_study

FILE_EVENTS = ("open", "os.rename", "os.link", "os.listdir", "os.scandir", "os.mkdir", "os.remove")
DEAD = {"token": "t", "host": "node7", "machine": "node7", "pid": 5, "since": "noon", "time": 0}


class Disk:
    """Calls `react(event, path)` before this process touches a file in `folder`. What that raises, the access does."""

    folder = react = None

    def hear(self, event, arguments):
        if self.react and event in FILE_EVENTS and str(arguments[0]).startswith(self.folder):
            self.react(event, str(arguments[0]))


@pytest.fixture(scope="module")
def hook():
    disk = Disk()
    sys.addaudithook(disk.hear)
    return disk


@pytest.fixture
def disk(hook, tmp_path, monkeypatch):
    monkeypatch.setattr(retry, "PAUSES", [0.001] * 8)
    hook.folder = str(tmp_path / "results")
    yield hook
    hook.react = None


@pytest.fixture(scope="module")
def run_here():
    """Runs a study on a worker in this process, which thus has the same disk."""
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **loopback) as client:
        yield lambda study, store: study.run(store, client=client, progress=False)


def merge(folder, **edits):
    return ns.Study.from_file(write_study(folder, **edits))


def test_each_first_access_to_a_file_may_fail_on_driver_and_worker(disk, run_here, finished_merge, tmp_path):
    failed = set()
    codes = itertools.cycle([errno.ESTALE, errno.EIO, errno.ETIMEDOUT])

    def fail_once(event, path):
        thread = threading.current_thread().name.partition("_")[0]  # those of one pool count as one
        access = thread, event, os.path.dirname(path) if path.endswith(".partial") else path
        if access not in failed:
            failed.add(access)
            raise OSError(next(codes), "for a moment")

    disk.react, store = fail_once, tmp_path / "results/s.zarr"
    for values in ("[2]", "[2, 3]"):
        run_here(merge(tmp_path, a=("[2, 3]", values)), store)
        assert len({thread for thread, *_ in failed}) >= 3  # the driver's, the worker's and Zarr's
        failed.clear()
    assert verify(Location(store)).chunks == []
    disk.react = None
    assert_same_numbers(store, finished_merge)
    assert os.listdir(tmp_path / "results") == ["s.zarr"]


@pytest.mark.parametrize(("code", "tries"), [(errno.ESTALE, 9), (errno.EACCES, 1), (errno.ENOSPC, 1)])
def test_only_what_may_pass_is_tried_again_and_not_for_ever(disk, tmp_path, code, tries):
    seen = []

    def fail(event, path):
        seen.append(path)
        raise OSError(code, os.strerror(code))

    disk.react, location = fail, Location(tmp_path / "results")
    with pytest.raises(ns.NetstudyError, match="cannot read"), location.reporting("read"):
        location.read("zarr.json")
    assert len(seen) == tries


@pytest.mark.parametrize("what", ["result", "manifest", "profile", "checkpoint", "discard"])
def test_a_write_is_not_tried_again_once_the_lock_is_lost(disk, finished_merge, tmp_path, what):
    store = Location(shutil.copytree(finished_merge, tmp_path / "results/s.zarr"))
    stored, before = StoreReader.open(store), files_in(str(store))

    def fail_and_take_over(event, path):
        if path.endswith(".partial"):
            disk.react = None
            store.sibling(".lock").create("1", json.dumps(DEAD).encode())
            raise OSError(errno.ESTALE, "for a moment")

    with lock.Lock(store) as claim:
        writer = StoreWriter(claim, stored.manifest, stored.axes)
        writes = {
            "result": lambda: writer.write("mass", np.array([0]), np.array([7.0])),
            "manifest": writer.commit,
            "profile": lambda: FieldWriter(claim, "fields/level_3", "u", 1)._write((0,), np.array(7.0)),
            "checkpoint": lambda: Checkpoints(claim, "").save("a.npz", {}),
            "discard": lambda: discard(claim),
        }
        disk.react = fail_and_take_over
        with pytest.raises(ns.NetstudyError, match="lost its lock"):
            writes[what]()
    assert files_in(str(store)) == before
    assert not list(tmp_path.rglob("*.npz"))


def test_a_store_needs_no_hard_links(disk, run_here, tmp_path):
    def refuse_links(event, path):
        if event == "os.link":
            raise PermissionError(errno.EPERM, "Operation not permitted")

    disk.react = refuse_links
    assert (run_here(merge(tmp_path), tmp_path / "results/s.zarr").status == 1).all()
    tree = xr.open_datatree(tmp_path / "results/s.zarr", engine="zarr", consolidated=False)
    assert set(tree.groups) == {"/", "/network", "/fields", "/fields/level_3", "/fields/level_4"}


def test_a_large_profile_takes_one_inode(run_here, tmp_path):
    study = ns.Study(lambda a, b: {"row": np.full(2**18, a + b / 4)}, {"a": range(3), "b": range(4)})
    dataset = run_here(study, tmp_path / "s.zarr")
    assert (dataset.row == dataset.a + dataset.b / 4).all()
    assert len(list((tmp_path / "s.zarr/row").rglob("*"))) == 12 + 1


def test_checking_a_claim_lists_no_folder(disk, tmp_path):
    events = []
    with lock.Lock(Location(tmp_path / "results/s.zarr")) as claim:
        disk.react = lambda event, path: events.append(event)
        claim.check()
        disk.react = None
    assert set(events) == {"open"}


def test_a_claim_that_was_written_though_its_answer_was_lost_is_held(tmp_path, monkeypatch):
    """An S3 client sends such a request again, and is then told that the object exists."""
    store = Location(f"memory://{tmp_path}/s.zarr")
    filesystem = type(store._opened[0])
    put = filesystem.pipe_file

    def put_twice(*arguments, **options):
        put(*arguments, **options)
        put(*arguments, **options)

    monkeypatch.setattr(filesystem, "pipe_file", put_twice)
    with lock.Lock(store) as claim:
        assert claim.number == 0
        with pytest.raises(ns.NetstudyError, match="in use by"):
            lock.refuse_if_in_use(store)


@pytest.mark.parametrize("listing", [[], ["0"], ["7"]])
def test_an_old_listing_of_the_lock_does_not_hide_its_holder(tmp_path, monkeypatch, listing):
    store = Location(tmp_path / "s.zarr")
    store.sibling(".lock").create("0", json.dumps(DEAD).encode())
    with lock.Lock(store), monkeypatch.context() as stale:
        stale.setattr(Location, "names", lambda self, key="": listing)
        with pytest.raises(ns.NetstudyError, match=f"in use by process {os.getpid()}"):
            lock.refuse_if_in_use(store)


def test_a_worker_waits_for_a_new_claim_to_show(disk, tmp_path):
    with lock.Lock(Location(tmp_path / "results/s.zarr")) as claim:
        shows = time.monotonic() + 0.1

        def hide(event, path):
            if time.monotonic() < shows:
                raise FileNotFoundError(errno.ENOENT, "not yet")

        disk.react = hide
        assert claim.is_current()


def test_a_worker_that_cannot_yet_see_the_next_claim_stops_all_the_same(disk, tmp_path, monkeypatch):
    store = Location(tmp_path / "results/s.zarr")
    store.sibling(".lock").create("0", json.dumps(DEAD).encode())
    old = lock.Claim(store, 0, "t")
    assert old.is_current()

    def hide(event, path):
        if path.endswith(".lock/1"):
            raise FileNotFoundError(errno.ENOENT, "not yet")

    with lock.Lock(store), monkeypatch.context() as stale:
        stale.setattr(Location, "names", lambda self, key="": ["0"])
        disk.react = hide
        assert not old.is_current()
        disk.react = None


def test_a_lock_that_cannot_be_removed_now_goes_when_it_can(disk, tmp_path):
    def no_descriptor(event, path):
        raise OSError(errno.EMFILE, "Too many open files")

    with pytest.raises(ns.NetstudyError, match="ulimit -n"), lock.Lock(Location(tmp_path / "results/s.zarr")) as claim:
        disk.react = no_descriptor
        claim.check()
    disk.react = None
    assert wait_until(lambda: not os.listdir(tmp_path / "results"), 20)
