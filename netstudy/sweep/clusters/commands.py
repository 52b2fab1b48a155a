"""A queue's own commands: submit, list, find and cancel.

They are run from here, since dask-jobqueue drops LSF's reasons, ignores a failed cancellation, and lists no jobs.
"""

import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from netstudy.errors import ClusterError

TIMEOUT_SECONDS = 60

# Each lists the user's jobs, on lines that start with the id. Without --all, squeue leaves out hidden partitions.
_LIST = {"slurm": "squeue --me --all --noheader --format '%i %T %r'", "pbs": "qstat", "sge": "qstat", "lsf": "bjobs"}
# Each takes a job's name.
_FIND = {"slurm": f"{_LIST['slurm']} --name", "pbs": "qselect -N", "sge": "qstat -j", "lsf": "bjobs -J"}
# The surest first, since a site's banner may have numbers of its own.
_JOB_NUMBER = (r"(?i)(?:batch job |your job |job <)(\d+)", r"(?m)^(\d+)", r"(\d+)")
_NO_JOBS = re.compile(r"No (unfinished |matching )?job found|Job <.*> is not found|jobs do not exist")
_BUSY = re.compile(
    r"(?i)timed? ?out|temporarily|try again|unable to contact|cannot connect|connection (refused|reset)"
    r"|not responding|is down|zero bytes|communication"
)
# Slurm's "job submit limit" is no sign of this: it says so of a walltime that is too long, too.
_FULL = re.compile(
    r"(?i)Submit\w*Limit|job threshold|would exceed .*(per-user|per-group|generic) limit"
    r"|maximum number of jobs|jobs are allowed"
)


class JobId(NamedTuple):
    """`cluster` is Slurm's -M, or empty."""

    number: str
    cluster: str = ""

    def __str__(self) -> str:
        return f"{self.number} on {self.cluster}" if self.cluster else self.number


class Refusal(Exception):
    """A command failed, and this is what it said."""

    @property
    def is_at_a_limit(self) -> bool:
        """Any other failure may have had its effect all the same."""
        return bool(_FULL.search(str(self)))

    @property
    def may_pass(self) -> bool:
        return self.is_at_a_limit or bool(_BUSY.search(str(self)))


class Commands:
    def __init__(self, kind: str, submit: str, cancel: str, script_on_stdin: bool) -> None:
        self.kind, self._submit, self._cancel, self._script_on_stdin = kind, submit, cancel, script_on_stdin

    def submit(self, script: str) -> JobId:
        command = shlex.split(self._submit)
        try:
            if self._script_on_stdin:
                answer = _run(command, script)
            else:
                with tempfile.TemporaryDirectory() as folder:
                    Path(folder, "job.sh").write_text(script)
                    answer = _run([*command, str(Path(folder, "job.sh"))])
        except FileNotFoundError:
            raise ClusterError(f"{command[0]} is not installed here; run where jobs are submitted") from None
        except OSError as error:
            raise Refusal(str(error)) from None
        number = next(filter(None, (re.search(pattern, answer) for pattern in _JOB_NUMBER)), None)
        if not number:
            raise Refusal(f"{command[0]} gave no job id: {answer.strip()}")
        cluster = re.match(r"(?: on cluster |;)(\S+)", answer[number.end() :]) if self.kind == "slurm" else None
        return JobId(number[1], cluster[1] if cluster else "")

    def states(self, jobs: Collection[JobId]) -> dict[JobId, str] | None:
        """Of those that have not ended; None if the queue does not answer."""
        listed = self._rows(shlex.split(_LIST[self.kind]), {job.cluster for job in jobs})
        if listed is None:
            return None
        return {job: listed[job] for job in jobs if job in listed and not listed[job].startswith("COMPLETING")}

    def find(self, name: str, script: str) -> list[JobId] | None:
        """The jobs of that name, wherever `script` may have sent them; None if the queue does not answer."""
        listed = self._rows([*shlex.split(_FIND[self.kind]), name], self._clusters_of(script))
        return None if listed is None else list(listed)

    def cancel(self, jobs: Collection[JobId]) -> set[JobId]:
        """Returns those that may still be in the queue."""
        left: set[JobId] = set()
        for command, members in self.cancellations(jobs):
            try:
                _run(command)
            except (Refusal, OSError):  # one that has ended already fails the command too
                states = self.states(members)
                left |= set(members if states is None else states)
        return left

    def cancellations(self, jobs: Collection[JobId]) -> list[tuple[list[str], list[JobId]]]:
        """A command for each cluster, and the jobs that it cancels."""
        commands = []
        for cluster in sorted({job.cluster for job in jobs}):
            members = sorted(job for job in jobs if job.cluster == cluster)
            commands.append(([*shlex.split(self._cancel), *_on(cluster), *(job.number for job in members)], members))
        return commands

    def _clusters_of(self, script: str) -> list[str]:
        if self.kind != "slurm":
            return [""]
        directives = re.findall(r"(?m)^#SBATCH.*\s(?:-M\s*|--clusters?[=\s]+)(\S+)", script)
        names = os.environ.get("SBATCH_CLUSTERS") or (directives[-1] if directives else "")
        # An id means another job on each cluster, so none may be cancelled on "all".
        return [name for name in names.strip("'\"").split(",") if name != "all"]

    def _rows(self, command: Sequence[str], clusters: Collection[str]) -> dict[JobId, str] | None:
        rows = {}
        for cluster in clusters:
            try:
                answer = _run([*command, *_on(cluster)])
            except (Refusal, OSError) as error:
                if not _NO_JOBS.search(str(error)):
                    return None
                answer = ""
            details = re.findall(r"(?m)^job_number:\s*(\d+)()", answer)  # as Grid Engine gives them
            for number, rest in details or re.findall(r"(?m)^\s*(\d+)\S*[ \t]*(.*)$", answer):
                rows[JobId(number, cluster)] = rest.removesuffix(" None") if self.kind == "slurm" else "in the queue"
        return rows


def _on(cluster: str) -> list[str]:
    return ["--clusters", cluster] if cluster else []


def _run(command: Sequence[str], stdin: str = "") -> str:
    # A user's defaults for these commands would narrow them to some partition or state.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            errors="replace",
            timeout=TIMEOUT_SECONDS,
            env=environment,
            start_new_session=True,  # Ctrl-C must not end it between taking a job and saying its id
        )
    except subprocess.TimeoutExpired:
        raise Refusal(f"{command[0]} timed out after {TIMEOUT_SECONDS} s") from None
    if done.returncode:
        said = f"{done.stderr.strip()}\n{done.stdout.strip()}".strip()
        raise Refusal(said[-2000:] or f"{command[0]} exited with {done.returncode}")
    return done.stdout
