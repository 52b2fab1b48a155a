"""All that clusters use of Dask beyond its reference pages. A test fails if any of it moves."""

from typing import Any


def cpu_count() -> int:
    """The CPUs that this process may use, by its affinity and its cgroup."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def machine_memory() -> int:
    """The bytes that this process may use, by its cgroup and its limits."""
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


def workers_of(client: Any) -> dict[str, Any]:
    """As `scheduler_info` has them; but that gives its last answer again when the scheduler is lost."""
    return dict(client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=60)["workers"])


def address_for_workers(cluster: Any) -> str:
    return str(cluster.scheduler.contact_address or cluster.scheduler_address)
