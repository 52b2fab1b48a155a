"""Why a case failed: its traceback, the groups of `status`, and running it again with `case`."""

import dataclasses
import json
import linecache
import re

import pytest

import netstudy as ns
from netstudy.store.failures import without_numbers
from tests.helpers import MERGE, write_study


def look_up(a):
    hidden = "a local " + "value"
    return {}[a], hidden


def troubled(a):
    if a % 4 == 1:
        try:
            look_up(a)
        except KeyError as error:
            raise RuntimeError(f"no {a / 7} at s3://me:hunter2@bucket/x?token=abc") from error
    if a % 4 == 2:
        return {"y": 1 / 0}
    if a == 3:
        return {"y": 2 / 0}
    return {"y": a}


@pytest.mark.parametrize("is_direct", [False, True])
def test_status_groups_failures_under_their_tracebacks(cli, client, tmp_path, is_direct):
    where = {"workers": 0} if is_direct else {"client": client}
    data = ns.Study(troubled, {"a": range(600)}).run(tmp_path / "s", **where)
    assert data.failure.sel(a=2) == "ZeroDivisionError: division by zero"
    assert set(data.data_vars) == {"y", "status", "failure", "run", "wall_time"}

    text = cli("status", "s").output
    groups = sorted(re.sub(r"a=\d+", "A", line)[:45] for line in text.splitlines() if line.startswith("failed:"))
    assert [group.partition("Error")[0] for group in groups] == [
        "failed: A and 149 more: Runtime",
        "failed: A and 149 more: ZeroDivision",
        "failed: A: ZeroDivision",
    ]
    assert "in look_up\n        return {}[a], hidden" in text
    assert "was the direct cause of" in text
    assert set(re.findall(r'File "(.*)"', text)) == {__file__}

    failures = {each["parameters"]["a"]: each for each in json.loads(cli("status", "s", "--json").output)["failures"]}
    assert len(failures) == 301
    assert failures[5]["message"] == f"RuntimeError: no {5 / 7} at s3://bucket/x"
    assert "2 / 0" in failures[3]["traceback"]
    assert "traceback_of" not in failures[3]
    assert all("1 / 0" in failures[a]["traceback"] for a in range(2, 600, 4))
    assert not re.search("hunter2|token=abc|a local value", (tmp_path / "s/zarr.json").read_text())


def test_the_driver_adds_the_source_that_a_worker_lacks(cli, run, monkeypatch):
    source, scope = "def work(a):\n    return a.missing\n", {"__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, "<cell 1>", (len(source), None, source.splitlines(True), "<cell 1>"))
    exec(compile(source, "<cell 1>", "exec"), scope)
    run(ns.Study(scope["work"], {"a": [1]}))
    assert "line 2, in work\n        return a.missing\n" in cli("status", "study.zarr").output


def test_an_exception_that_cannot_be_spelt_fails_only_its_case(tmp_path):
    class Odd(Exception):
        def __str__(self):
            raise TypeError

    def work(a):
        if a:
            raise Odd
        return {"y": 0}

    assert ns.Study(work, {"a": [0, 1]}).run(tmp_path / "s", workers=0).failure.values.tolist() == ["", "Odd"]


def test_only_numbers_make_no_difference():
    assert without_numbers("x=-1.5e-07 at 0x7f3a, run_12.csv") == without_numbers("x=3 at 0xb1, run_7.csv")
    assert without_numbers("in1 is empty") != without_numbers("in2 is empty")


@dataclasses.dataclass(frozen=True)
class Grade:
    rise: float


def test_case_is_a_plain_call():
    def work(a, grade, p, q, only):
        return troubled(a), grade, p, q, only

    sweep = {"a": [0.3, 2], "grade": [None, Grade(1)], "pair": {"zip": {"p": [1, 1], "q": ["x", "y"]}}}
    study = ns.Study(work, sweep | {"only": [7]})
    assert study.case(a=0.3, grade=Grade(1), q="y") == ({"y": 0.3}, Grade(1), 1, "y", 7)
    assert study.case(a=0.1 * 3, grade="None", pair=0)[1:4] == (None, 1, "x")
    with pytest.raises(ZeroDivisionError):
        study.case(a=2, grade=None, q="x")
    for labels, message in [
        ({"a": 2, "grade": None, "p": 1}, "say which one with pair="),
        ({"a": 5}, "no label 5; choose from 0.3, 2"),
        ({"grad": 5}, 'did you mean "grade"'),
    ]:
        with pytest.raises(ns.NetstudyError, match=message):
            study.case(**labels)


def test_a_problems_case_has_the_numbers_of_its_store(tmp_path):
    study = ns.Study.from_file(write_study(tmp_path, 'reference = "front-tracking"' + MERGE))
    stored = study.run(tmp_path / "s", workers=0).sel(level=3, a=2)
    solution = study.case(level=stored.level, a=2)
    assert (solution.l1_error, solution.mass) == (pytest.approx(float(stored.l1_error), rel=1e-12), stored.mass)
