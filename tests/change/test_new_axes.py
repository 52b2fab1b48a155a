"""A constant that becomes an axis is no change: the stored cases land at its old value."""

import enum
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_array_equal

import netstudy as ns
from tests.helpers import ROOT, assert_same_numbers, files_in, run_released, slow, write_study


def power(a, k=2):
    return {"y": a**k, "row": np.full(2, a * k)}


@pytest.mark.parametrize(
    ("options", "old"),
    [({}, 2), ({"fixed": {"k": 3}}, 3), slow({"version": 1}, 2), slow({"version": 1, "fixed": {"k": 3}}, 3)],
)
def test_a_default_or_a_fixed_argument(run, options, old):
    run(ns.Study(power, {"a": [2, 3]}, **options))
    grown = run(ns.Study(power, {"k": [1, 2, 3], "a": [3, 2]}, version=options.get("version")))
    assert (grown.y == grown.a**grown.k).all()
    assert (grown.row == grown.a * grown.k).all()
    assert ((grown.run == 0) == (grown.k == old)).all()
    assert "outdated" not in grown.attrs


def test_the_old_value_need_not_be_swept_nor_be_the_default_any_longer(here):
    def power(a, k=2):
        return a**k

    here(ns.Study(power, {"a": [3]}))

    def power(a, k):
        return a**k

    grown = here(ns.Study(power, {"a": [3, 4], "k": [1]}))
    assert grown.k.values.tolist() == [1, 2]
    assert_array_equal(grown.result, [[3, 9], [4, nan]])


def test_cases_that_were_kept_land_at_their_own_values(here):
    here(ns.Study(power, {"a": [2]}))
    here(ns.Study(power, {"a": [2, 3]}, fixed={"k": 3}), on_change="keep")
    grown = here(ns.Study(power, {"a": [2, 3], "k": [2, 3]}))
    assert_array_equal(grown.y, [[4, 8], [9, 27]])
    assert_array_equal(grown.run, [[0, 2], [2, 1]])
    assert "outdated" not in grown.attrs


class Way(enum.Enum):
    UP = 1
    DOWN = -1


@pytest.mark.parametrize(
    ("old", "other"), [(None, 2), slow("a", 2), slow(Way.UP, Way.DOWN), (np.sin, np.cos), slow((1, 2), (2, 1))]
)
def test_any_object(here, old, other):
    def shown(thing):
        return repr(thing)

    here(ns.Study(shown, fixed={"thing": old}))
    grown = here(ns.Study(shown, {"thing": [other, old]}))
    assert dict(zip(grown.result.values, grown.run.values, strict=True)) == {repr(old): 0, repr(other): 1}


def test_a_new_axis_may_split_the_arrays_or_join_a_list_of_cases(here, tmp_path):
    def ramp(a, n=2, k=1):
        return {"row": k * a * np.arange(n)}

    here(ns.Study(ramp, {"case": {"zip": {"a": [1, 2]}}}))
    grown = here(ns.Study(ramp, {"case": {"zip": {"a": [2, 2], "k": [1, 5]}}, "n": [2, 3]}, split_by="n"))
    assert_array_equal(grown.run, [[0, nan], [0, 1], [1, 1]])
    assert_array_equal(ns.open_fields(tmp_path / "study.zarr", n=2).row, [[0, 1], [0, 2], [0, 10]])


def test_an_axis_that_becomes_a_constant_again_stays_in_the_store(here):
    here(ns.Study(power, {"a": [2], "k": [1, 2]}))
    assert_array_equal(here(ns.Study(power, {"a": [2, 3]}, fixed={"k": 2})).y, [[2, 4], [nan, 9]])


def test_a_new_argument_needs_a_default_and_leave(here, tmp_path):
    here(ns.Study(lambda a: a, {"a": [2]}))
    before, sweep = files_in(tmp_path / "study.zarr"), {"a": [2], "k": [1, 3]}
    with pytest.raises(ns.NetstudyError, match="not known what value of k its cases had.*make it the default of k"):
        here(ns.Study(lambda a, k: a * k, sweep), on_change="keep")
    with pytest.raises(ns.NetstudyError, match="--on-change keep"):
        here(ns.Study(lambda a, k=1: a * k, sweep))
    assert files_in(tmp_path / "study.zarr") == before
    kept = here(ns.Study(lambda a, k=1: a * k, sweep), on_change="keep")
    assert_array_equal([kept.result[0], kept.run[0]], [[2, 6], [0, 1]])


def test_a_new_axis_does_not_overwrite_a_result_of_its_name(here):
    here(ns.Study(lambda a, k=2: {"k": k, "y": a * k}, {"a": [3]}))

    def renamed(a, k=2):
        return {"y": a * k}

    with pytest.raises(ns.NetstudyError, match="a result or dimension called k. Rename or remove that"):
        here(ns.Study(renamed, {"a": [3], "k": [1, 2]}), on_change="redo")
    here(ns.Study(renamed, {"a": [3]}), on_change="redo")
    assert_array_equal(here(ns.Study(renamed, {"a": [3], "k": [1, 2]})).y, [[3, 6]])


def test_with_rng_it_is_a_change_since_the_labels_seed_it(here):
    def draw(rng, a, k=1):
        return rng.random()

    here(ns.Study(draw, {"a": [1]}))
    with pytest.raises(ns.NetstudyError, match="seed changed"):
        here(ns.Study(draw, {"a": [1], "k": [1, 2]}))


@pytest.mark.parametrize(
    ("name", "old", "values"),
    [
        ("c", 0.2, "[0.1, 0.2]"),
        slow("scheme", "godunov", '["lax-friedrichs", "godunov"]'),
        slow("cfl", 0.5, "[0.5, 0.4]"),
        slow("junction", "shared", '["per-lane", "shared"]'),
        slow("t_end", 0.2, "[0.1, 0.2]"),
    ],
)
def test_a_parameter_or_a_setting(run, cli, merge_store, tmp_path, name, old, values):
    study = ns.Study.from_file(write_study(tmp_path, axis=("[sweep]", f"[sweep]\n{name} = {values}")))
    grown = run(study)
    assert ((grown.run == 0) == (grown[name] == old)).all()
    assert "outdated" not in grown.attrs
    run(study, "fresh.zarr")
    for label in grown[name].values.tolist():
        xr.testing.assert_equal(*(ns.open_fields(s, level=4, **{name: label}) for s in (merge_store, "fresh.zarr")))
    xr.testing.assert_equal(grown.edge_mass, ns.open_study("fresh.zarr").edge_mass.sel({name: grown[name]}))
    assert cli("status", merge_store, "--verify").exit_code == 0


@pytest.mark.slow
def test_the_level(here, tmp_path):
    here(ns.Study.from_file(write_study(tmp_path, axis=("level = [3, 4]", ""), level=("t_end", "level = 4\nt_end"))))
    study = ns.Study.from_file(write_study(tmp_path))
    assert_array_equal(here(study).run, [[1, 1], [0, 0]])
    here(study, "fresh.zarr")
    assert_same_numbers(tmp_path / "study.zarr", tmp_path / "fresh.zarr")


@pytest.mark.slow
def test_a_setting_of_a_store_of_format_1(here, tmp_path):
    old = ns.open_study(ROOT / "tests/data/format_1.zarr").load()
    shutil.copytree(ROOT / "tests/data/format_1.zarr", tmp_path / "study.zarr")
    text = (ROOT / "tests/data/format_1.toml").read_text() + "cfl = [0.25, 0.5]"
    grown = here(ns.Study.from_file(write_study(tmp_path, text)))
    assert_array_equal(grown.run.sel(a=2), [[1, 0], [1, 0]])
    assert_array_equal(grown.l1_error.sel(cfl=0.5), old.l1_error)


@pytest.mark.slow
def test_a_default_of_a_function_that_the_first_release_ran(here, tmp_path):
    code = "def f(a, k=2):\n    return {'y': a**k}\n"
    start = "if __name__ == '__main__':\n    ns.Study(f, {'a': [3]}).run('study.zarr', workers=1)"
    run_released(f"import netstudy as ns\n{code}{start}", tmp_path)
    names = {"__name__": "__main__"}
    exec(code, names)
    grown = here(ns.Study(names["f"], {"a": [3], "k": [1, 2]}))
    assert_array_equal([grown.y[0], grown.run[0]], [[3, 9], [1, 0]])
