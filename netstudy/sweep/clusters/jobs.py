"""Workers as batch jobs. dask-jobqueue makes the scheduler and the job scripts.

Its own scaling is not used, since that neither replaces a lost job nor outlasts a refusal.
"""

import logging
import math
import re
import shlex
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from netstudy.base import keys
from netstudy.base.progress import say
from netstudy.base.signals import uninterrupted
from netstudy.errors import InputError, import_extra
from netstudy.sweep import internals
from netstudy.sweep.clusters import settings
from netstudy.sweep.clusters.base import LOOPBACK, Cluster
from netstudy.sweep.clusters.commands import Commands
from netstudy.sweep.clusters.fleet import Fleet
from netstudy.sweep.clusters.security import credentials_in, temporary_credentials, worker_protocol

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_WORKER_NAME = re.compile(r"netstudy-(\d+)")


class JobQueue(Cluster):
    def __init__(self, kind: str, jobs: int, tls: bool, shared_folder: str, options: dict[str, Any]) -> None:
        super().__init__()
        from dask.utils import parse_bytes

        self.kind, self.most_jobs, self.tls, self.shared_folder = kind, jobs, tls, shared_folder
        self._describe()
        self.protocol = "tls://" if tls else "tcp://"
        with uninterrupted():  # this also undoes the handler by which the import makes Ctrl-C exit with 0
            self.cluster_class = getattr(import_extra("dask_jobqueue", "jobqueue"), QUEUES[kind])
        for key in ("cores", "memory", "walltime"):
            if key not in options:
                raise InputError(f"options.{key}", "missing; say what each job asks for")
        for key in ("cores", "processes"):
            keys.count(options.get(key, 1), f"options.{key}")
        self.options = {"processes": options["cores"], "job_name": "netstudy", **options}
        self.scheduler_options = {"dashboard_address": f"{LOOPBACK}:0", **(self._option("scheduler_options") or {})}
        self.options.pop("scheduler_options", None)
        walltime = _seconds(str(options["walltime"]), kind)
        margin = min(300, walltime / 10)
        # Later arguments win, so the profile's own come last.
        self.options["worker_extra_args"] = [
            *("--lifetime", f"{walltime - 2 * margin:.0f}s", "--lifetime-stagger", f"{margin:.0f}s"),
            *("--dashboard-address", f"{LOOPBACK}:0"),
            *(self._option("worker_extra_args") or []),
        ]
        # It tells this run's jobs from those of any other.
        self._tag = uuid.uuid4().hex[:6]
        self.job_script()
        self.memory = parse_bytes(options["memory"]) / self.options["processes"]

    def _describe(self) -> None:
        self.description = f"{self.kind} cluster of up to {self.most_jobs} job(s)"

    def _option(self, name: str) -> Any:
        """From the profile, or else from the site's jobqueue.yaml, as dask-jobqueue would take it."""
        import dask

        section = self.options.get("config_name", self.kind)
        return self.options.get(name, dask.config.get(f"jobqueue.{section}.{name.replace('_', '-')}", None))

    @property
    def workers(self) -> int:
        return int(self.most_jobs * self.options["cores"])

    def job_script(self) -> str:
        security = credentials_in(f"{self.shared_folder}/.netstudy-tls-XXXX") if self.tls else None
        logs = self._option("log_directory")
        missing = [f for f in (Path(logs), *Path(logs).parents) if not f.exists()] if isinstance(logs, str) else []
        try:
            return self._script(1, f"{self.protocol}SCHEDULER:PORT", security)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError("options", f"dask-jobqueue refuses them: {error}") from None
        finally:
            for folder in missing:  # dask-jobqueue makes them, but a plan writes nothing
                with suppress(OSError):
                    folder.rmdir()

    def _name(self, number: int) -> str:
        return f"{self.options['job_name']}-{self._tag}-{number}"

    def _script(self, number: int, address: str, security: Any) -> str:
        own = {"protocol": worker_protocol(self.tls), "security": security, "job_name": self._name(number)}
        job = self.cluster_class.job_cls(address, name=f"netstudy-{number}", **self.options | own)
        # The settings come before any prologue, which may thus change them.
        form = "setenv {} {}" if "csh" in self._option("shebang") else "export {}={}"
        lines = [form.format(name, shlex.quote(value)) for name, value in settings.worker_variables().items()]
        head, header, body = str(job.job_script()).partition(f"\n\n{job.job_header}\n")
        return "".join([head, header, *(f"{line}\n" for line in lines), body])

    def _connect(self) -> Any:
        from distributed import Client

        exits, job_class = self._exits, self.cluster_class.job_cls
        self._fit_to_descriptors()
        security = exits.enter_context(temporary_credentials(self.shared_folder)) if self.tls else None
        own = {"security": security, "protocol": self.protocol, "scheduler_options": self.scheduler_options}
        cluster = self.cluster_class(silence_logs=logging.CRITICAL, **own, **self.options)
        address, on_stdin = internals.address_for_workers(cluster), self.kind == "lsf" and self._option("use_stdin")
        commands = Commands(self.kind, job_class.submit_command, job_class.cancel_command, bool(on_stdin))
        logs = self._option("log_directory") or "the folder of this run"
        self._fleet = Fleet(commands, self._name, lambda number: self._script(number, address, security), logs)
        # These run in reverse. Closing the scheduler frees the descriptors that the first cancelling may have lacked.
        exits.callback(self._fleet.insist)
        exits.callback(cluster.close)
        exits.callback(self._fleet.cancel_all)
        client = exits.enter_context(Client(cluster, set_as_default=False))
        # The queue's commands have a thread, so that the run never waits for one, and Ctrl-C never cuts one short.
        self._thread = exits.enter_context(ThreadPoolExecutor(1, "netstudy jobs"))
        exits.callback(setattr, self._fleet, "is_closing", True)
        self._step: Future[None] = self._thread.submit(self._fleet.begin)
        self._step.result()  # a refusal then comes before the store is touched
        return client

    def _fit_to_descriptors(self) -> None:
        room = max(self._room_for_workers // self.options["processes"], 1)
        if room < self.most_jobs:
            say(f"using at most {room} job(s), since this process may open too few files; raise `ulimit -Hn` for more")
            self.most_jobs = room
            self._describe()

    def _waiting_for(self) -> str:
        return self._fleet.waiting_for()

    def _scale(self, workers: dict[str, Any], blocks: int) -> None:
        if not self._step.done():
            return
        self._step.result()
        processing = self.client.processing()
        is_busy: dict[int, bool] = {}
        for address, worker in workers.items():
            if name := _WORKER_NAME.match(str(worker["name"])):
                is_busy[int(name[1])] = is_busy.get(int(name[1])) or bool(processing.get(address))
        wanted = min(self.most_jobs, math.ceil(blocks / self.options["cores"]))
        self._step = self._thread.submit(self._fleet.fit, wanted, is_busy)


def _seconds(walltime: str, kind: str) -> float:
    """HH:MM:SS, with days in front as Slurm writes them, or LSF's HH:MM."""
    pattern = r"()(\d+):(\d\d)()" if kind == "lsf" else r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)"
    if parts := re.fullmatch(pattern, walltime.strip()):
        days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
        if total := 86400 * days + 3600 * hours + 60 * minutes + seconds:
            return total
    raise InputError("options.walltime", f'write it as "{"01:30" if kind == "lsf" else "01:30:00"}"')
