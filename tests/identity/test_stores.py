import importlib
import json
import os
import pickle
import subprocess
import sys
import types

import pytest

import netstudy as ns
from netstudy.identity import bytecode, record
from netstudy.identity.fingerprint import Fingerprint
from netstudy.sweep.definition.packing import pack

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


def test_a_module_imported_inside_is_the_loaded_one_and_shares_its_globals(run, load):
    script = "def f(a):\n import model\n model.GAIN = a\n return {'y': model.rate()}"
    for digit in (2, 3):
        function = load(script, {"model.py": f"GAIN = 0\ndef rate(): return {digit}*GAIN"})["f"]
        assert run(ns.Study(function, {"a": [1, 2]}), overwrite=True).y.values.tolist() == [digit, 2 * digit]


@pytest.mark.parametrize(
    "module",
    [
        "import threading\nLOCK = threading.Lock()\ndef g(a):\n with LOCK: return a",
        "import pickle\nclass A: pass\ndef g(a): return pickle.loads(pickle.dumps((A(), a)))[1]",
    ],
)
def test_a_module_imported_inside_that_cannot_be_sent_is_left_to_the_workers(load, capsys, module):
    function = load("def f(a):\n import model\n return model.g(a)", {"model.py": module})["f"]
    assert pickle.loads(pack(ns.Study(function, {"a": [1]})._task)).function(a=5) == 5
    assert "model cannot be sent to the workers" in capsys.readouterr().err


def test_a_numba_function_gets_todays_values_of_the_users_modules(load):
    names = load("import numba, m\n@numba.njit\ndef g(a): return m.K*a\ndef f(a): return g(a)", {"m.py": "K = 2"})
    names["m"].K = 3
    arrived = pickle.loads(pack(ns.Study(names["f"], {"a": [1]})._task)).function
    names["m"].K = 4
    assert arrived(a=1) == 3


def test_another_python_is_no_change_where_the_source_is_known(run, load, monkeypatch):
    def study(values, known):
        bytecode.bytecode_digest.cache_clear()
        return ns.Study(load(SOURCE)["f"] if known else defined(SOURCE), {"a": values})

    with monkeypatch.context() as patch:
        for module in (bytecode, record):
            patch.setattr(module, "sys", types.SimpleNamespace(version_info=(3, 9)))
        run(study([1], known=True))
        run(study([1], known=False), "unknown.zarr")
    assert run(study([1, 2], known=True)).run.values.tolist() == [0, 1]
    with pytest.raises(ns.NetstudyError, match="Python .* changed from 3.9"):
        run(study([1, 2], known=False), "unknown.zarr")


def test_one_study_sees_a_value_change_between_its_runs(run, load):
    names = load("_seen = {0: 1}\ndef f(a):\n if a not in _seen: _seen[a] = a\n return {'y': _seen[a]}")
    study = ns.Study(names["f"], {"a": [0]})
    run(study)
    names["_seen"][0] = 2
    with pytest.raises(ns.NetstudyError, match="value of _seen changed"):
        run(study)


def test_doubts_are_logged_and_said_even_with_nothing_to_do(run, load, capsys):
    script = "_seen = {}\ndef f(x):\n if x not in _seen: _seen[x] = eval(str(x))\n return {'y': _seen[x]}"
    function = load(script)["f"]
    for _ in range(2):
        run(ns.Study(function, {"x": [1]}))
        assert capsys.readouterr().err.count("what f finds with eval cannot be compared") == 1
    function(1)
    _, second = json.loads(run(ns.Study(function, {"x": [1, 2]})).runs)
    assert capsys.readouterr().err.count("taken for a cache") == 1
    assert "taken for a cache" in second["notes"][-1]


def test_a_problem_names_what_cannot_be_compared_in_its_callables(run, capsys):
    problem = ns.Problem(flux="u", edges={"a": {}}, initial=lambda x: eval("x"), t_end=0.1)
    run(ns.Study(problem, {"level": [1]}))
    assert "finds with eval cannot be compared" in capsys.readouterr().err
