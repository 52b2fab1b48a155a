"""A case that hangs: with a timeout it alone fails, and without one it is named and holds up no other."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import netstudy as ns
from tests.helpers import (
    LONG,
    MERGE,
    PATIENCE,
    assert_same_numbers,
    count_done,
    is_alive,
    netstudy,
    slow,
    started,
    wait_until,
    write_study,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="a timeout needs process groups")


def sleep():
    time.sleep(10 * PATIENCE)


def spin():
    while True:
        pass


def hold_the_gil():
    sum(range(10**15))


def wait_for_a_program():
    subprocess.run([sys.executable, "-c", "import os, time; print(os.getpid(), flush=True); time.sleep(4000)"])


def crash():
    os.kill(os.getpid(), 11)


def run_with(troubles, folder, **where):
    def work(a, calls=str(folder / "calls")):
        with open(calls, "a") as file:
            file.write(f"{a}\n")
        if a in troubles:
            print("going in")
            troubles[a]()
        return {"y": 2 * a}

    data = ns.Study(work, {"a": range(200)}, timeout=2).run(folder / "s", **where).load()
    assert np.flatnonzero(data.status != 1).tolist() == sorted(troubles)
    assert (data.y == 2 * data.a).sum() == 200 - len(troubles)
    assert sorted(map(int, (folder / "calls").read_text().split())) == list(range(200))
    for a, trouble in troubles.items():
        how = "killed its process (Segmentation fault" if trouble is crash else "timed out after 2 s"
        assert data.failure.values[a].startswith(f"the case {how}")
        assert f", in {trouble.__name__} (test_timeouts.py, line " in data.failure.values[a]


def test_only_the_cases_that_hang_fail_and_the_users_workers_live_on(client, cli, tmp_path, capsys):
    workers = client.run(os.getpid)
    run_with({30: hold_the_gil, 100: wait_for_a_program}, tmp_path, client=client)
    assert client.run(os.getpid) == workers
    lines = capsys.readouterr().out.splitlines()
    assert {"[a=30] going in", "[a=100] going in"} < set(lines)
    (program,) = (int(line.split()[1]) for line in lines if line.split()[1].isdecimal())
    wait_until(lambda: not psutil.pid_exists(program) or not is_alive(psutil.Process(program)))
    assert "in hold_the_gil\n        sum(range(10**15))" in cli("status", "s").output


@pytest.mark.parametrize(
    ("workers", "troubles"),
    [(0, [crash]), slow(0, [sleep, hold_the_gil]), slow(1, [spin, crash])],
)
def test_however_and_wherever_it_hangs(tmp_path, workers, troubles):
    before = set(psutil.Process().children())
    run_with(dict(zip([7, 60, 61, 199], troubles, strict=False)), tmp_path, workers=workers)
    assert workers or set(psutil.Process().children()) <= before


def test_a_timeout_changes_neither_the_numbers_nor_the_study(tmp_path):
    ns.Study.from_file(write_study(tmp_path, LONG)).run(tmp_path / "plain", workers=0)
    timed = ns.Study.from_file(write_study(tmp_path, f"timeout = {PATIENCE}{LONG}"))
    timed.run(tmp_path / "timed", workers=0, checkpoint=1e-6)
    assert_same_numbers(tmp_path / "timed", tmp_path / "plain")
    assert (timed.run(tmp_path / "plain", workers=0).run == 0).all()


@pytest.mark.slow
def test_compiling_is_off_the_clock_but_marching_is_not(tmp_path):
    study = write_study(tmp_path, MERGE, levels=("[3, 4]", "[3, 21]"), one=("[2, 3]", "[2]"), wave=('"c"', '"c*x"'))
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert netstudy("run", study, "--workers", 0, "--timeout", 5, cwd=tmp_path, env=cold).returncode == 1
    failures = ns.open_study(tmp_path / "results/merge.zarr").failure.values.ravel().tolist()
    assert failures == ["", "the case timed out after 5 s"]


@pytest.mark.parametrize("timeout", [0, -1, "60", True, float("nan")])
def test_a_timeout_is_a_number_of_seconds(timeout):
    with pytest.raises(ns.NetstudyError, match="timeout: the value is .* give the seconds"):
        ns.Study(dict, timeout=timeout)


ORPHANED = """
import os, pathlib
import netstudy as ns

def work():
    pathlib.Path("new").write_text(str(os.getpid()))
    os.rename("new", "pid")
    sum(range(10**15))

ns.Study(work, timeout=4000).run("s", workers=0)
"""


@pytest.mark.slow
@pytest.mark.skipif(not psutil.LINUX, reason="elsewhere it lives until its case ends")
def test_the_child_dies_with_its_parent(tmp_path):
    with started([sys.executable, "-c", ORPHANED], tmp_path) as driver:
        wait_until((tmp_path / "pid").exists)
        child = psutil.Process(int((tmp_path / "pid").read_text()))
        driver.kill()
        try:
            wait_until(lambda: not is_alive(child), 60)
        finally:
            if is_alive(child):
                child.kill()


STRAGGLING = """
import os, sys, time
import netstudy as ns
from distributed import Client

def work(a, folder=os.getcwd()):
    with open(f"{folder}/calls", "a") as calls:
        calls.write(f"{a}\\n")
    while a == 100 and not os.path.exists(f"{folder}/go"):
        time.sleep(0.1)
    return {"y": 2 * a}

where = {"client": Client(sys.argv[1])} if sys.argv[1:] else {"workers": 0}
ns.Study(work, {"a": range(200)}).run("s", **where)
"""


@pytest.mark.parametrize(("has_cluster", "others"), [(True, 199), slow(False, 99)])
def test_a_slow_case_is_named_and_the_others_go_on(client, cli, tmp_path, has_cluster, others):
    def status(*options):
        return cli("status", "s", *options).output

    with started([sys.executable, "-c", STRAGGLING, *[client.scheduler.address] * has_cluster], tmp_path) as driver:
        try:
            wait_until(lambda: count_done(tmp_path / "s") == others)
            wait_until(lambda: "running: a=100, for " in status())
            wait_until(lambda: json.loads(status("--json"))["running"][0]["seconds"] >= 3)
            assert json.loads(status("--json"))["running"][0]["parameters"] == {"a": 100}
            wait_until(lambda: "; a=100 has run for " in Path("output.log").read_text())
        finally:
            Path("go").touch()
        assert driver.wait(PATIENCE) == 0
    assert "200 of 200 cases done" in Path("output.log").read_text()
    assert sorted(map(int, Path("calls").read_text().split())) == list(range(200))
    assert (ns.open_study("s").y == 2 * np.arange(200)).all()
    assert "running" not in status()
    assert not Path("s.lock").exists()
