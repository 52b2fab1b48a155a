"""Workers as batch jobs, through dask-jobqueue.

Its jobs are submitted and cancelled from here, since its own scaling neither replaces a cancelled
job nor passes on why a submission was refused.
"""

import logging
import math
import re
import shlex
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netstudy.base import keys
from netstudy.base.progress import say
from netstudy.base.signals import uninterrupted
from netstudy.errors import ClusterError, InputError, import_extra
from netstudy.sweep.clusters.base import LOOPBACK, Cluster
from netstudy.sweep.clusters.security import credentials_in, temporary_credentials

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
# Commands that list the user's jobs, each line starting with a job's id.
_LISTINGS = {"slurm": "squeue --me --noheader --format '%i %T %r'", "pbs": "qstat", "sge": "qstat", "lsf": "bjobs"}
LISTING_SECONDS = 10
# A job without workers is given this long to restart them, and an idle one to find work.
GRACE_SECONDS = 10
MOST_FALSE_STARTS = 3


@dataclass
class _Job:
    handle: Any
    since: float
    last_seen: float | None = None
    last_busy: float = 0.0


class JobQueue(Cluster):
    def __init__(self, kind: str, jobs: int, tls: bool, shared_folder: str, options: dict[str, Any]) -> None:
        super().__init__()
        from dask.utils import parse_bytes

        self.kind, self.most_jobs, self.tls, self.shared_folder = kind, jobs, tls, shared_folder
        self.description = f"{kind} cluster of up to {jobs} job(s)"
        with uninterrupted():  # this also undoes the handler by which the import makes Ctrl-C exit with 0
            self.cluster_class = getattr(import_extra("dask_jobqueue", "jobqueue"), QUEUES[kind])
        self.scheduler_options = {"dashboard_address": f"{LOOPBACK}:0", **options.pop("scheduler_options", {})}
        for key in ("cores", "memory", "walltime"):
            if key not in options:
                raise InputError(f"options.{key}", "missing; say what each job asks for")
        for key in ("cores", "processes"):
            keys.count(options.get(key, 1), f"options.{key}")
        self.options = {"processes": options["cores"], "job_name": "netstudy", **options}
        walltime = _seconds(str(options["walltime"]), kind)
        margin = min(300, walltime / 10)
        self.lifetime = walltime - 2 * margin
        # Later arguments win, so the profile's own come last.
        self.options["worker_extra_args"] = [
            *("--lifetime", f"{self.lifetime:.0f}s", "--lifetime-stagger", f"{margin:.0f}s"),
            *("--dashboard-address", f"{LOOPBACK}:0"),
            *options.get("worker_extra_args", []),
        ]
        self.job_script()
        self.memory = parse_bytes(options["memory"]) / self.options["processes"]
        self._jobs: dict[str, _Job] = {}
        self._count = self._false_starts = 0
        self._listed = time.monotonic()

    @property
    def workers(self) -> int:
        return int(self.most_jobs * self.options["cores"])

    def job_script(self) -> str:
        protocol = "tls://" if self.tls else "tcp://"
        security = credentials_in(f"{self.shared_folder}/.netstudy-tls-XXXX") if self.tls else None
        options = {**self.options, "protocol": protocol, "security": security}
        logs = options.get("log_directory")
        missing = [f for f in (Path(logs), *Path(logs).parents) if not f.exists()] if isinstance(logs, str) else []
        try:
            job = self.cluster_class.job_cls(f"{protocol}SCHEDULER:PORT", name="netstudy-1", **options)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError("options", f"dask-jobqueue refuses them: {error}") from None
        finally:
            for folder in missing:  # dask-jobqueue makes them, but a plan writes nothing
                with suppress(OSError):
                    folder.rmdir()
        return str(job.job_script())

    def _connect(self) -> Any:
        from distributed import Client

        exits = self._exits
        security = exits.enter_context(temporary_credentials(self.shared_folder)) if self.tls else None
        self._cluster = self.cluster_class(
            security=security,
            protocol="tls://" if self.tls else "tcp://",
            scheduler_options=self.scheduler_options,
            silence_logs=logging.CRITICAL,
            **self.options,
        )
        exits.callback(self._cluster.close)
        exits.callback(self._cancel_all)
        client = exits.enter_context(Client(self._cluster, set_as_default=False))
        self._submit()  # a refusal then comes before the store is touched
        return client

    def _waiting_for(self) -> str:
        listing = self._listing() or {}
        ids = [job.handle.job_id for job in self._jobs.values()]
        return "; ".join(f"{self.kind} job {job} is {listing.get(job, 'not listed')}" for job in ids[:5])

    def _scale(self, workers: dict[str, Any], blocks: int) -> None:
        now = time.monotonic()
        busy = {address for address, tasks in self.client.processing().items() if tasks}
        for address, worker in workers.items():
            if job := self._jobs.get("-".join(str(worker["name"]).split("-")[:2])):
                job.last_busy = now if address in busy or job.last_seen is None else job.last_busy
                job.last_seen, self._false_starts = now, 0
        self._drop_lost(now)
        wanted = min(self.most_jobs, math.ceil(blocks / self.options["cores"]))
        # Jobs that still wait go first, then idle ones.
        for name, job in sorted(self._jobs.items(), key=lambda item: item[1].last_busy):
            if len(self._jobs) > wanted and now - job.last_busy > GRACE_SECONDS:
                self._cancel(name)
        while len(self._jobs) < wanted:
            self._submit()

    def _drop_lost(self, now: float) -> None:
        listing = None
        if now - self._listed > LISTING_SECONDS and any(job.last_seen != now for job in self._jobs.values()):
            self._listed, listing = now, self._listing()
        for name, job in list(self._jobs.items()):
            gone = listing is not None and job.handle.job_id not in listing and now - job.since > LISTING_SECONDS
            if job.last_seen is not None and now - job.last_seen > GRACE_SECONDS:
                self._cancel(name)
            elif job.last_seen is None and gone:
                self._cancel(name)
                self._false_starts += 1
                logs = self.options.get("log_directory", "the folder of this run")
                ended = f"{self.kind} job {job.handle.job_id} ended before its workers connected"
                if self._false_starts >= MOST_FALSE_STARTS * self.most_jobs:
                    raise ClusterError(f"{ended}, like those before it; see its log in {logs}")
                say(f"{ended}; submitting another")

    def _listing(self) -> dict[str, str] | None:
        """The state of each of the user's jobs, or None if the queue does not answer."""
        try:
            command = shlex.split(_LISTINGS[self.kind])
            lines = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True).stdout
        except (OSError, subprocess.SubprocessError):
            return None
        rows = re.findall(r"(?m)^\s*(\d+)\S*[ \t]*(.*)$", lines)
        return {job: rest.removesuffix(" None") if self.kind == "slurm" else "in the queue" for job, rest in rows}

    def _submit(self) -> None:
        self._count += 1
        name, spec = f"netstudy-{self._count}", self._cluster.new_spec
        address = self._cluster.scheduler.contact_address or self._cluster.scheduler.address

        async def submit() -> Any:
            job = spec["cls"](address, name=name, **spec["options"])
            await job.start()
            return job

        with uninterrupted():  # or the job could be in the queue without our knowing its id
            try:
                self._jobs[name] = _Job(self._cluster.sync(submit), time.monotonic())
            except FileNotFoundError as error:
                raise ClusterError(f"{error.filename} is not installed here; run where jobs are submitted") from None
            except (RuntimeError, ValueError) as error:
                reason = str(error).rpartition("stderr:\n")[2].strip()
                raise ClusterError(f"{self.kind} refused the job: {reason}") from None

    def _cancel(self, name: str) -> None:
        self._cluster.sync(self._jobs[name].handle.close)
        del self._jobs[name]

    def _cancel_all(self) -> None:
        for name in list(self._jobs):
            self._cancel(name)


def _seconds(walltime: str, kind: str) -> float:
    """HH:MM:SS, with days in front as Slurm writes them, or LSF's HH:MM."""
    pattern = r"()(\d+):(\d\d)()" if kind == "lsf" else r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)"
    if parts := re.fullmatch(pattern, walltime.strip()):
        days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
        if total := 86400 * days + 3600 * hours + 60 * minutes + seconds:
            return total
    raise InputError("options.walltime", f'write it as "{"01:30" if kind == "lsf" else "01:30:00"}"')
