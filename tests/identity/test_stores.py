import importlib
import os
import subprocess
import sys

import pytest

import netstudy as ns
from netstudy.identity.fingerprint import Fingerprint

SOURCE = """
import functools
import numpy as np
RATE = 2
WEIGHTS = np.ones(3)
KINDS = {"a", "b", "c"}
class Model:
    def __init__(self): self.gain = 1
    def __call__(self, a): return self.gain * a + 0
model = Model()
@functools.cache
def helper(a, shift=0):
    return a + shift
def f(a):
    return {"y": RATE * helper(a) + sum(w * 1 for w in WEIGHTS) + model(a) + len(KINDS) + (a in {"p", "q"})}
"""


def defined(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return names["f"]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("RATE * helper", "RATE + helper", "code"),
        ("w * 1", "w * 2", "code"),
        ("RATE = 2", "RATE = 3", "value of RATE"),
        ("ones(3)", "zeros(3)", "value of WEIGHTS"),
        ("a + shift", "a - shift", "value of helper"),
        ("shift=0", "shift=1", "value of helper"),
        ("gain = 1", "gain = 2", "value of model"),
        ("* a + 0", "* a + 1", "value of model"),
    ],
)
def test_changed_code_is_refused_by_name_unless_a_version_is_given(run, old, new, named):
    before, after = defined(SOURCE), defined(SOURCE.replace(old, new))
    run(ns.Study(before, {"a": [1]}))
    with pytest.raises(ns.NetstudyError, match=f"the function's {named} changed"):
        run(ns.Study(after, {"a": [1, 2]}))
    run(ns.Study(before, {"a": [1]}, version=1), "versioned.zarr")
    assert run(ns.Study(after, {"a": [1, 2]}, version=1), "versioned.zarr").run.values.tolist() == [0, 1]
    with pytest.raises(ns.NetstudyError, match="version changed from 1 to 2"):
        run(ns.Study(after, {"a": [1]}, version=2), "versioned.zarr")


def test_comments_docstrings_and_the_process_are_no_change():
    reworded = SOURCE.replace("def f(a):", '\n\ndef f(a):\n    """Doc."""\n    # why')
    reworded += "gain = 'only an attribute of this name is used'\n"
    script = reworded + "from netstudy.identity.fingerprint import Fingerprint; print(Fingerprint(f))"
    for seed in "12":
        output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        assert output.decode().strip() == str(Fingerprint(defined(SOURCE)))


def test_workers_run_the_code_that_is_loaded_here_not_the_file(run, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "users_model.py").write_text("GAIN = 1\ndef f(a): return {'y': GAIN * a}")
    module = importlib.import_module("users_model")
    module.GAIN = 5
    (tmp_path / "users_model.py").write_text("def f(a): return {'y': -1}")
    assert run(ns.Study(module.f, {"a": [2]})).y.item() == 10
