import contextlib
import io
import json
import os
import shutil
import socket
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import netstudy as ns
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader

ROOT = Path(__file__).parents[1]
PAPER = sorted((ROOT / "studies/paper").glob("*.toml"))
NETSTUDY = [sys.executable, "-m", "netstudy"]
# Seconds. It only keeps a broken test from hanging, so it allows for compiling on a crowded machine.
PATIENCE = 400

MERGE = """
title = "Merge"
t_end = 0.2
flux = "u*(1 - u)"

[parameters]
c = 0.2

[edges]
in1 = { to = "v" }
in2 = { to = "v" }
out = { from = "v", alpha = "a" }

[initial]
default = "c"
in1 = { breaks = [0.8], values = [0.1, 0.15] }

[sweep]
level = [3, 4]
a = [2, 3]
"""


# Its cases and its reference are long enough to be saved on the way, and it has profiles both small and large.
LONG = """
t_end = 1
flux = "u*(1 - u)"
reference = { level = 13 }
times = { start = 0, stop = 1, num = 41 }
initial = "0.2 + 0.1*sin(7*x)"

[edges]
in = { to = "v", boundary = "0.2 + 0.1*sin(9*t)" }
out = { from = "v" }

[sweep]
level = [6, 12]
"""


def write_study(folder, text=MERGE, name="merge.toml", **replacements):
    """Each replacement is a pair of old and new text; its keyword only says what it is for."""
    for old, new in replacements.values():
        assert old in text
        text = text.replace(old, new)
    path = Path(folder, name)
    path.unlink(missing_ok=True)  # some file systems flush a file that is overwritten
    path.write_text(text, encoding="utf-8")
    return path


def slow(*values):
    """Parameters of a test that only `make test-slow` tries."""
    return pytest.param(*values, marks=pytest.mark.slow)


def star(incoming, outgoing, **keys):
    """A problem on one vertex, with constant or given data on each edge."""
    edges = {f"in{i + 1}": {"to": "v"} for i in range(len(incoming))}
    edges |= {f"out{i + 1}": {"from": "v"} for i in range(len(outgoing))}
    initial = dict(zip(edges, [*incoming, *outgoing], strict=True))
    if "vertex" in keys:
        initial["vertices"] = {"v": keys.pop("vertex")}
    for name, own in keys.pop("edges", {}).items():
        edges[name] |= own
    return ns.Problem(edges=edges, initial=initial, **keys)


def random_edges(rng, *, closed=False, prefix=""):
    """A ring of vertices with chords, loops and parallel edges, and open roads in and out unless closed."""
    vertices = [f"{prefix}v{i}" for i in range(rng.integers(1, 5))]
    ends = list(zip(vertices, vertices[1:] + vertices[:1], strict=True))
    ends += [tuple(rng.choice(vertices, 2).tolist()) for _ in range(rng.integers(1, 4))]
    if not closed:
        ends += [(None, str(rng.choice(vertices))), (str(rng.choice(vertices)), None)]
    ranges = {"length": (0.4, 1.3), "alpha": (0.7, 2), "speed": (0.5, 1.5)}
    return {
        f"{prefix}e{k}": {"from": tail, "to": head, **{key: rng.uniform(*span) for key, span in ranges.items()}}
        for k, (tail, head) in enumerate(ends)
    }


def random_data(rng, edges, lo, hi, *, smooth=True):
    """Densities per lane between lo and hi, with a jump on each edge."""

    def piece():
        a, b = sorted(rng.uniform(lo, hi, 2).tolist())
        wave = f"alpha*({(a + b) / 2} + {(b - a) / 2}*sin({rng.uniform(1, 9)}*x))"
        return wave if smooth and rng.random() < 0.5 else f"alpha*{a}"

    return {
        name: {"breaks": [edge["length"] * rng.uniform(0.2, 0.8)], "values": [piece(), piece()]}
        for name, edge in edges.items()
    }


def all_cells(solution, prefix=""):
    return np.hstack([rows for name, rows in solution.history.items() if name.startswith(prefix)])


def files_in(folder):
    """The bytes of each file by its path, such as "/a/c/0", and None for each folder."""
    files = {}
    for parent, _, names in os.walk(folder):
        inside = parent[len(str(folder)) :].replace(os.sep, "/")
        files[inside] = None
        for name in names:
            with open(f"{parent}/{name}", "rb", buffering=0) as file:
                files[f"{inside}/{name}"] = file.read()
    return files


def timeless(files):
    """A store's files without what differs between two like runs: clock times, and the store's id."""

    def without_times(entry):
        return {key: value for key, value in entry.items() if key not in ("started", "ended", "store_id")}

    kept = dict(files)
    for path, content in files.items():
        if path in ("/zarr.json", "/status/zarr.json"):
            kept[path] = json.loads(content, object_hook=without_times)
        elif path.startswith("/wall_time/c"):
            kept[path] = None
    return kept


def without_history(store):
    """A store's files without the record of which run made each case, and when."""
    files = timeless(files_in(store))
    del files["/zarr.json"]["attributes"]["runs"]
    return {path: None if path.startswith("/run/c") else content for path, content in files.items()}


def assert_same_numbers(store, other):
    """Bit for bit, fields included, whatever order the labels were added in."""

    def comparable(dataset):
        dataset = dataset.drop_vars(["wall_time", "run"], errors="ignore")
        return dataset.sortby([dim for dim in dataset.dims if dim in dataset.indexes]).load()

    one = ns.open_study(store)
    assert (one.status == 1).all()
    if Location(store).is_local and without_history(store) == without_history(other):
        return  # the same bytes, which is much quicker to see
    xr.testing.assert_equal(comparable(one), comparable(ns.open_study(other)))
    for level in one.level.values if StoreReader.open(Location(other)).groups() else ():
        xr.testing.assert_equal(*(comparable(ns.open_fields(path, level=level)) for path in (store, other)))


def run_released(script, folder):
    """Run a script in `folder` with version 0.1.0, and return what it prints."""
    command = ["git", "archive", "5b42103", "netstudy"]
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True)
    if not archive or archive.returncode:
        pytest.skip("the release is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    (folder / "writer.py").write_text(script)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.check_output([sys.executable, "writer.py"], cwd=folder, env=environment)


def count_done(store):
    try:
        return StoreReader.open(Location(store)).counts()["done"]
    except ns.NetstudyError:
        return 0


def wait_until(condition, seconds=PATIENCE):
    """A condition that is dear is asked less often, to leave the processor to what is waited for."""
    deadline = time.monotonic() + seconds
    while True:
        began = time.process_time()
        if result := condition():
            return result
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(np.clip(20 * (time.process_time() - began), 0.05, 0.2))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def workers_of(process):
    workers = []
    with contextlib.suppress(psutil.Error):
        workers += [child for child in process.children() if "spawn_main" in " ".join(child.cmdline())]
    return workers


def netstudy(*arguments, cwd, **options):
    command = [*NETSTUDY, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=PATIENCE, **options)


@contextlib.contextmanager
def started(command, cwd, log="output.log", **options):
    """A process whose output goes to `log`. It and its children are gone afterwards."""
    with Path(cwd, log).open("w") as output:
        process = psutil.Popen(
            list(map(str, command)), cwd=cwd, stdout=output, stderr=output, start_new_session=True, **options
        )
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.Error):
            for member in [process, *process.children(recursive=True)]:
                with contextlib.suppress(psutil.Error):
                    member.kill()
        process.wait(PATIENCE)
