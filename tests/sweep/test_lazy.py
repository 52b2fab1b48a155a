import dask
import numpy as np
import pytest
import xarray as xr

import netstudy as ns
from netstudy.sweep.driver import workload
from tests.helpers import star


def assert_as_stored(lazy, stored):
    """But for the record of how it was run."""
    assert set(lazy.data_vars) == {*stored.data_vars, "failure"} - {"run"}
    assert lazy.attrs == {key: stored.attrs[key] for key in ("title", "definition")}
    names = [name for name in stored.data_vars if name not in ("run", "wall_time")]
    xr.testing.assert_identical(lazy[names].drop_attrs(deep=False), stored[names].drop_attrs(deep=False))
    xr.testing.assert_equal(lazy.wall_time.isnull(), stored.wall_time.isnull())


def steps_of(collection):
    """The first word of each task that computing it would run, but for those that only move numbers."""
    with dask.config.set({"optimization.fuse.active": False}):
        (optimized,) = dask.optimize(collection)
    words = [key[0].split("-")[0] for key in optimized.dask]
    return sorted(word for word in words if word in ("reference", "solve", "measure"))


@pytest.mark.parametrize(
    ("reference", "shortest_block"), [(None, 0.25), ({"level": 6}, 1e-6), ("front-tracking", 0.25)]
)
def test_a_problem_gives_what_its_store_would(run, client, monkeypatch, reference, shortest_block):
    monkeypatch.setattr(workload, "SHORTEST_BLOCK", shortest_block)
    edges = {"in1": {"length": 0.7}, "out1": {"alpha": "a"}}
    problem = star([0.3], [0.1], flux="u*(1 - u)", t_end=0.3, edges=edges, reference=reference)
    study = ns.Study(problem, {"level": [3, 2], "a": [2, -1, 1]}, fields=False)
    lazy, stored = study.lazy(), run(study)
    assert all(dask.is_dask_collection(variable) for variable in lazy.data_vars.values())
    assert_as_stored(client.compute(lazy).result(), stored)


def test_a_selection_needs_only_its_levels_and_their_reference():
    problem = star(["0.3*a"], [0.1], flux="u*(1 - u)", t_end=9, reference={"level": 20})
    errors = ns.Study(problem, {"level": [16, 17], "a": [1, 2, 3]}).lazy().l1_error
    assert steps_of(errors.sel(a=2, level=16).data) == ["measure", "reference", "solve"]
    assert steps_of(errors.sel(a=2).netstudy.eoc().data) == ["measure"] * 2 + ["reference"] + ["solve"] * 2
    assert len(steps_of(errors.data)) == 3 * 5


def test_a_function_runs_one_case_at_once_and_the_others_when_they_are_wanted(run, client, tmp_path):
    log = tmp_path / "calls"

    def wave(k, name, n):
        with log.open("a") as file:
            file.write(f"{k}{name} ")
        if k == 3:
            raise ValueError("no")
        sides = ["left", "right"][:: 1 if k == 4 else -1]
        y = xr.DataArray([k * len(side) for side in sides], {"side": sides}, attrs={"units": "m"})
        return {"y": y, "odd": n % 2 == 1}

    study = ns.Study(wave, {"k": [4, 1, 3], "pair": {"zip": {"name": ["b", "a"], "n": [1, 2]}}})
    lazy = study.lazy()
    assert log.read_text() == "4b "
    assert any(key[0].startswith("wave-") for key in lazy.y.data.dask)
    assert dask.compute(lazy.y.sel(k=4, pair=1), lazy.odd.sel(k=4, pair=1))[0].values.tolist() == [16, 20]
    assert log.read_text() == "4b 4a "
    assert_as_stored(client.compute(lazy).result().sortby("side"), run(study).sortby("side"))


def test_a_large_sweep_has_blocks_of_many_cases():
    lazy = ns.Study(lambda a, b: {"y": a - b}, {"a": range(70), "b": range(90)}).lazy()
    assert lazy.y.data.chunksize == (1, 4)
    xr.testing.assert_equal(lazy.y[-1, 83:], (lazy.a - lazy.b)[-1, 83:])


def test_no_axes_arrays_that_change_shape_and_a_function_that_always_fails():
    assert ns.Study(lambda: {"y": [1, 2]}).lazy().y.values.tolist() == [1, 2]
    split = ns.Study(lambda n: {"row": np.ones(n), "total": n}, {"n": [2, 3]}, split_by="n").lazy()
    assert "row" not in split
    assert split.total.values.tolist() == [2, 3]
    with pytest.raises(ns.NetstudyError, match="all 2 case.s. tried failed: a=1: ZeroDivisionError"):
        ns.Study(lambda a: {"y": a / 0}, {"a": [1, 2]}).lazy()


def test_keys_hold_only_the_letters_and_digits_of_a_title():
    lazy = ns.Study(star([1], [1], flux="u", t_end=1), {"level": [2]}, title="<b>a/../b</b>\n'\"").lazy()
    assert {key[0].split("-")[1] for key in lazy.mass.data.dask} == {"b_a_b_b"}
