"""Results of any ordinary type, in any order, come back as they were returned."""

import dataclasses
import datetime as dt
import itertools
import math
import shutil
from collections import namedtuple

import attrs
import numpy as np
import pandas as pd
import pydantic
import pytest
import xarray as xr
from scipy.optimize import OptimizeResult

import netstudy as ns
from netstudy.analysis.report import report_page
from netstudy.analysis.tables.contents import tables_of
from netstudy.analysis.tables.table import render
from netstudy.store.location import Location
from netstudy.store.verify import verify
from tests.helpers import slow

NAN, BIG = math.nan, 2**53 + 1
Fit = namedtuple("Fit", "slope method")


@dataclasses.dataclass
class Outcome:
    fit: Fit
    tries: int


@attrs.frozen
class Trial:
    outcome: object
    status: str = "met"


class Report(pydantic.BaseModel):
    trial: pydantic.InstanceOf[Trial]
    errors: list[float]


def returning(values, cases=None, **options):
    """A study whose case i returns `values[i]`, or fails if that is an exception."""

    def give(i):
        if isinstance(values[i], Exception):
            raise values[i]
        return values[i]

    return ns.Study(give, {"i": range(len(values)) if cases is None else cases}, version=1, **options)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "study.zarr"


def here(study, store, **options):
    dataset = study.run(store, workers=0, progress=False, **options).load()
    assert verify(Location(store)) == ([], 0)
    return dataset


def same(found, expected):
    """Exactly, with any NaN equal to any other."""
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(same, found, expected))
    return bool(found == expected or (pd.isna(found) and pd.isna(expected)))


def everything(i):
    if i == 2:
        raise ValueError("no")
    return {
        "outcome": Outcome(Fit(i / 2, "lin" * i), 3),
        "hash": 2**64 - 1 - i,
        "product": math.factorial(30 - i),
        "root": (i - 0.25) ** 0.5,
        "day": dt.date(2020, 1, 1 + i),
        "took": dt.timedelta(seconds=i),
        "path": np.arange(4.0 - i),
        "table": pd.DataFrame({"who": ["a", "b"], "n": [BIG, i]})[: 2 - i % 2],
    }


EXPECTED = {
    "outcome_fit_slope": [0, 0.5, NAN, 1.5],
    "outcome_fit_method": ["", "lin", NAN, "linlinlin"],
    "outcome_tries": [3, 3, NAN, 3],
    "hash": [2**64 - 1, 2**64 - 2, NAN, 2**64 - 4],
    "product": [math.factorial(30), math.factorial(29), NAN, math.factorial(27)],
    "root": [(-0.25) ** 0.5, 0.75**0.5, NAN, 2.75**0.5],
    "day": [dt.datetime(2020, 1, 1), dt.datetime(2020, 1, 2), None, dt.datetime(2020, 1, 4)],
    "took": [dt.timedelta(0), dt.timedelta(seconds=1), None, dt.timedelta(seconds=3)],
    "path": [[0, 1, 2, 3], [0, 1, 2, NAN], [NAN] * 4, [0, NAN, NAN, NAN]],
    "table_who": [["a", "b"], ["a", NAN], [NAN, NAN], ["a", NAN]],
    "table_n": [[BIG, 0], [BIG, NAN], [NAN, NAN], [BIG, NAN]],
}


def test_every_kind_of_result_reaches_every_reader(run, client, store):
    run(ns.Study(everything, {"i": [3]}))
    study = ns.Study(everything, {"i": range(4)})
    for dataset in (run(study), client.compute(study.lazy()).result()):
        assert [name for name, values in EXPECTED.items() if not same(dataset[name].values.tolist(), values)] == []
    assert verify(Location(store)) == ([], 0)

    plain = xr.open_zarr(store).sel(i=1).load()
    assert (plain["hash"].item(), plain["product"].item()) == (2**64 - 2, str(math.factorial(29)))
    assert (plain.outcome_fit_method.item(), plain.day.item()) == ("lin", dt.datetime(2020, 1, 2))
    assert same(plain.table_who.values.tolist(), ["a", NAN])

    row = render(tables_of([Location(store)]), "csv").splitlines()[2]
    assert row == f"1,1,0.5,lin,3,{2**64 - 2},{math.factorial(29)},0.866025+0j,2020-01-02,1 s"
    assert str(math.factorial(30)) in report_page([Location(store)])


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        (1.5, {"result": 1.5}),
        ("text", {"result": "text"}),
        ((1, 2), {"result": [1, 2]}),
        ([BIG, 0.5], {"result": [BIG, 0.5]}),
        ([-1, 2**63], {"result": [-1, 2**63]}),
        (-(7**6000), {"result": -(7**6000)}),
        (xr.DataArray([1], name="u"), {"u": [1]}),
        (pd.Series({"a": 1, "b": "x"}), {"a": 1, "b": "x"}),
        (pd.DataFrame({"mean speed": [0.5], "n": [BIG]}), {"mean_speed": [0.5], "n": [BIG]}),
        ({"t": pd.DataFrame({"x": [0.5], "n": [BIG]})}, {"t": [[0.5, BIG]]}),
        (pd.Series([BIG, None], dtype="Int64", name="n"), {"n": [BIG, NAN]}),
        (pd.Series(["a", None], dtype="category"), {"result": ["a", NAN]}),
        (pd.Timestamp("2020-01-01 01:00+01:00"), {"result": dt.datetime(2020, 1, 1)}),
        (pd.Timedelta(1, "ns"), {"result": 1}),
        (Trial(Fit(1, "a")), {"outcome_slope": 1, "outcome_method": "a", "result_status": "met"}),
        (Report(trial=Trial(2), errors=[3]), {"trial_outcome": 2, "trial_status": "met", "errors": [3]}),
        ((1, "a", np.ones(2)), {"result_0": 1, "result_1": "a", "result_2": [1, 1]}),
        (
            OptimizeResult(status=0, i=2, simplex=(1, [2])),
            {"result_status": 0, "result_i": 2, "simplex_0": 1, "simplex_1": [2]},
        ),
        ([{"n": BIG}, {"n": 0.5, "who": "a"}], {"n": [BIG, 0.5], "who": [NAN, "a"]}),
        ({"log": np.array([(1, 0.5)], [("n", int), ("x", float)])}, {"log_n": [1], "log_x": [0.5]}),
        ([dt.date(1500, 1, 1), None], {"result": [dt.datetime(1500, 1, 1), None]}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_no_dict_of_numbers(returned, expected):
    dataset = returning([returned], allow_nan=True).lazy().compute(scheduler="sync").isel(i=0)
    assert set(dataset.data_vars) - {"status", "wall_time", "failure"} == set(expected)
    assert all(same(dataset[name].values.tolist(), values) for name, values in expected.items())


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([True, 2.5, 1j], "c"),
        ([2.0, BIG, 2**64 - 1], "u"),
        slow([-2, True, BIG], "i"),
        slow([0.1, BIG, 1j], "O"),
        slow([-BIG, 2**64 - 1, 3], "O"),
        slow([None, "a", ""], "O"),
    ],
)
def test_types_may_come_in_any_order(values, kind, tmp_path):
    for n, order in enumerate(itertools.permutations(range(3))):
        for count in (1, 2, 3) if n == 3 else (2, 3) if n % 2 else (3,):
            dataset = here(returning([{"y": y} for y in values], order[:count], allow_nan=True), tmp_path / f"{n}.zarr")
        assert dataset.y.dtype.kind == kind
        assert same(dataset.y.values.tolist(), values)


def test_text_among_numbers_fails_its_case(store):
    values = [1, "a", dt.date(2020, 1, 1), 2]
    here(returning(values, [0]), store)
    failures = here(returning(values), store).failure.values.tolist()
    assert failures[1:3] == [f"result is {x}, but a number in other cases; return one type" for x in ("text", "a date")]


def test_lengths_grow_from_run_to_run_with_their_labels(store):
    def steps(n):
        t = pd.date_range("2020-01-01", periods=n)
        rows = np.array([[k, -k] for k in range(n)])
        return {"y": xr.DataArray(np.arange(n), {"t": t}, "t"), "rows": rows, "odd": np.arange(n) % 2 == 1}

    lengths = [0, 1, 3, 4, 2, 9]
    for count in range(1, 7):
        dataset = here(ns.Study(steps, {"n": lengths[:count]}), store)
    assert dataset.t.values.tolist() == pd.date_range("2020-01-01", periods=9).values.tolist()
    for opened, n in itertools.product((dataset, xr.open_zarr(store).load()), lengths):
        expected = np.where(np.arange(9) < n, np.arange(9), NAN)
        np.testing.assert_array_equal(opened.y.sel(n=n), expected)
        np.testing.assert_array_equal(opened.odd.sel(n=n), expected % 2)
        np.testing.assert_array_equal(opened.rows.sel(n=n).T, [expected, -expected])


def test_nan_is_a_result_if_allowed_and_a_lost_chunk_is_still_found(store):
    values = [NAN, math.inf, 1.0]
    assert here(returning(values), store).status.values.tolist() == [2, 2, 1]
    assert same(here(returning(values, allow_nan=True), store).result.values.tolist(), values)
    shutil.rmtree(store / "result/c")
    returning([*values, NAN], allow_nan=True).run(store, workers=0, progress=False)
    assert verify(Location(store)).cases == 3


def test_a_dataset_that_was_opened_before_a_rewrite_says_so(store):
    before = returning([1.0]).run(store, workers=0, progress=False)
    here(returning([1.0, 1j]), store)
    with pytest.raises(ns.NetstudyError, match="open it again"):
        before.load()


@pytest.mark.parametrize("values", [[1.0, 1j], [[1], [1, 2]], [1, BIG]])
def test_lazy_never_cuts_a_result_to_fit(values):
    with pytest.raises(ns.NetstudyError, match="Put the labels of such a case first"):
        returning(values).lazy().compute(scheduler="sync")
    assert returning(values, [1, 0]).lazy().result.compute(scheduler="sync")[1].values.tolist() == values[1]


def test_cases_of_one_definition_give_the_same_names(store):
    values = [{"a": 1}, {"a": 1, "b": 2}]
    here(returning(values, [0]), store)
    assert "['a', 'b'], but those of other cases are ['a']" in here(returning(values), store).failure.values[1]
