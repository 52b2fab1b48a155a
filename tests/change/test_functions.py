"""A function that changes while its store lives on."""

import json
import shutil

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import netstudy as ns
from netstudy.store.reader import StoreReader
from tests.helpers import ROOT, files_in, slow


def definitions_of(dataset):
    """The number of the definition that made each case."""
    return [json.loads(dataset.runs)[int(run)]["definition"] for run in dataset.run.values]


def times(factor, failing=None):
    def product(a):
        if a == failing:
            raise ValueError("a bug")
        return {"y": factor * a}

    return product


def test_a_mended_function_is_refused_then_kept_then_redone(run, cli, tmp_path):
    store, sweep = tmp_path / "study.zarr", {"a": [1, 2, 3]}
    run(ns.Study(times(10, failing=2), sweep))
    mended, before = ns.Study(times(20), sweep), files_in(store)
    with pytest.raises(ns.NetstudyError, match='factor changed.*--on-change keep.*--on-change redo.*on_change="keep"'):
        run(mended)
    assert files_in(store) == before

    kept = run(mended, on_change="keep")
    assert_array_equal(kept.y, [10, 40, 30])
    assert definitions_of(kept) == [0, 1, 0]
    notice = "definitions are mixed: 2 of 3 finished case(s) are of an earlier definition"
    assert notice in kept.outdated
    assert notice in cli("status", store).stdout
    assert json.loads(cli("status", store, "--json").stdout)["outdated"]["cases"] == 2
    for style in ("text", "markdown", "latex"):
        assert notice in " ".join(cli("table", store, "--format", style).stdout.split())
    assert notice in cli("table", store, "--format", "csv").stderr
    cli("report", store)
    assert notice in (tmp_path / "report.html").read_text()

    redone = run(mended, on_change="redo")
    assert_array_equal(redone.y, [20, 40, 60])
    assert redone.run.values.tolist() == [2, 1, 2]
    assert "outdated" not in redone.attrs
    assert "definition" not in cli("status", store).stdout
    assert not (store / "netstudy-draft").exists()


def test_a_kept_change_is_asked_about_once_and_going_back_outdates_only_the_newer_cases(here):
    here(ns.Study(times(10), {"a": [1]}))
    assert "1 of 1" in here(ns.Study(times(20), {"a": [1]}), on_change="keep").outdated
    assert "outdated" not in here(ns.Study(times(10), {"a": [1]})).attrs
    here(ns.Study(times(20), {"a": [1]}), on_change="keep")
    assert_array_equal(here(ns.Study(times(20), {"a": [1, 2]})).y, [10, 40])
    back = here(ns.Study(times(10), {"a": [1, 2]}), on_change="redo")
    assert_array_equal(back.y, [10, 20])
    assert back.run.values.tolist() == [0, 2]


def test_a_case_that_fails_in_a_redo_or_is_not_swept_keeps_its_result(here, cli, tmp_path, capsys):
    here(ns.Study(times(10), {"a": [1, 2, 3]}))
    flaw = tmp_path / "flaw"
    flaw.touch()

    def fragile(a):
        if a == 2 and flaw.exists():
            raise OSError("no licence")
        return {"y": 20 * a}

    partly = here(ns.Study(fragile, {"a": [1, 2]}), on_change="redo")
    assert_array_equal(partly.y, [20, 20, 30])
    assert "1 case(s) failed, and keep their earlier result" in capsys.readouterr().err
    status = cli("status", "study.zarr")
    assert "a=2: OSError: no licence" in status.stdout
    assert status.exit_code == 1
    flaw.unlink()
    assert_array_equal(here(ns.Study(fragile, {"a": [1, 2, 3]})).y, [20, 40, 60])
    assert cli("status", "study.zarr").exit_code == 0


@pytest.mark.parametrize("split_by", [slow(()), "n"])
def test_a_new_result_is_nan_for_kept_cases_until_a_redo(run, tmp_path, split_by):
    def first(n, a):
        return {"y": n * a, "gone": 1, "row": np.full(2, a)}

    def second(n, a):
        return {"y": n * a, "z": -a, "row": np.full(2, a), "pair": np.array([n, a])}

    def pairs(dataset):
        return ns.open_fields(tmp_path / "study.zarr", n=5).pair if split_by else dataset.pair.sel(n=5)

    run(ns.Study(first, {"n": [5], "a": [1]}, split_by=split_by))
    study = ns.Study(second, {"n": [5], "a": [1, 2]}, split_by=split_by)
    kept = run(study, on_change="keep")
    assert_array_equal([kept.y[0], kept.z[0], kept.gone[0]], [[5, 10], [nan, -2], [1, nan]])
    assert_array_equal(pairs(kept), [[nan, nan], [5, 2]])
    redone = run(study, on_change="redo")
    assert_array_equal(redone.z, [[-1, -2]])
    assert_array_equal(pairs(redone), [[5, 1], [5, 2]])
    assert "gone" not in redone


def test_a_redo_may_change_what_a_result_is_but_then_must_take_all_cases(here, cli, tmp_path):
    def worded(a):
        return {"y": "ab"[a - 1]}

    here(ns.Study(times(10), {"a": [1, 2]}))
    with pytest.raises(ns.NetstudyError, match="the redo cannot end.*netstudy merge (.*) -o") as caught:
        here(ns.Study(worded, {"a": [1]}), on_change="redo")
    shown = ns.open_study(tmp_path / "study.zarr")
    assert_array_equal(shown.y, [10, 20])
    assert "a redo is unfinished" in shown.outdated
    assert cli(*str(caught.value).partition("with: netstudy ")[2].split()).exit_code == 0
    assert ns.open_study("NEW.zarr").y.sel(a=1).values == "a"
    whole = here(ns.Study(worded, {"a": [1, 2]}))
    assert whole.y.values.tolist() == ["a", "b"]
    assert whole.run.values.tolist() == [1, 2]


def scaled(a, k, unit="m"):
    return {"y": a * sum(np.atleast_1d(k))}


@pytest.mark.parametrize(("old", "new"), [(2, 3), slow(3, 3.0), slow(np.array([1, 1]), np.array([1, 2]))])
def test_fixed_is_checked_under_a_version(here, old, new):
    here(ns.Study(scaled, {"a": [1]}, fixed={"k": old}, version=1))
    changed = ns.Study(scaled, {"a": [1]}, fixed={"k": new}, version=1)
    with pytest.raises(ns.NetstudyError, match="different study: .*k"):
        here(changed)
    assert here(changed, on_change="redo").y.item() == 3


def test_a_password_among_the_arguments_is_compared_but_not_stored(here, tmp_path):
    def fetch(a, login, api_key, url="https://me:hunter2@example.org"):
        return a

    def study(key):
        return ns.Study(fetch, {"a": [1]}, fixed={"api_key": key, "login": {"password": "hunter2"}})

    here(study("hunter2"))
    assert b"hunter2" not in (tmp_path / "study.zarr/zarr.json").read_bytes()
    with pytest.raises(ns.NetstudyError, match="api_key"):
        here(study("hunter3"))


def test_a_change_to_one_labels_code_outdates_only_its_cases(here):
    def apply(method):
        return method(3)

    def square(x):
        return x * x

    def method(x):
        return x + 1

    here(ns.Study(apply, {"method": [square, method]}))

    def method(x):
        return x + 2

    redone = here(ns.Study(apply, {"method": [square, method]}), on_change="redo")
    assert (redone.result.values.tolist(), redone.run.values.tolist()) == ([9, 5], [0, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"on_change": "kep"}, 'did you mean "keep"'), ({"on_change": "redo", "overwrite": True}, "only one of the two")],
)
def test_a_bad_choice_is_refused(here, options, message):
    with pytest.raises(ns.NetstudyError, match=message):
        here(ns.Study(times(1), {"a": [1]}), **options)


def test_a_store_of_format_2_that_was_stopped_in_a_redo_opens_and_ends_it(here, tmp_path):
    """Never regenerate it. Version 1 gave 10*a, and the redo had come as far as one case."""
    shutil.copytree(ROOT / "tests/data/format_2_in_redo.zarr", tmp_path / "study.zarr")
    assert_array_equal(ns.open_study(tmp_path / "study.zarr").y, [10, 40])
    ended = here(ns.Study(times(20), {"a": [1, 2]}, version=2))
    assert_array_equal([ended.y, ended.run], [[20, 40], [2, 1]])


def test_a_command_that_was_reading_as_a_redo_ended_reads_again(here, cli, monkeypatch):
    def both(value):
        return ns.Study(lambda a: {"y": value, "z": value}, {"a": [1]})

    def redo_before_z(store, path):
        if path == "z":
            monkeypatch.setattr(StoreReader, "array", array)
            here(both(22.5), on_change="redo")
        return array(store, path)

    here(both(11.5))
    array = StoreReader.array
    monkeypatch.setattr(StoreReader, "array", redo_before_z)
    assert cli("table", "study.zarr", "--format", "csv").stdout.count("22.5") == 2
