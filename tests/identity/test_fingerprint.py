import json
import linecache
import os
import pickle
import subprocess
import sys
import tracemalloc
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import netstudy as ns
from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.graph import View
from netstudy.identity.origins import is_user_module
from netstudy.identity.record import compare, record_of
from netstudy.sweep.definition.packing import pack
from tests.helpers import ROOT
from tests.identity.scripts import CODE, DATA, script_and_files

SCRIPTS = CODE | DATA
BY_SOURCE = View(by_source=True)


def record(names):
    return record_of(Fingerprint(names["f"]))


@pytest.mark.parametrize("name", SCRIPTS)
def test_an_edit_is_seen_but_a_call_a_comment_or_a_move_to_a_module_is_not(load, name):
    script, files = script_and_files(SCRIPTS[name], 2)
    names = load(script, files)
    before, result = record(names), names["f"](1)
    assert name in ("seed", "globals by text") or not Fingerprint(names["f"]).warnings
    if name != "shared cell":  # there a call does change a value
        assert compare(before, record(names)) == ([], [])
    moved = record(load(f"# A comment\n\n{script}", files, name="script"))
    assert moved == before

    edited = load(*script_and_files(SCRIPTS[name], 3))
    assert compare(before, record(edited)).changed
    assert edited["f"](1) != result


@pytest.mark.parametrize("name", [name for name in SCRIPTS if name not in ("numba", "problem")])
def test_what_is_sent_needs_none_of_the_users_files(load, name, capsys):
    function = load(*script_and_files(SCRIPTS[name], 2))["f"]
    packed = pack(ns.Study(function, {"x": [1]})._task)
    result = function(1)
    load(*script_and_files("", 3))
    assert pickle.loads(packed).function(x=1) == result
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("a = g()\n try:\n  b = g()", "try:\n  a = g()\n  b = g()"),
        ("try:\n  a = g()\n  b = g()", "try:\n  a = g()\n  b = h()"),
    ],
)
def test_a_statement_moved_into_try_is_seen_with_no_source(old, new):
    def text(body):
        names = {}
        exec(f"def f(x):\n {body}\n except ValueError:\n  return 0", names)
        return str(Fingerprint(names["f"]))

    assert text(old) != text(new)


def test_a_dispatching_function_is_known_by_its_registry(load):
    script = (
        "import functools\n@functools.singledispatch\ndef g(x): ...\ng.register(int, lambda x: §)\nf = lambda x: g(x)"
    )
    names = load(script.replace("§", "2"))
    before = record(names)
    assert names["f"](1) == 2
    assert record(names) == before != record(load(script.replace("§", "3")))


@pytest.mark.parametrize(
    "script",
    [
        "import colorsys\ncolorsys.ONE_THIRD = §\ndef f(x): return colorsys.ONE_THIRD",
        "import colorsys\ncolorsys.ONE_THIRD = lambda: §\ndef f(x): return colorsys.ONE_THIRD()",
        "import pandas\nLIMIT = §\ndef f(x): return len(pandas.DataFrame({'a': [1, 2]}).query('a < @LIMIT'))",
        "import numba\n@numba.experimental.jitclass\nclass V:\n def __init__(s): k = §\ndef f(x): return V()",
        "import numpy\nseeds = numpy.random.SeedSequence(§).spawn(3)\ndef f(x): return seeds[x].generate_state(1)",
    ],
)
def test_what_is_reached_through_an_installed_package_is_compared(load, monkeypatch, script):
    monkeypatch.setattr("colorsys.ONE_THIRD", None)  # so that it is put back
    first, again, edited = (Fingerprint(load(script.replace("§", digit))["f"]) for digit in "223")
    assert str(first) == str(again) != str(edited)
    assert not first.warnings


@pytest.mark.parametrize("use", ["sum(list(D.values()))", "statistics.mean(list(D.values()))", "len(list(D))"])
def test_a_dict_from_a_set_may_be_listed_for_what_needs_no_order(load, use):
    script = "import statistics\nD = dict.fromkeys('{}', 1)\ndef f(x): return " + use
    assert not compare(record(load(script.format("ab"))), record(load(script.format("ba")))).changed


def test_cells_of_a_notebook_are_the_same_as_a_script(load):
    cells = [
        "import numpy as np, logging\nlog = logging.getLogger(__name__)",
        "def f(x):\n class A:\n  'Doc.'\n for k in (1, 2):\n  x = np.sin(x) if k else np.cos(x)\n log.info(x)",
    ]
    names = {"__name__": "__main__"}
    for cell in cells:
        exec(cell, names)
    script = load("\n".join(cells).replace("'Doc.'", "'Other words.'"), name="script")
    assert str(Fingerprint(names["f"])) == str(Fingerprint(script["f"]))
    assert compare(record(names), record(script)) == ([], [])


def test_other_hash_seeds_and_addresses_change_nothing(tmp_path):
    script = "W = {k: len(k) for k in {'a', 'bb', 'ccc', 'dddd', 'eeeee'}}\n" + CODE["set of objects"]
    script = script.replace("§", "2") + " + sum(W.values()) + (x in {'p', 'q', None})\n"
    script += "import json, netstudy.identity.record as r; print(json.dumps(r.record_of(r.Fingerprint(f))))"
    (tmp_path / "s.py").write_text(script)
    records = []
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(ROOT)}
        printed = subprocess.check_output([sys.executable, tmp_path / "s.py"], env=environment)
        records.append(type(record({"f": len}))(*json.loads(printed)))
    changed, (note,) = compare(*records)
    assert not changed
    assert "a dict in W has its items in another order" in note


def test_the_source_counts_only_if_it_is_what_was_loaded(load):
    function = load("def f(x): return 2*x + 17")["f"]
    with open(function.__code__.co_filename, "w") as file:
        file.write("def f(x): return 3*x + 17")
    linecache.clearcache()
    assert Fingerprint(function).parts(BY_SOURCE) == Fingerprint(function).parts(View())
    assert compare(record({"f": function}), record(load("def f(x): return 3*x + 17"))).changed
    assert not compare(record({"f": function}), record(load("def f(x): return 2*x + 17"))).changed


CACHES = {
    "global": "_seen = {}\ndef f(x):\n if x not in _seen: _seen[x] = x*x\n return _seen[x]",
    "default": "def f(x, memo={}):\n try: return memo[x]\n except KeyError: memo[x] = x*x",
    "lazy": "_table = None\ndef f(x):\n global _table\n if _table is None: _table = [1, 2]\n return _table[x]",
    "attribute": "class V:\n _k = None\n def __init__(self): self._k = None\n def g(self):\n"
    "  if self._k is None: self._k = 5\n  return self._k\nv = V()\ndef f(x): return v.g()",
}


@pytest.mark.parametrize("name", CACHES)
def test_a_cache_written_by_hand_may_fill_with_a_note(load, name):
    names = load(CACHES[name])
    before = record(names)
    names["f"](1)
    changed, (note,) = compare(before, record(names))
    assert not changed
    assert "taken for a cache" in note


def test_an_entry_of_a_cache_may_not_change_nor_may_settings_that_the_function_writes_to(load):
    seeded = CACHES["global"].replace("{}", "{0: §}")
    settings = "P = {'k§': 2}\ndef f(x):\n if x not in P: P[x] = 1\n return len(P)"
    for script, name in [(seeded, "_seen"), (settings, "P")]:
        before, after = (record(load(script.replace("§", digit))) for digit in "23")
        assert compare(before, after).changed == [f"the function's value of {name}"]


def test_unused_members_of_a_module_are_neither_compared_nor_sent(load):
    module = "import threading\nLOCK = threading.Lock()\nK = 2\nOTHER = §"
    for script in ["import m\ndef f(x): return m.K", "def f(x):\n import m\n return m.K"]:
        before = record(load(script, {"m.py": module.replace("§", "1")}))
        names = load(script, {"m.py": module.replace("§", "2")})
        assert record(names) == before
        assert pickle.loads(pack(ns.Study(names["f"], {"x": [1]})._task)).function(1) == 2


@pytest.mark.parametrize(
    ("script", "named"),
    [
        ("import threading\nguard = [threading.Lock()]\ndef f(x): return guard", "guard cannot be compared"),
        ("from os import environ as env\ndef f(x): return env['K']", "env cannot be compared"),
        ("import os\ndef f(x): return os.environ['K']", "what f finds with environ"),
        ("import sys\ndef f(x): return sys.argv[1]", "what f finds with argv"),
        ("import numpy\ndef f(x): return numpy.loadtxt('a.txt')", "what f finds with loadtxt"),
        ("import pathlib\ndef f(x): return pathlib.Path('a').read_text()", "what f finds with read_text"),
        ("import zarr\nz = zarr.storage.LocalStore('.')\ndef f(x): return z", "z cannot be compared (it leaves"),
        ("import itertools\nseeds = itertools.count()\ndef f(x): return next(seeds)", "seeds holds an iterator"),
        ("import numpy\ns = numpy.random.SeedSequence(1)\ndef f(x): return s.spawn(1)", "s holds a random generator"),
        ("def f(x):\n import only_on_workers", "the module only_on_workers cannot be compared"),
        ("def f(x):\n import broken", "ZeroDivisionError"),
        ("import importlib\ndef f(x): return importlib.import_module(x)", "what f finds with import_module"),
        ("class A:\n def __reduce__(s): return A, (A(),)\na = A()\ndef f(x): return a", "nested too deeply"),
    ],
)
def test_what_cannot_be_compared_is_named(load, script, named):
    (warning,) = Fingerprint(load(script, {"broken.py": "1/0"})["f"]).warnings
    assert named in warning


def test_a_large_table_is_read_in_place():
    numbers = np.random.default_rng(0).random((200_000, 10))
    for table in (numbers, numbers.T, pd.DataFrame(numbers), xr.DataArray(numbers)):
        str(Fingerprint(pd.DataFrame([1])))  # imports
        tracemalloc.start()
        str(Fingerprint(lambda table=table: table))
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert peak < numbers.nbytes / 4


def test_a_dataset_from_a_file_is_known_by_its_numbers(tmp_path):
    texts = []
    for value in (1, 1, 2):
        xr.Dataset({"a": ("t", [value])}).to_netcdf(tmp_path / "d.nc", engine="scipy")
        with xr.open_dataset(tmp_path / "d.nc") as dataset:
            texts.append(str(Fingerprint(lambda dataset=dataset: dataset)))
    assert texts[0] == texts[1] != texts[2]


def test_packages_are_those_reached_or_imported_inside(load):
    script = "from scipy.special import gamma\nimport json, m\ndef f(x):\n import dateutil.tz\n return gamma, json, m.g"
    function = load(script, {"m.py": "import numpy, zarr\ndef g(): return numpy.pi"})["f"]
    assert Fingerprint(function).packages == {name: version(name) for name in ("numpy", "python-dateutil", "scipy")}


def test_a_package_installed_in_any_folder_goes_by_name(load):
    files = {
        "fitter/__init__.py": "def fit(): ...",
        "the_fitter-1.5.dist-info/METADATA": "Name: the-fitter\nVersion: 1.5",
        "the_fitter-1.5.dist-info/RECORD": "fitter/__init__.py,,",
        "mine.py": "",
    }
    fingerprint = Fingerprint(load("import mine\nfrom fitter import fit\ndef f(): return fit(mine)", files)["f"])
    assert (fingerprint.packages, fingerprint.modules) == ({"the-fitter": "1.5"}, {"mine", "__main__"})
    assert not any(map(is_user_module, ["os.path", "sys", "numpy.linalg", "netstudy.study"]))


def test_a_problem_is_known_by_what_it_states():
    def text(notes=(), length=1, **keys):
        graph = ns.Network({"a": ns.model.network.Link("p", "q", length)}, notes=notes)
        problem = ns.Problem(**{"network": graph, "flux": "u*(1-u)", "initial": 0.1, "t_end": 1} | keys)
        return str(Fingerprint(lambda: problem))

    assert text() == text(notes=("reworded",)) == text(flux="u * (1.0 - u)")
    others = [{"length": 2}, {"flux": "u"}, {"initial": 0}, {"cfl": 0.4}, {"times": [0.5]}, {"junction": "per-lane"}]
    assert len({text(), *(text(**keys) for keys in others)}) == 1 + len(others)
