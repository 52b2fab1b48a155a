"""A case that shows whether its worker is set up as a local one is."""

import multiprocessing
import os

import dask
import distributed


def probe():
    child = multiprocessing.get_context("spawn").Process(target=os.getpid)
    child.start()  # which a daemon may not
    child.join()
    worker = distributed.get_worker()
    return {
        "pauses": bool(dask.config.get("distributed.worker.memory.pause")),
        "trims": "MALLOC_TRIM_THRESHOLD_" in os.environ,
        "one_thread": os.environ["OMP_NUM_THREADS"] == "1",
        "has_tls": worker.address.startswith("tls://"),
        "memory": worker.memory_manager.memory_limit,
    }


def assert_set_up(dataset):
    assert (dataset.status == 1).all(), dataset.failure.values
    assert not (dataset.pauses | dataset.trims).any()
    assert (dataset.one_thread & dataset.has_tls).all()
