"""What a run says, and keeps in its log: notes, remarks on cases, and changed versions."""

import json
import platform

import numpy as np
import pytest

import netstudy as ns
from netstudy.errors import StoreError
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.writer import StoreWriter
from netstudy.sweep.definition.function_definition import FunctionDefinition
from netstudy.sweep.definition.task import Remarked
from netstudy.sweep.worker.remarks import MOST_KINDS, merged, tallied


def remarking(a):
    results = {"y": np.inf if a == 9 else a}
    return Remarked(results, {"odd": f"{a} is odd"}) if a % 2 else results


def study(values):
    return ns.Study(remarking, {"a": values}, version=1)


@pytest.fixture
def notes(tmp_path):
    return lambda: StoreReader.open(Location(tmp_path / "study.zarr")).notes()


def test_remarks_of_the_cases_that_are_done_are_logged_and_said_after_every_run(run, notes, capsys):
    (entry,) = json.loads(run(study(range(10))).runs)
    assert entry["remarks"] == {"odd": {"count": 4, "case": {"a": 7}, "text": "7 is odd"}}
    for _ in ("grows the store", "has nothing to do"):
        capsys.readouterr()
        run(study([11, 12]))
        assert capsys.readouterr().err == "study: 11 is odd (a=11 and 4 more case(s))\n"
    assert notes() == ["11 is odd (a=11 and 4 more case(s))"]


def test_a_remark_is_in_the_store_before_its_case_counts_as_done(run, notes, tmp_path, monkeypatch):
    write, logged = StoreWriter.write, []

    def fail_at_status(self, name, *arguments):
        if name == "status":
            logged.append(StoreReader.open(self.location).manifest.runs[0]["remarks"])
            raise StoreError("the storage went away")
        write(self, name, *arguments)

    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(StoreWriter, "write", fail_at_status)
        run(study([1]))
    assert logged[0]["odd"]["count"] == 1
    run(study([1]))
    assert notes() == ["1 is odd (a=1)"]


def test_tallies_are_bounded_and_do_not_depend_on_the_order_of_blocks():
    remarks = {case: {f"kind {case % 300}": f"case {case}"} for case in range(900)}
    whole = tallied(remarks)
    assert (len(whole), whole["kind 0"]) == (MOST_KINDS, (3, 600, "case 600"))
    tallies = {}
    for block in np.random.default_rng(0).permutation(900).reshape(4, -1).tolist():
        tallies = merged(tallies, tallied({case: remarks[case] for case in block}))
    assert tallies == whole


def test_notes_are_kept_with_their_run(run, notes, tmp_path, capsys):
    (tmp_path / "c.csv").write_text("a,comment\n2,two\n")
    (entry,) = json.loads(run(ns.Study(remarking, {"row": {"csv": tmp_path / "c.csv"}}, version=1)).runs)
    assert entry["notes"] == notes() == ['c.csv: the column "comment" is not used']
    assert entry["notes"][0] in capsys.readouterr().err
    run(ns.Study(remarking, {"row": {"zip": {"a": [3]}}}, version=1))
    assert notes() == [*entry["notes"], "3 is odd (a=3)"]


def test_other_versions_are_named_only_where_they_are_known_to_have_made_cases(run, tmp_path, monkeypatch, capsys):
    def said(values, **packages):
        monkeypatch.setattr(FunctionDefinition, "packages", lambda self: packages)
        run(study(values))
        return capsys.readouterr().err

    assert not said([0])
    said([9], wave="0.9")  # its one case fails
    assert not said([2], wave="1.0")
    assert said([2], wave="1.1") == "study: some stored cases were computed with wave 1.0 (now 1.1); they are kept\n"
    major, minor, _ = platform.python_version_tuple()
    monkeypatch.setattr(platform, "python_version", lambda: f"{major}.{minor}.99")
    assert not said([2], wave="1.0")
    monkeypatch.setattr(platform, "python_version", lambda: "3.99.0")
    assert f"python {major}.{minor} (now 3.99);" in said([2], wave="1.0")
