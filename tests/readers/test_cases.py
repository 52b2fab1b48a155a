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
        ("a\n1\n2*k", "2*k"),
    ],
)
def test_a_case_that_only_looks_like_one_is_kept(tmp_path, text, last):
    (tmp_path / "cases.csv").write_text(text)
    assert read_cases(tmp_path / "cases.csv", {"a", "b"}, [])["a"][-1] == last
