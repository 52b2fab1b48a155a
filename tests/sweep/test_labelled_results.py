"""Results that carry labels or units are aligned by them, or their case fails."""

import shutil
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import netstudy as ns
from netstudy.sweep.definition.function_definition import FunctionDefinition
from netstudy.sweep.definition.function_task import FunctionTask
from netstudy.sweep.definition.task import Remarked, Task
from netstudy.sweep.worker.alignment import Mismatch, conformed
from netstudy.sweep.worker.outputs import Collector
from netstudy.sweep.worker.values import OutputError
from tests.helpers import ROOT


class Quantity(np.ndarray):
    """Like astropy's: an array whose unit `np.array` drops."""

    value = property(np.asarray)


def quantity(values, unit):
    array = np.asarray(values).view(Quantity)
    array.unit = unit
    return array


def along(labels, values, units=None, **others):
    coordinates = {"k": ("k", labels, {"units": units} if units else {})}
    return xr.DataArray(values, coordinates | {name: ("k", each) for name, each in others.items()}, "k")


def collected(*returned):
    collector = Collector(FunctionTask(dict, [], [], 1), frozenset())
    for case, results in enumerate(returned):
        collector.add(case, 0, 0.0, results)
    return [batch.arrays for batch in collector.batches()]


TABLE = pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], ["p", "q"])
GRID = xr.DataArray([[1, 2], [3, 4]], {"r": ["a", "b"], "c": [0.1, 0.2]})
SERIES = pd.Series({"car": 1, "bus": 2, "tram": 3})
TRIPS = pd.DataFrame([[1, 2], [3, 4]]).rename_axis(index="origin", columns="destination")


def shuffled_series(index):
    series = pd.Series([1, 2, 3], index)
    return series, series.iloc[[1, 2, 0]]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        shuffled_series(["car", "bus", "tram"]),
        shuffled_series(None),
        shuffled_series([1, "1", None]),
        shuffled_series([0.5, np.nan, 0.1]),
        shuffled_series(pd.date_range("2020-01-01", periods=3, freq="12h")),
        shuffled_series(pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])),
        shuffled_series(pd.interval_range(0, 3)),
        shuffled_series(pd.CategoricalIndex(["x", "z", "y"])),
        (TABLE, TABLE.iloc[::-1, ::-1]),
        (GRID, GRID[::-1, ::-1].T),
        (along([0.3, 1], [1, 2]), along([1, 0.1 + 0.2], [2, 1])),
        (along([1, 2], [5, 6], name=["x", "y"]), along([2, 1], [6, 5], name=["y", "x"])),
        (along([1, 2], [5, 6], name=["x", "y"]).drop_vars("k"), along([2, 1], [6, 5], name=["y", "x"]).drop_vars("k")),
        ([SERIES, 2 * SERIES], [SERIES[::-1], 2 * SERIES]),
        (pd.Series([4, 5]), [4, 5]),
        (TABLE.assign(q=[True, False]), TABLE.assign(q=[1.0, 0.0])[::-1]),
        (TABLE.convert_dtypes(), TABLE[::-1]),
        (SERIES.rename_axis("mode"), SERIES[::-1]),
    ],
)
def test_the_same_values_in_another_order_are_stored_alike(one, other):
    for first, second in ((one, other), (other, one)):
        stored, given = collected({"y": first}, {"y": second})
        np.testing.assert_array_equal(conformed(given, stored).variables["y"].values, stored.variables["y"].values)


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        (SERIES, SERIES.rename({"bus": "bike"}), r'it has "b\w+", and lacks "b\w+"'),
        (SERIES, SERIES[1:], "coordinate y_dim_0 differs"),
        ([1, 2], [[1, 2]], "y has the shape"),
        (SERIES, SERIES.to_numpy(), "only some cases have labels along y_dim_0"),
        (pd.Series([1, 2], [1, 0]), [1, 2], "only some cases have labels"),
        (pd.Series([1, 2, 3], list("aab")), pd.Series([1, 2, 3], list("aba")), "a label repeats"),
        (pd.Series([1], ["1"]), pd.Series([1], [1]), "one is text"),
        (TABLE, TABLE.T, "coordinate y_dim_0 differs"),
        (along([1, 2], [5, 6], name=["x", "y"]), along([2, 1], [6, 5], name=["x", "y"]), "coordinate name differs"),
        (along([1], [5], "m"), along([1], [5], "km"), 'coordinate k has the units "k?m", but the units "k?m"'),
        (xr.DataArray(500, attrs={"units": "m"}), xr.DataArray(2, attrs={"units": "km"}), 'y has the units "k?m"'),
        (xr.DataArray(500, attrs={"units": "m"}), 2.0, "no units"),
        (xr.DataArray(500, attrs={"unit": "m"}), xr.DataArray(2, attrs={"Units": "km"}), 'y has unit = "k?m"'),
        (TRIPS, TRIPS.T, 'indexed_by = "origin"|but "origin"'),
        (TRIPS.stack(), TRIPS.stack().swaplevel(), '"destination, origin"'),
        (xr.DataArray(TRIPS.stack()), xr.DataArray(TRIPS.stack().swaplevel()), '"destination, origin"'),
        (namedtuple("Trips", "car bus")(6, 1), namedtuple("Trips", "bus car")(5, 2), '"bus, car"'),
        (quantity([500], "m"), quantity([2], "km"), 'y has the units "k?m"'),
        ([quantity(500, "m")], [quantity(2, "km")], 'y has the units "k?m"'),
    ],
)
def test_other_labels_or_units_are_refused_in_either_order(one, other, message):
    first, second = collected({"y": one}, {"y": other})
    for given, stored in ((first, second), (second, first)):
        with pytest.raises(Mismatch, match=message):
            conformed(given, stored)


def test_the_results_of_one_case_are_aligned_with_each_other():
    (arrays,) = collected({"p": along(["a", "b"], [1, 2]), "q": along(["b", "a"], [20, 10], width=[4, 3])})
    assert {name: v.values.tolist() for name, v in arrays.variables.items()} == {
        "p": [[1, 2]],
        "q": [[10, 20]],
        "width": [[3, 4]],
    }


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"p": along([1], [5], "m"), "q": along([1], [5], "km")}, "different coordinates"),
        ({"p": along(["a"], [5]), "q": along(["b"], [5])}, "different coordinates"),
        ({"y": [quantity(500, "m"), quantity(2, "km")]}, "differ in their units"),
        ({"y": [SERIES, [1, 2, 3]]}, "differ in their dimensions"),
        ({"y": object()}, "it must be numbers, text or dates"),
        ({"y": [1, "a"]}, "mixes numbers, text or dates"),
        ({"y": [[1], [1, 2]]}, "differ in length"),
        ({"a": {"b": 1}, "a_b": 2}, "two results would be named a_b"),
        ({"k": 7, "y": along([1], [5])[0]}, "k is a result, and with other values a coordinate of y"),
    ],
)
def test_a_case_that_disagrees_with_itself_fails(results, message):
    with pytest.raises(OutputError, match=message):
        collected(results)


def modes(toll):
    trips = pd.Series({"car": 6, "bus": 1} if toll == 0 else {"bus": 5, "bike" if toll == 8 else "car": 2})
    trips = trips.rename_axis("operator" if toll == 7 else "mode")
    return {"trips": trips, "d": xr.DataArray(toll, attrs={"units": "km" if toll == 9 else "m"})}


@pytest.mark.parametrize("split_by", [(), "n"])
def test_later_runs_are_aligned_with_the_store_or_fail(run, tmp_path, split_by):
    for tolls in ([0], [1, 7, 8, 9]):
        dataset = run(ns.Study(lambda toll, n: modes(toll), {"toll": tolls, "n": [1]}, split_by=split_by, version=1))
    trips = (ns.open_fields(tmp_path / "study.zarr", n=1) if split_by else dataset.sel(n=1)).trips
    assert trips.sel(trips_dim_0="car", toll=[0, 1]).values.tolist() == [6, 2]
    assert 'indexed_by = "operator", but "mode"' in dataset.failure.sel(toll=7).item()
    assert 'it has "bike", and lacks "car"' in dataset.failure.sel(toll=8).item()
    assert 'd has the units "km", but the units "m" in other cases' in dataset.failure.sel(toll=9).item()


def test_a_released_store_of_series_by_position_opens_but_takes_no_more(run, tmp_path, capsys, monkeypatch):
    """The store is kept as the release wrote it, with cars and buses swapped. Never regenerate it."""
    store = shutil.copytree(ROOT / "tests/data/by_position.zarr", tmp_path / "study.zarr")
    monkeypatch.setattr(FunctionDefinition, "packages", lambda self: {"pandas": pd.__version__})

    def study(tolls):
        return ns.Study(lambda toll: {"trips": modes(toll)["trips"]}, {"toll": tolls}, version=1)

    run(study([0, 1]))
    assert "stored trips by position" in capsys.readouterr().err
    with pytest.raises(ns.NetstudyError, match="stored trips by position.*overwrite=True"):
        run(study([0, 1, 2]))
    np.testing.assert_array_equal(ns.open_study(store).trips, [[6, 1], [5, 2], [np.nan, np.nan]])
    assert run(study([0, 1]), overwrite=True).trips.sel(trips_dim_0="car").values.tolist() == [6, 2]


def test_a_uniform_task_gives_the_batches_that_any_other_does():
    class Described(Task):
        described = {"row": (("k",), {"long_name": "a row"})}  # noqa: RUF012
        run = None

    def batches(uniform):
        task = Described()
        task.uniform = uniform
        collector = Collector(task, frozenset())
        for case in range(6):
            results = {"n": case, "odd": case % 2 == 1, "y": np.inf if case == 2 else case / 2, "row": np.full(2, case)}
            collector.add(case, 0, 1.0, Remarked(results | {"more": 1.0}, {"k": "late"}) if case > 3 else results)
        return collector.batches(), collector.failures, collector.bytes

    assert repr(batches(True)) == repr(batches(False))
    assert [batch.cases.tolist() for batch in batches(True)[0]] == [[0, 1, 3], [4, 5]]
