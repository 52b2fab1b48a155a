"""A function gets any object as a label or a fixed argument, and a generator of its own."""

import dataclasses
import datetime as dt
import enum
import functools
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import netstudy as ns
from netstudy.analysis.report import report_page
from netstudy.store.location import Location
from netstudy.sweep.definition.axes import read_axes
from tests.helpers import PATIENCE, ROOT


class Colour(enum.Enum):
    RED = 1


class Size(enum.IntEnum):
    SMALL = 1
    LARGE = 2


@dataclasses.dataclass
class Mesh:
    cells: int
    tags: frozenset = frozenset()


def scaled(k):
    return lambda x: k * x


def labels(values):
    return read_axes({"a": values})[0].columns["a"].tolist()


def echo(a):
    return repr(a)


@pytest.fixture
def here(tmp_path):
    return lambda study, name="study.zarr": study.run(tmp_path / name, workers=0, progress=False).load()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([None, 1, 2.5, "auto", True], ["None", "1", "2.5", "auto", "True"]),
        ([1, "1", None, "None", Path("None")], ["<1>", "1", "<None>", "None", "Path('None')"]),
        ([(1, "a"), (1,), [1], {"b": 1, "a": 2}], ["(1, 'a')", "(1,)", "[1]", "{'a': 2, 'b': 1}"]),
        ([Colour.RED, Path("in/a.csv"), dt.date(2020, 1, 2)], ["Colour.RED", "in/a.csv", "2020-01-02"]),
        ([Mesh(8, frozenset("ba"))], ["Mesh(cells=8, tags=frozenset({'a', 'b'}))"]),
        ([np.sin, math.sin, echo, Mesh, float], ["sin", "math.sin", "echo", "Mesh", "float"]),
        ([lambda x: x, lambda x: -x, scaled(2)], ["lambda x: x", "lambda x: -x", "lambda x: k * x (k=2)"]),
        ([functools.partial(echo, a=1)], ["partial(echo, a=1)"]),
        (np.array(["2020-01-02"], "M8[ns]"), ["2020-01-02T00:00:00.000000000"]),
        (np.eye(2), ["array([1.0, 0.0])", "array([0.0, 1.0])"]),
        ([1, math.inf, -math.inf], [1.0, math.inf, -math.inf]),
        ([1, 2**64 - 1], [1, 2**64 - 1]),
        ([0.5, 2**53 + 1], ["0.5", str(2**53 + 1)]),
        (Size, [1, 2]),
        (xr.DataArray([0.5, 1]), [0.5, 1.0]),
    ],
)
def test_labels_are_readable_and_distinct(values, expected):
    assert repr(labels(values)) == repr(expected)


def test_labels_are_the_same_in_every_process():
    script = """
import numpy as np
from netstudy.sweep.definition.axes import read_axes
class Model:
    def __init__(self, names): self.names = set(names)
def f(): return 1
g = f
def f(): return 2
values = [Model("abcdef"), Model("x"), f, g, lambda: 1, lambda: 2, np.arange(99), np.arange(1, 100), {"p", "q", "r"}]
print(*read_axes({"a": values})[0].columns["a"], sep="\\n")
"""
    command, options = [sys.executable, "-c", script], {"cwd": ROOT, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen(command, env=os.environ | {"PYTHONHASHSEED": seed}, **options) for seed in "12"]
    one, other = (process.communicate(timeout=PATIENCE)[0] for process in processes)
    assert one == other
    assert len(set(one.splitlines())) == 9


def test_workers_get_the_objects_and_the_store_grows_with_them(run, tmp_path):
    def describe(a, n, big):
        return {"got": repr(a(3) if callable(a) else a), "n_is": repr(n), "big_is": big, "row": [1] * 2}

    def study(values):
        sweep = {"a": values, "n": [math.inf, 5], "big": [2**63 + 1, 2**63 + 2]}
        return ns.Study(describe, sweep, split_by=["a", "n"])

    run(study([1, 0]))
    values = [None, "1", 1.0, Colour.RED, scaled(1), scaled(2), Mesh(4), 2]
    dataset = run(study(values)).sel(n=5, big=2**63 + 2)
    assert dataset.a.values.tolist()[:4] == ["1", "0", "None", "'1'"]
    assert dataset.got.values.tolist() == ["1", "0", "None", "'1'", repr(Colour.RED), "3", "6", repr(Mesh(4)), "2"]
    assert (set(dataset.n_is.values), set(dataset.big_is.values)) == ({"5"}, {2**63 + 2})
    assert run(study([0, 2, 1])).run.max() == 1
    for label in dataset.a.values:
        assert ns.open_fields(tmp_path / "study.zarr", a=label, n=math.inf).row.sum() == 4
    assert "Colour.RED" in report_page([Location(tmp_path / "study.zarr")])


def test_text_in_a_store_is_never_taken_for_an_object(here):
    here(ns.Study(echo, {"a": ["None", "2"]}))
    dataset = here(ns.Study(echo, {"a": [2, None]}))
    assert dataset.result.to_series().to_dict() == {"None": "'None'", "2": "'2'", "<2>": "2", "<None>": "None"}


def test_a_function_whose_code_is_edited_is_a_change_and_not_a_new_label(here):
    def study(text):
        scope = {"__name__": "__main__"}
        exec(f"def f(): return {text}", scope)
        return ns.Study(lambda f: f(), {"f": [scope["f"]]})

    here(study("1"))
    assert here(study("1")).run.item() == 0
    with pytest.raises(ns.NetstudyError, match="different study"):
        here(study("2"))


def test_no_case_changes_what_the_next_one_gets(run):
    def spoil(i, mesh, table, large, options):
        found = large.sum() + table.x.sum() + mesh.cells + len(options["seen"])
        large += 1
        table.loc[0, "x"] = mesh.cells = 99
        options["seen"].append(i)
        return found

    fixed = {"large": np.ones(2**18), "table": pd.DataFrame({"x": np.ones(2**18)}), "options": {"seen": []}}
    study = ns.Study(spoil, {"i": range(6), "mesh": [Mesh(1)]}, fixed=fixed)
    assert run(study).result.values.tolist() == [[2**19 + 1]] * 6
    assert study.lazy().result.compute().values.tolist() == [[2**19 + 1]] * 6
    assert fixed["large"].max() == 1
    fixed["large"][0] = 2
    with pytest.raises(ns.NetstudyError, match="different study.*large"):
        run(study)


def test_an_object_that_the_function_also_names_is_itself_and_must_stay_as_it_is(here):
    fine, coarse = Mesh(8), Mesh(2)

    def refine(mesh, more):
        mesh.cells += more
        return mesh is fine

    here(ns.Study(refine, {"mesh": [fine, coarse], "more": [0]}))  # first, since a change fails all that follow it
    dataset = here(ns.Study(refine, {"mesh": [fine, coarse], "more": [0, 1]}))
    np.testing.assert_array_equal(dataset.result, [[1, np.nan], [0, 0]])
    assert "a case has changed its argument mesh" in dataset.failure.values[0, 1]


def draw(a, b, rng):
    return rng.random()


def test_draws_depend_on_the_seed_and_the_labels_alone(run, here):
    whole = run(ns.Study(draw, {"a": [1, 2, 3], "b": [None, "x"]}), "whole.zarr").result
    assert len(np.unique(whole)) == 6
    here(ns.Study(draw, {"b": ["x"], "a": [3.0]}, seed=0))
    grown = here(ns.Study(draw, {"b": [None, "x"], "a": [2.0, 3.0, 1.0]}, seed=0)).result
    xr.testing.assert_equal(grown.sel(b=whole.b).T, whole)
    zipped = ns.Study(draw, {"row": {"zip": {"b": ["x"], "a": [2]}}})
    assert zipped.lazy().result.compute().item() == whole.sel(a=2, b="x")
    other = ns.Study(draw, {"a": [1, 2, 3], "b": [None, "x"]}, seed=1)
    assert not np.isin(other.lazy().result, whole).any()
    with pytest.raises(ns.NetstudyError, match="different study.*seed"):
        here(other)


def test_a_constant_that_becomes_an_axis_changes_the_draws(here):
    here(ns.Study(draw, {"a": [1]}, fixed={"b": 2}))
    with pytest.raises(ns.NetstudyError, match="different study"):
        here(ns.Study(draw, {"a": [1], "b": [2, 3]}))


def test_rng_is_left_alone_if_it_is_an_axis_or_has_a_default():
    assert ns.Study(lambda rng: rng, {"rng": [7]}, seed=0).lazy().result.values == [7]
    assert ns.Study(lambda rng=5: rng).lazy().result == 5
    assert ns.Study(lambda rng=None: rng.random(), seed=3).lazy().result < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"a": 1, "b": 1}}, "fixed.a: this is also swept"),
        ({"fixed": {"b": 1, "c": 1}}, "do not fit the function's arguments.*'c'"),
        ({"fixed": [1]}, "fixed: expected a table"),
        ({"fixed": {"b": 1}, "seed": 0.5}, "seed: .*whole number"),
        ({"fixed": {"b": 1}, "allow_nan": "yes"}, "allow_nan: expected true or false"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ns.NetstudyError, match=message):
        ns.Study(draw, {"a": [1]}, **options)
