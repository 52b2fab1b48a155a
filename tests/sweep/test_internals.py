"""What netstudy assumes of Dask beyond its reference pages."""

import os

import dask
import psutil
import pytest

from netstudy.sweep import internals
from netstudy.sweep.clusters import settings
from netstudy.sweep.clusters.local import Local


def test_the_private_names_are_where_they_were(client):
    assert 1 <= internals.cpu_count() <= os.cpu_count()
    assert 0 < internals.machine_memory() <= psutil.virtual_memory().total
    workers = internals.workers_of(client)
    assert {address: worker["nthreads"] for address, worker in workers.items()} == client.nthreads()
    assert all({"name", "memory_limit"} <= worker.keys() for worker in workers.values())
    assert internals.address_for_workers(client.cluster) == client.scheduler_info()["address"]


@pytest.mark.parametrize("key", Local.dask_settings)
def test_dask_knows_each_setting(key):
    import distributed  # noqa: F401 (it brings the defaults)

    assert dask.config.get(key, "unknown", config=dask.config.merge(*dask.config.defaults)) != "unknown"


def test_dask_reads_the_workers_settings_back_from_their_variables():
    config = dask.config.collect_env(settings.worker_variables())
    assert {key: dask.config.get(key, config=config) for key in settings.WORKER} == settings.WORKER
