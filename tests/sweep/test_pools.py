"""A script's own code reaches the workers whatever it is made with, and the process pools that its cases start."""

import json
import subprocess
import sys

import pytest

from tests.helpers import PATIENCE, slow

SCRIPT = """
import concurrent.futures, dataclasses, functools, json, multiprocessing, sys
import netstudy as ns

OFFSET = 0

@functools.singledispatch
def size(x):
    return 1

@size.register
def _(x: list):
    return sum(map(size, x))

@functools.cache
@functools.singledispatch
def twice(x):
    return 2 * x

class remembered(functools.cached_property):
    pass

@dataclasses.dataclass
class Box:
    side: int

    @remembered
    def area(self):
        return self.side**2

    @functools.singledispatchmethod
    def grown(self, by):
        return Box(self.side + by)

    @grown.register
    def _(self, by: str):
        return self.grown(len(by))

def start(offset):
    global OFFSET
    OFFSET = offset

def work(box):
    import helper
    return box.grown("a" * size([1, [2, 3]])).grown(twice(OFFSET) + helper.ONE)

def case(a, pool):
    library, _, method = pool.partition(" ")
    context, boxes = multiprocessing.get_context(method or None), [Box(a), Box(a + 1)]
    if library == "futures":
        with concurrent.futures.ProcessPoolExecutor(1, context, start, (a,)) as children:
            boxes = list(children.map(work, boxes))
    elif library == "pool":
        with context.Pool(1, start, (a,)) as children:
            boxes = children.map(work, boxes)
    else:  # as a script may, where a pool forks unless it is told not to
        start(a)
        with context.Pool(1) as children:
            boxes = children.map(work, boxes)
    return sum(box.area for box in boxes if type(box) is Box)

if __name__ == "__main__":
    size({}.keys())  # its cache now has a type that no pickle takes
    multiprocessing.set_start_method("fork")
    where, *pools = sys.argv[1:]
    if where == "here":
        options = {"workers": 0}
    else:
        import distributed
        options = {"client": distributed.Client(where)}
    dataset = ns.Study(case, {"a": [2], "pool": pools}).run("s.zarr", progress=False, **options)
    print(json.dumps(dataset.result.values.tolist()))
"""
SOME = ["futures fork", "pool spawn", "default"]
ALL = [f"{library} {method}" for library in ("futures", "pool") for method in ("fork", "spawn", "forkserver")]


@pytest.mark.parametrize(("where", "pools"), [("cluster", SOME), slow("cluster", ALL), slow("here", [*ALL, "default"])])
def test_a_case_can_use_a_pool_on_the_scripts_own_functions(where, pools, client, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helper.py").write_text("ONE = 1")
    command = [sys.executable, "script.py", client.scheduler.address if where == "cluster" else where, *pools]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout) == [[10**2 + 11**2] * len(pools)], result.stderr
    assert "cannot be sent" not in result.stderr
    assert "Traceback" not in result.stderr
