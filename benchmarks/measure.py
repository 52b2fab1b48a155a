"""Timing and printing."""

import contextlib
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
NETSTUDY = ["-m", "netstudy"]


def best_times(*functions, rounds=5):
    """The least time of each. They take turns, so that a busy spell of the machine hits them alike."""
    times = [float("inf")] * len(functions)
    for _ in range(rounds):
        for i, function in enumerate(functions):
            began = time.perf_counter()
            function()
            times[i] = min(times[i], time.perf_counter() - began)
    return times


def python(*arguments, cwd, environment=None):
    """Run a whole process. Returns its seconds, its own peak memory without its workers', and its output."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
        began, peak = time.perf_counter(), 0
        command, variables = [sys.executable, *map(str, arguments)], os.environ | (environment or {})
        process = psutil.Popen(
            command, cwd=cwd, env=variables, stdout=output, stderr=messages, stdin=subprocess.DEVNULL
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.002 if time.perf_counter() - began < 2 else 0.05)
        seconds = time.perf_counter() - began
        output.seek(0)
        messages.seek(0)
        if process.returncode:
            raise RuntimeError(messages.read())
        return seconds, peak, output.read()


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def has_peer(module, package):
    found = importlib.util.find_spec(module) is not None
    if not found:
        print(f"  {package} is not installed, so it is left out")
    return found


def show(what, ratio, figures, at_least=None, at_most=None):
    goal = f"at least {at_least}" if at_least else f"at most {at_most}" if at_most else None
    met = ratio >= at_least if at_least else at_most and ratio <= at_most
    verdict = f"  [{goal}: {'met' if met else 'MISSED'}]" if goal else ""
    print(f"  {what}: {ratio:.3g}  ({figures}){verdict}", flush=True)
