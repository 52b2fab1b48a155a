"""A cluster profile's table to a cluster."""

from contextlib import suppress

from netstudy.base import keys
from netstudy.errors import InputError, quoted
from netstudy.sweep.clusters.base import Cluster
from netstudy.sweep.clusters.jobs import QUEUES, JobQueue
from netstudy.sweep.clusters.local import Local
from netstudy.sweep.clusters.ssh import Ssh

_REMOTE_KEYS = ("kind", "tls", "shared_folder", "options")
_KEYS = {"local": ("kind", "workers", "memory"), "ssh": (*_REMOTE_KEYS, "hosts", "workers")}
_KEYS |= dict.fromkeys(QUEUES, (*_REMOTE_KEYS, "jobs"))
_SSH_OPTIONS = ("connect_options", "worker_options", "scheduler_options", "remote_python")


def cluster_from(profile: object) -> Cluster:
    table = keys.keyed(profile, "", {key for keys in _KEYS.values() for key in keys})
    if "kind" not in table:
        raise InputError("kind", f"missing; choose from {', '.join(_KEYS)}")
    kind = keys.choice(table["kind"], "kind", _KEYS, "kind of cluster")
    keys.keyed(table, "", _KEYS[kind])
    if kind == "local":
        return Local(table.get("workers"), _memory(table.get("memory")))
    tls, folder = keys.flag(table.get("tls", True), "tls"), str(table.get("shared_folder", "~"))
    if kind in QUEUES:
        jobs = keys.count(table.get("jobs", 1), "jobs")
        return JobQueue(kind, jobs, tls, folder, keys.named(table.get("options", {}), "options"))
    hosts = [keys.name_of(host, "hosts") for host in keys.listed(table.get("hosts"), "hosts")]
    if not hosts:
        raise InputError("hosts", "the list is empty; name the machines that run workers")
    options = keys.keyed(table.get("options", {}), "options", _SSH_OPTIONS)
    return Ssh(hosts, keys.count(table.get("workers", 1), "workers"), tls, folder, options)


def _memory(value: object) -> str | None:
    from dask.utils import parse_bytes

    with suppress(ValueError):
        if value is None or parse_bytes(str(value)) > 0:
            return None if value is None else str(value)
    raise InputError("memory", f'the value is {quoted(value)}; write it as "4GB"')
