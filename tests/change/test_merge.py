"""Stores of one study, as from two machines, made into one."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import netstudy as ns
from tests.helpers import assert_same_numbers, files_in, write_study


def test_two_parts_of_a_problem_make_a_store_that_resumes(cli, finished_merge, tmp_path):
    write_study(tmp_path, name="one.toml", a=("[2, 3]", "[3]"))
    write_study(tmp_path, name="two.toml", order=("level = [3, 4]\na = [2, 3]", "a = [2.0, 3]\nlevel = [4]"))
    cli("run", "one.toml", "two.toml")
    before = files_in(tmp_path / "results")
    merged = cli("merge", "results/one.zarr", "results/two.zarr", "-o", "merge.zarr")
    assert (merged.exit_code, merged.stdout, merged.stderr) == (0, "merge.zarr\n", "")
    assert files_in(tmp_path / "results") == before
    assert cli("status", "merge.zarr", "--verify").exit_code == 0

    cli("run", write_study(tmp_path), "--out", ".")
    assert_array_equal(ns.open_study("merge.zarr").run, [[2, 0], [1, 0]])
    assert_same_numbers(tmp_path / "merge.zarr", finished_merge)


def test_a_result_wins_over_a_failure_and_results_that_differ_are_named(here, tmp_path, monkeypatch, capsys):
    def reading(n):
        import os

        return {"y": n / int(os.environ["DIVISOR"][n]), "row": np.arange(n + 1)}

    for name, divisors, lengths in ("one", "1001", [0, 1, 2, 3]), ("two", "11021", [4, 3, 2, 1]):
        monkeypatch.setenv("DIVISOR", divisors)
        here(ns.Study(reading, {"n": lengths}), f"parts/{name}.zarr")
    merged = ns.merge(tmp_path / "parts", tmp_path / "all.zarr")
    assert_array_equal(merged.y, [0, 1, nan, 3, 4])
    assert "ZeroDivisionError" in merged.failure.values[2]
    assert_array_equal(merged.row.sel(n=[1, 4]), [[0, 1, nan, nan, nan], [0, 1, 2, 3, 4]])
    assert "1 case(s) have other results in" in (said := capsys.readouterr().err)
    assert "y differs for n=3" in said


def times(factor):
    return lambda a: factor * a


def test_different_definitions_are_refused_and_kept_cases_stay_marked(here, tmp_path):
    stores, into = [tmp_path / "one.zarr", tmp_path / "two.zarr"], tmp_path / "all.zarr"
    here(ns.Study(times(10), {"a": [1, 2]}), "one.zarr")
    here(ns.Study(times(20), {"a": [2, 3]}), "two.zarr")
    with pytest.raises(ns.NetstudyError, match="a different study than .*factor.*--on-change keep or redo"):
        ns.merge(stores, into)
    assert not into.exists()

    here(ns.Study(times(20), {"a": [1, 2]}), "one.zarr", on_change="keep")
    merged = ns.merge(stores, into)
    assert_array_equal(merged.result, [10, 40, 60])
    assert "mixed: 1 of 3" in merged.outdated
    redone = here(ns.Study(times(20), {"a": [1, 2, 3]}), "all.zarr", on_change="redo")
    assert_array_equal([redone.result, redone.run], [[20, 40, 60], [2, 1, 1]])


def test_merging_replaces_nothing(merge_store, finished_merge, tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/chapter.tex").write_text("years of work")
    before = files_in(tmp_path)
    for stores, into, message in [
        ([finished_merge], merge_store, "there is a store here already"),
        ([merge_store], merge_store, "merging never changes"),
        ([merge_store], merge_store / "inner.zarr", "merging never changes"),
        ([merge_store], tmp_path / "thesis", "not a netstudy store"),
        ([merge_store, tmp_path / "typo.zarr"], tmp_path / "new.zarr", "there is no store here"),
        ([], tmp_path / "new.zarr", "none to merge"),
    ]:
        with pytest.raises(ns.NetstudyError, match=message):
            ns.merge(stores, into)
    assert files_in(tmp_path) == before
