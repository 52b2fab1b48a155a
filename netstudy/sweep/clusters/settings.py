"""Dask's settings for every cluster that a run starts: on this machine, in jobs, or over SSH."""

SCHEDULER = {
    # A case that holds the GIL sends no heartbeats. A dead process or host is noticed by TCP.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.work-stealing-interval": "250ms",
}
WORKER = {
    # A worker holds no results to spill, so one that paused would never go on.
    "distributed.worker.memory.pause": False,
    # A user's function may start processes of its own.
    "distributed.worker.daemon": False,
    # Every core runs a worker, so whatever Dask spends on watching itself is taken from the cases.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
    "distributed.worker.profile.enabled": False,
    # Dask would have malloc return memory at once, which makes each NumPy temporary fault in anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}
LOCAL = {
    # The run finds out for itself which case kills a worker. Elsewhere, workers are also lost with their jobs or hosts.
    "distributed.scheduler.allowed-failures": 0,
    # Dask would close, for good, a worker that is away 15 s after a crash, and its next case would get the blame.
    "distributed.deploy.lost-worker-timeout": "52w",
}


def worker_variables() -> dict[str, str]:
    """`WORKER` as the environment variables that Dask reads."""
    variables = {}
    for key, value in WORKER.items():
        table, _, name = key.rpartition(".")
        # Dask puts a variable's name in lower case, so a key in capitals must be part of the value.
        path, text = (table, repr({name: value})) if name.isupper() else (key, str(value))
        variables["DASK_" + path.upper().replace(".", "__").replace("-", "_")] = text
    return variables
