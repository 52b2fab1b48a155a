"""A problem that changes while its store lives on."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import netstudy as ns
from netstudy.solving.problem_task import SolverTask
from tests.helpers import ROOT, assert_same_numbers, files_in, slow, star, write_study

DENSER = ("c = 0.2", "c = 0.25")


def study(folder, **replacements):
    return ns.Study.from_file(write_study(folder, **replacements))


def test_keep_and_redo_from_the_command_line(cli, merge_store, tmp_path):
    old = ns.open_study(merge_store).load()
    write_study(tmp_path, name="study.toml", c=DENSER, a=("[2, 3]", "[2, 3, 4]"))
    refused = cli("run", "study.toml", "--out", ".")
    assert refused.exit_code == 2
    assert "--on-change keep" in refused.stderr
    assert "6 cases, 4 done, 2 to run" in cli("plan", "study.toml", "--out", ".", "--on-change", "keep").stdout
    assert "6 cases, 0 done, 6 to run" in cli("plan", "study.toml", "--out", ".", "--on-change", "redo").stdout

    kept = cli("run", "study.toml", "--out", ".", "--on-change", "keep")
    assert "mixed: 4 of 6 finished case(s) are of an earlier definition (parameters.c changed" in kept.stdout
    xr.testing.assert_equal(ns.open_study(merge_store).mass.sel(a=[2, 3]), old.mass)

    redone = cli("run", "study.toml", "--out", ".", "--on-change", "redo")
    assert redone.exit_code == 0, redone.stderr
    assert "mixed" not in redone.stdout
    assert ns.open_study(merge_store).run.sel(level=3).values.tolist() == [2, 2, 1]
    cli("run", "study.toml", "--out", "fresh")
    assert_same_numbers(merge_store, tmp_path / "fresh/study.zarr")
    assert cli("status", merge_store, "--verify").exit_code == 0
    assert xr.open_datatree(merge_store, engine="zarr")["fields/level_4"].u.notnull().all()


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("t_end = 0.2", "t_end = 0.3", "their output times differ"),
        slow('in2 = { to = "v" }', 'in2 = { to = "v", length = 2 }', "their cells differ"),
        slow("in2 =", "in3 =", "their edges or vertices differ"),
        slow("t_end", "fields = false\nt_end", "only one side has profiles"),
        slow("t_end", "reference = { level = 6 }\nt_end", "only one side has the profile of a reference"),
    ],
)
def test_cases_with_other_arrays_cannot_be_kept_but_can_be_redone(here, merge_store, tmp_path, old, new, reason):
    before = files_in(merge_store)
    with pytest.raises(ns.NetstudyError, match=f"4 finished case.* since {reason}.*Use --on-change redo"):
        here(study(tmp_path, change=(old, new)), on_change="keep")
    with pytest.raises(ns.NetstudyError, match="2 finished case.*Sweep them too"):
        here(study(tmp_path, change=(old, new), a=("[2, 3]", "[2]")), on_change="redo")
    assert files_in(merge_store) == before
    here(study(tmp_path, change=(old, new)), on_change="redo")
    here(study(tmp_path, change=(old, new)), "fresh.zarr")
    assert_same_numbers(merge_store, tmp_path / "fresh.zarr")
    assert files_in(merge_store).keys() == files_in(tmp_path / "fresh.zarr").keys()


def test_a_changed_set_of_data_outdates_only_its_cases(here):
    def with_sets(high):
        sets = {"low": {"default": 0.1}, "high": {"default": high}}
        problem = ns.Problem(flux="u", t_end=0.1, level=2, edges={"ring": {"from": "v", "to": "v"}}, initial=sets)
        return ns.Study(problem, {"initial": ["low", "high"]}, fields=False)

    low = here(with_sets(0.5)).mass.sel(initial="low").item()
    redone = here(with_sets(0.7), on_change="redo")
    assert redone.mass.values == pytest.approx([low, 7 * low])
    assert redone.run.values.tolist() == [0, 1]


class Measuring(SolverTask):
    """With one more result in the root and one in the groups."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.described = {**self.described, "fields/clock": (("time",), {}), "twice": ((), {})}

    def run(self, parameters, *others):
        remarked = super().run(parameters, *others)
        remarked.results.update({"fields/clock": np.array([0.1, 0.2]), "twice": 2 * parameters["a"]})
        return remarked


@pytest.mark.parametrize("fields", [False, slow(True)])
def test_a_redo_fills_new_results_of_just_the_cases_that_lack_them(here, tmp_path, monkeypatch, capsys, fields):
    def over(values, task):
        monkeypatch.setattr("netstudy.study.SolverTask", task)
        problem = star(["0.1*a"], [0.1], flux="u", t_end=0.2, times=[0.1, 0.2], level=2)
        return ns.Study(problem, {"a": values}, fields=fields)

    for values, task in ([1], SolverTask), ([2], Measuring), ([3], Measuring), ([4], SolverTask):
        here(over(values, task))
    assert_array_equal(here(over([1, 2, 3, 4], Measuring)).twice, [np.nan, 4, 6, np.nan])
    assert "2 finished case(s) lack clock by time, twice; --on-change redo" in capsys.readouterr().err
    here(over([1], Measuring), on_change="redo")
    filled = here(over([1, 2, 3, 4], Measuring), on_change="redo")
    assert_array_equal(filled.twice, [2, 4, 6, 8])
    assert filled.run.values.tolist() == [4, 1, 2, 5]
    assert_array_equal(ns.open_fields(tmp_path / "study.zarr").clock, [[0.1, 0.2]] * 4)


def test_a_store_of_format_1_is_migrated_only_by_a_run(here, cli, tmp_path):
    store = shutil.copytree(ROOT / "tests/data/format_1.zarr", tmp_path / "study.zarr")
    text, before = (ROOT / "tests/data/format_1.toml").read_text(), files_in(store)
    changed = write_study(tmp_path, text, "study.toml", inflow=("boundary = 1", "boundary = 2"))
    old = ns.open_study(store).load()
    for command in ("status", "--verify"), ("table",), ("merge", "-o", "copy.zarr"):
        cli(*command, store)
    assert "4 to run" in cli("plan", changed, "--out", ".", "--on-change", "redo").stdout
    assert files_in(store) == before
    xr.testing.assert_equal(ns.open_study("copy.zarr"), old)

    kept = here(ns.Study.from_file(changed), on_change="keep")
    assert json.loads((store / "zarr.json").read_text())["attributes"]["netstudy_format"] == 2
    xr.testing.assert_equal(kept.mass, old.mass)
    # The mass of 1 gains what flows in for half a unit of time, and none reaches the far end.
    assert here(ns.Study.from_file(changed), on_change="redo").mass.sel(a=2).values == pytest.approx([1 + 2 / 2] * 2)
