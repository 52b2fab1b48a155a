"""What Dask is given, and what comes of it when workers come, go or do not answer."""

import ctypes
import os
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream

import netstudy as ns
from netstudy.store.location import Location
from netstudy.store.lock import Lock
from netstudy.study import choose_cluster, plan_study
from netstudy.sweep.driver import recorder, runner, workload
from netstudy.sweep.driver.recorder import Recorder
from netstudy.sweep.internals import on_loop_of, result_of
from tests.helpers import assert_same_numbers, count_done, star, wait_until, write_study

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses a fork server and a named pipe")


@pytest.fixture
def dear(monkeypatch):
    """Any family now counts as dear, and each level is a block."""
    monkeypatch.setattr(workload, "SHORTEST_BLOCK", 1e-6)


@pytest.fixture(scope="module")
def own():
    """A client whose workers may be killed. They are forked, and so are soon back."""
    from tests.conftest import UNWATCHED

    settings = {
        "distributed.worker.multiprocessing-method": "forkserver",
        "distributed.scheduler.allowed-failures": 0,
        "distributed.adaptive.target-duration": "10ms",
    }
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(UNWATCHED | settings),
        LocalCluster(n_workers=0, threads_per_worker=1, silence_logs=50, **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def awaiter():
    """A function that waits for a file. It is nested, so that it travels by value."""

    def await_file(path):
        deadline = time.monotonic() + 90
        while not path.exists():
            assert time.monotonic() < deadline, f"{path.name} never came"
            time.sleep(0.01)

    return await_file


def convergence(on_reference=None, on_level=None, flux="a*u", levels=(3, 7)):
    """Against level 9. The hooks are called as the reference, or level 7, takes its initial data."""

    def ramp(x, a):
        hook = on_reference if x.size > 7 * 500 else on_level if x.size > 7 * 120 else None
        if hook:
            hook(a)
        return 1 + x

    problem = star([ramp], [1], flux=flux, t_end=0.02, reference={"level": 9})
    return ns.Study(problem, {"level": levels, "a": [1, 2]})


def test_levels_march_beside_their_reference_and_get_the_bits_of_one_block(run, client, tmp_path, monkeypatch):
    await_file = awaiter()

    def meet(mine, other):
        def hook(a):
            (tmp_path / f"{mine}{a}").touch()
            if a == 1 and (tmp_path / "apart").exists():
                await_file(tmp_path / f"{other}{a}")

        return hook

    study = convergence(meet("reference", "level"), meet("level", "reference"))
    run(study, "whole.zarr")
    for name in ("reference1.0", "level1.0"):
        (tmp_path / name).unlink()
    (tmp_path / "apart").touch()
    monkeypatch.setattr(workload, "SHORTEST_BLOCK", 1e-6)
    with get_task_stream(client) as stream:
        run(study)
    assert_same_numbers(tmp_path / "study.zarr", tmp_path / "whole.zarr")
    names = sorted(task["key"][0].rpartition("-")[0] for task in stream.data)
    assert names == ["measure-study"] * 4 + ["reference-study"] * 2 + ["solve-study"] * 4
    wait_until(lambda: not any("-study-" in str(key) for key in client.who_has()))


def test_a_failed_reference_fails_its_levels_with_its_reason(run, dear):
    dataset = run(convergence(on_reference=lambda a: 1 / (a - 1)))
    assert dataset.status.values.tolist() == [[2, 1], [2, 1]]
    assert all("division by zero" in message for message in dataset.failure.sel(a=1).values)


def test_levels_stop_marching_once_their_reference_has_failed(run, client, dear, monkeypatch):
    """The level has 10^8 steps of NumPy before it, so neither the run nor the worker could wait for its end."""

    def data(x):
        if np.size(x) > 7 * 500:
            raise RuntimeError("too fine")
        return 1 + x

    monkeypatch.setattr(recorder, "FLUSH_SECONDS", 0.3)
    problem = star([data], [1], flux=lambda u: np.asarray(u), t_end=4e5, reference={"level": 9})
    dataset = run(ns.Study(problem, {"level": [7]}))
    assert "too fine" in dataset.failure.item()
    for worker in client.nthreads():
        assert client.submit(abs, -1, workers=[worker], pure=False).result(90) == 1


def test_an_adaptive_cluster_grows_from_no_worker_and_from_one(own, tmp_path):
    await_file = awaiter()

    def needs_two_workers(a):
        (tmp_path / f"worker{os.getpid()}").touch()
        if len(list(tmp_path.glob("worker*"))) > 1:
            (tmp_path / "two").touch()
        await_file(tmp_path / "two")
        return {"y": a}

    study = ns.Study(needs_two_workers, {"a": range(20)})
    own.cluster.scale(0)
    wait_until(lambda: not own.nthreads())
    with ThreadPoolExecutor() as pool:
        running = pool.submit(study.run, tmp_path / "s.zarr", client=own, progress=False)
        adaptive = own.cluster.adapt(minimum=0, maximum=1, interval="50ms")
        wait_until(lambda: any(tmp_path.glob("worker*")))
        adaptive = own.cluster.adapt(minimum=1, maximum=2, interval="50ms", wait_count=10**6)
        assert (running.result().status == 1).all()
    adaptive.stop()


def test_a_reference_that_kills_its_worker_is_named(own, tmp_path, dear):
    own.cluster.scale(2)
    study = convergence(on_reference=lambda a: a == 1 and os._exit(1), flux=lambda u, a: a * np.asarray(u))
    dataset = study.run(tmp_path / "s.zarr", client=own, progress=False)
    assert dataset.status.values.tolist() == [[2, 1], [2, 1]]
    assert all("reference of this case killed its worker" in text for text in dataset.failure.sel(a=1).values)


def test_a_retired_worker_that_writes_late_spoils_nothing(own, tmp_path, monkeypatch):
    """It has done one case of its block, and stalls where it would write. Its replacement does them all."""
    await_file = awaiter()

    def stall():
        import zarr

        from netstudy.store.fields import FieldWriter
        from netstudy.sweep.worker import block

        write, flush = zarr.Array.__setitem__, FieldWriter.flush

        def pause():
            (tmp_path / "stalled").touch()
            await_file(tmp_path / "go")

        def late_flush(self):
            rest = flush(self)
            pause()
            (tmp_path / "written").touch()
            return rest

        zarr.Array.__setitem__ = lambda *arguments: (pause(), write(*arguments))
        FieldWriter.flush, block.MOST_SECONDS = late_flush, 0

    def finish_after_the_retired_worker(self, complete, finish=Recorder.finish):
        self.flush()
        (tmp_path / "go").touch()
        await_file(tmp_path / "written")
        finish(self, complete)

    monkeypatch.setattr(Recorder, "finish", finish_after_the_retired_worker)
    own.cluster.scale(1)
    (retiring,) = wait_until(lambda: len(threads := own.nthreads()) == 1 and threads)
    own.run(stall)
    problem = star(["a"], ["a"], flux=lambda u: np.asarray(u), t_end=0.1, level=2)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(ns.Study(problem, {"a": [1, 2, 3]}).run, tmp_path / "s.zarr", client=own, progress=False)
        await_file(tmp_path / "stalled")
        own.retire_workers([retiring], close_workers=False)
        own.cluster.scale(2)
        assert (running.result().status == 1).all()
    u = ns.open_fields(tmp_path / "s.zarr").u
    assert (u == u.a).all()


@pytest.mark.parametrize("direct", [False, True])
def test_a_worker_that_holds_the_gil_delays_no_result_of_another(client, tmp_path, monkeypatch, direct):
    monkeypatch.setattr(client, "direct_to_workers", direct)
    os.mkfifo(pipe := tmp_path / "pipe")

    def hold_the_gil():
        library = ctypes.PyDLL(None)
        return library.read(library.open(bytes(pipe), os.O_RDONLY), ctypes.create_string_buffer(1), 1)

    def fetch(future):
        return on_loop_of(client, result_of(future))

    deaf, other = client.nthreads()
    stuck = client.map(abs, range(8), workers=[deaf], pure=False)
    wait_until(lambda: all(future.done() for future in stuck))
    holding = client.submit(hold_the_gil, workers=[deaf], pure=False)
    with pipe.open("wb"):
        waiting = [fetch(future) for future in stuck]
        assert fetch(client.submit(abs, -9, workers=[other], pure=False)).result(90) == 9
        assert not any(each.done() for each in waiting)
    assert [each.result(90) for each in waiting] == list(range(8))
    assert holding.result() == 0


def test_studies_run_at_once_and_one_that_fails_harms_no_other(client, tmp_path):
    await_file = awaiter()

    def meeting(mine, other):
        (tmp_path / mine).touch()
        await_file(tmp_path / other)
        return {"y": 1}

    class Unloadable:
        def __call__(self):
            return {"y": 1}

        def __reduce__(self):
            return int, ("not here",)

    studies = {
        "broken": ns.Study(Unloadable(), version=1),
        "one": ns.Study(meeting, {"mine": ["a"], "other": ["b"]}),
        "taken": ns.Study(lambda: {"y": 1}),
        "two": ns.Study(meeting, {"mine": ["b"], "other": ["a"]}),
    }
    plans = [plan_study(study, Location(tmp_path / name), False, True) for name, study in studies.items()]
    errors = {}
    with Lock(Location(tmp_path / "taken")), choose_cluster(client=client) as cluster:
        runner.run(plans, cluster, False, lambda store, error: errors.update({store.stem: str(error)}))
    assert [count_done(tmp_path / name) for name in studies] == [0, 1, 0, 1]
    assert errors.keys() == {"broken", "taken"}
    assert "cannot load the task" in errors["broken"]
    assert "in use by" in errors["taken"]
    assert not list(tmp_path.glob("*.lock"))


def test_an_interrupt_saves_every_study_and_frees_its_store(client, tmp_path, monkeypatch, capsys):
    await_file, recorders = awaiter(), set()

    def stalls(a):
        if a == 0:
            await_file(tmp_path / "over")
        return {"y": a}

    def interrupt_once_both_have_a_result(self):
        recorders.add(self)
        if sum(recorder.done for recorder in recorders) == 2 and len(recorders) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Recorder, "is_due", interrupt_once_both_have_a_result)
    sweeps = {"one": [0, 1], "two": [1]}
    plans = [plan_study(ns.Study(stalls, {"a": a}), Location(tmp_path / s), False, True) for s, a in sweeps.items()]
    with pytest.raises(KeyboardInterrupt), choose_cluster(client=client) as cluster:
        runner.run(plans, cluster, False)
    (tmp_path / "over").touch()
    assert [count_done(tmp_path / name) for name in sweeps] == [1, 1]
    assert "one; run it again to resume" in capsys.readouterr().err
    assert not list(tmp_path.glob("*.lock"))


def test_the_command_runs_the_studies_that_their_stores_do_not_refuse(cli, tmp_path):
    write_study(tmp_path, name="a.toml")
    write_study(tmp_path, name="b.toml", title=('"Merge"', '"Other"'), a=("[2, 3]", "[2]"))
    with Lock(Location(tmp_path / "results/a.zarr")):
        result = cli("run", ".")
    assert result.exit_code == 2
    assert "a.zarr: in use by" in result.stderr
    assert "b: 2 of 2 cases done" in result.stderr
    assert "Other" in result.stdout


def test_a_long_study_has_blocks_of_seconds_however_small_its_chunks(tmp_path):
    problem = star(["a*x"], [0], flux="u", t_end=0.6, times={"start": 0, "stop": "t_end", "num": 5}, level=15)
    study = ns.Study(problem, {"a": {"start": 1, "stop": 2, "num": 2000}})
    work = plan_study(study, Location(tmp_path / "s.zarr"), overwrite=False, for_run=False).work
    sides = workload.tile_sides(work)
    assert list(sides.values()) == [(1,)]
    assert work.seconds > 256 * 4
    assert work.seconds / 2000 < 1
    cut = workload.blocks_of(work, sides)
    assert all(3 < block.seconds <= 4 for block in cut[:-1])
    assert sorted(np.concatenate([block.cases for block in cut])) == list(range(2000))
