"""Rows of a case list that are no cases."""

import pytest

import netstudy as ns
from netstudy.readers.cases import read_cases


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("label,a\nnarrow,1\nwide,3\nTotal,4", 'line 4: the row "Total" sums up'),
        ("label,a,b\nnarrow,1,1\nSubtotal:,1,\nwide,3,1", 'line 3: the row "Subtotal:" sums up'),
        ("label,a\nnarrow,1\nwide,3\nAverage,2", 'line 4: the row "Average" sums up'),
        ("label,a\nnarrow,1\nwide,3\n,4", "line 4: this row sums up"),
        ("b,a\nnarrow,1\nwide,3\nSum of all,4", "line 4: the row"),
        ("a,b\n1,1\n2,3\nTOTAL,4", 'line 4: the row "TOTAL" sums up'),
        ("label,a\nnarrow,1\nwide,n/a", 'line 3: a is "n/a", which marks a missing value'),
        ("a\n#DIV/0!\n2", "line 2: a is .* missing value"),
        ("a\nN/A", "line 2: a is .* missing value"),
        ("a\n1\n-", "line 3: a is .* missing value"),
        ("a\n1\n2 km", 'line 3: a is "2 km"; write a plain number'),
    ],
)
def test_a_row_that_is_no_case_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(ns.NetstudyError, match=message):
        read_cases(tmp_path / "cases.csv", {"a", "b"}, [])


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("label,a\none,1\ntwo,2\nthree,3", 3),
        ("label,a\nlow,1\nhigh,2\ntotal closure,0", 0),
        ("b,a\nnone,1\nmean,1\ntotal,1", 1),
    ],
)
def test_a_case_that_only_looks_like_one_is_kept(tmp_path, text, last):
    (tmp_path / "cases.csv").write_text(text)
    assert read_cases(tmp_path / "cases.csv", {"a", "b"}, [])["a"][-1] == last


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\n1\nabc\n2", 'line 3: a is "abc": this is no number'),
        ("a\nlow\nhigh", 'line 2: a is "low": this is no number'),
        ("a\n1\n2*q", 'line 3: a is "2.q": unknown fixed parameter "q"'),
        ("a\n1\n1/0", 'line 3: a is "1/0"'),
        ("a\n1\nTRUE", 'line 3: a is "TRUE": expected numbers'),
        ("a\n1\n99999999999999999999", "line 3: a is .* too large"),
        ("a,level\n1,3\n2,2.5", 'line 3: level is "2.5"'),
        ("a,scheme\n1,godunov\n2,godunof", 'line 3: scheme is "godunof"'),
        ("a\n6\n1\n2*k", "line 4: the same case as on line 2"),
    ],
)
def test_a_cell_that_a_problem_cannot_take_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    edges = {"road": {"from": "p", "to": "q", "alpha": "a"}}
    problem = ns.Problem(edges=edges, flux="u*(1 - u)", initial=0, t_end=1, level=2, parameters={"k": 3})
    with pytest.raises(ns.NetstudyError, match=f"cases.csv: {message}"):
        ns.Study(problem, {"case": {"csv": tmp_path / "cases.csv"}})


@pytest.mark.parametrize(("cells", "line"), [("abc\n1\n2", 2), ("1\ntrue\n2", 3), ("low\nhigh\n3", 4)])
def test_the_odd_cell_of_a_function_s_column_is_named(tmp_path, cells, line):
    (tmp_path / "cases.csv").write_text(f"a\n{cells}")
    with pytest.raises(ns.NetstudyError, match=f"cases.csv: line {line}: a is .* other rows have"):
        ns.Study(lambda a: {"b": a}, {"case": {"csv": tmp_path / "cases.csv"}})
