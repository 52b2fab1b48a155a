"""Many workers on one driver. Their cases sleep, so that a small machine can stand in for a cluster."""

import asyncio
import ctypes
import logging
import resource
import subprocess
import sys
import time
from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster, Worker

import netstudy as ns
from benchmarks.measure import ROOT, scratch, show

LOOPBACK = "127.0.0.1"
# A hundred workers in one process would each watch that process.
LIGHT = {
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "1h",
    "distributed.worker.profile.enabled": False,
}


async def serve(scheduler, count):
    options = {"nthreads": 1, "memory_limit": 0, "host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
    workers = [Worker(scheduler, **options) for _ in range(count)]
    for worker in workers:
        await worker
    await asyncio.gather(*(worker.finished() for worker in workers))


@contextmanager
def light_workers(count, processes):
    """A client whose scheduler is in this process, as a run's own is."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 2**14), most))
    options = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "silence_logs": logging.CRITICAL}
    with (
        dask.config.set(LIGHT),
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "benchmarks.workers", cluster.scheduler_address, str(count // processes)]
        started = [subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) for _ in range(processes)]
        try:
            while len(cluster.scheduler.workers) < count:
                if any(process.poll() is not None for process in started):
                    raise RuntimeError("a process of workers ended")
                time.sleep(0.5)
            ns.Study(lambda a: {"y": a}, {"a": [0]}).lazy()  # the imports of a first run
            yield client
        finally:
            for process in started:
                process.kill()
                process.wait()


def timed_run(client, function, cases):
    """The seconds of the whole run, and the driver's processor time."""
    with scratch() as folder:
        began, used = time.perf_counter(), time.process_time()
        dataset = ns.Study(function, {"a": range(cases)}).run(folder / "s.zarr", client=client, progress=False)
        seconds, used = time.perf_counter() - began, time.process_time() - used
        assert (dataset.status == 1).all()
        return seconds, used


def many_workers():
    """400 workers in 4 processes, and 4,000 cases that sleep 10 s"""
    workers, cases = 400, 4000
    with light_workers(workers, processes=4) as client:
        began = time.process_time()
        time.sleep(10)
        idle = (time.process_time() - began) / 10
        seconds, used = timed_run(client, lambda a: time.sleep(10) or {"y": a}, cases)
    show("share of the time that they are busy", 10 * cases / workers / seconds, f"a run of {seconds:.1f} s", 0.9)
    print(f"  the driver's core: {used / seconds:.0%} in use, and {idle:.0%} with no run")
    print(f"  a block: {(used - idle * seconds) / cases * 1e3:.1f} ms")


def held_gil():
    """6 workers and 60 cases that sleep 1 to 2 s, holding the GIL or not"""

    def sleeper(library):
        return lambda a: {"y": library(None).usleep(10**6 + a * 7 % 10 * 10**5)}

    with light_workers(6, processes=6) as client:
        free, held = (timed_run(client, sleeper(library), 60)[0] for library in (ctypes.CDLL, ctypes.PyDLL))
    show("time to that of cases that release it", held / free, f"{held:.1f} s against {free:.1f} s", at_most=1.2)


BENCHMARKS = [many_workers, held_gil]

if __name__ == "__main__":
    import netstudy.sweep.worker.entry

    with dask.config.set(LIGHT):
        asyncio.run(serve(sys.argv[1], int(sys.argv[2])))
