"""Labels that agree to rounding are one label, and no others."""

import shutil

import numpy as np
import pandas as pd
import pytest

import netstudy as ns
from netstudy.sweep.definition.axes import read_axes
from tests.helpers import ROOT

TURN = 2 * np.pi


def grown(*specs):
    axis = read_axes({"a": specs[0]})[0]
    for spec in specs[1:]:
        axis, _ = axis.grown(read_axes({"a": spec})[0])
    return axis


def zipped(values):
    return {"zip": {"p": values, "q": ["x"] * len(values)}}


SAME = [
    (np.linspace(0, TURN, 7), np.linspace(0, TURN, 19)),
    (np.linspace(-TURN, 1.5 * TURN, 16), np.linspace(-TURN, 1.5 * TURN, 106)),
    (np.linspace(-1e-200, 2e-200, 4) / 3, np.linspace(-1e-200, 2e-200, 22) / 3),
    ([0.1 + 0.2], [0.3]),
    ([0.0, 0.1], np.linspace(-0.3, 0.4, 8)),
    ([2], [2.0000000000000004, 2.5]),
    ([1.5, 1.999], np.arange(1, 2, 0.001)),
    (np.arange(-5, 5.05, 0.1), np.linspace(-5, 5, 101)),
    (np.arange(-10, 10.005, 0.01), np.linspace(-10, 10, 2001)),
    (np.geomspace(3e-12, 7, 7), np.geomspace(3e-12, 7, 19)),
    ({"start": 1e-3, "stop": 5, "num": 7, "log": True}, np.geomspace(1e-3, 5, 19)),
    (np.linspace(-1.3e6, 1.3e6, 19, dtype=np.float32), np.linspace(-1.3e6, 1.3e6, 37)),
    (np.linspace(-1.8, 1.8, 21, dtype=np.float32), np.linspace(-1.8, 1.8, 81, dtype=np.float32)),
    (np.float32([0.1, 0.2]), [0.1, 0.2, 0.3]),
    (np.linspace(0, TURN, 7, dtype=np.float32), np.linspace(0, TURN, 19)),
    (np.linspace(-0.3, 0.9, 5), np.arange(-0.3, 0.95, 0.1, dtype=np.float32)),
]


@pytest.mark.parametrize(("few", "many"), SAME)
@pytest.mark.parametrize("form", [lambda spec: spec, zipped], ids=["plain", "zipped"])
def test_a_finer_axis_holds_the_coarser_in_any_order(few, many, form):
    few = grown(few).rows() if isinstance(few, dict) else few
    for order in ([few, many], [many, few], [few, many, few, many]):
        assert len(grown(*map(form, order))) == len(many)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        *([1e-300, 2e-300], [1.0, 1 + 1e-12], [1.0, 1 + 1e-13], [0.5, 0.5 + 1e-8], [0.1, 0.1 + 1e-9]),
        *([0.0, 1e-20], [0.0, 5e-324], [2.0**-60, 2.0**-61], [1e-17, -1e-17], [1234567890.5, 1234567890.501]),
        *([2**53 - 1, 2**53], [1e15, 1e15 + 1], [10**15, 1e15 + 1], [2.0**24, 2.0**24 + 1]),
    ],
)
@pytest.mark.parametrize("around", [[], [-1.5, 3.5]])
def test_labels_that_are_meant_to_differ_stay_apart(one, other, around):
    expected = sorted([one, other, *around])
    assert sorted(grown([one, *around], [other, *around]).rows()) == expected
    assert sorted(grown([one, other, *around]).rows()) == expected


@pytest.mark.parametrize("labels", [[1e-20, 1.0, 2.0], [-1.0, 1e-20, 1.0], [1e-300, 0.5, 1.0]])
def test_a_tiny_label_in_an_even_list_is_not_zero(labels):
    assert grown(labels).rows() == labels
    assert len(grown(labels, [round(label, 3) for label in labels])) == 4


def test_the_rounding_of_a_small_float32_label_is_small():
    assert len(grown(np.float32([1e-8, 0.7]), [1.0001e-8, 0.7])) == 3


def test_sobol_points_are_one_where_their_ranges_agree_to_rounding_and_else_are_not():
    def sobol(count, hi, seed=0):
        return {"sobol": count, "seed": seed, "ranges": {"p": [-0.7, hi]}}

    assert len(grown(sobol(256, 0.3), sobol(512, 0.3 + 2e-16))) == 512
    assert len(grown(sobol(2048, 0.3), sobol(2048, 0.3, seed=1))) == 4096


def test_a_zipped_row_is_known_only_if_all_its_parameters_agree():
    first = {"zip": {"p": [0.3, 0.1 + 0.2], "q": [1, 2]}}
    assert grown(first, {"zip": {"p": [0.3, 0.3], "q": [2, 3]}}).rows() == [(0.3, 1), (0.1 + 0.2, 2), (0.3, 3)]


def test_a_case_gets_the_label_that_it_is_stored_under_and_the_run_says_so(run, capsys):
    def echo(a, b):
        return {"got": a}

    run(ns.Study(echo, {"a": np.float32([0.1]), "b": [0]}))
    dataset = run(ns.Study(echo, {"a": [0.1, 0.2], "b": [0, 1]}))
    assert dataset.a.values.tolist() == [float(np.float32(0.1)), 0.2]
    assert (dataset.got == dataset.a).all()
    assert (
        "a: 1 label(s) are taken for stored ones that agree to rounding, as 0.1 for 0.1000" in capsys.readouterr().err
    )


def test_a_released_store_with_twin_labels_resumes_and_grows(run, tmp_path):
    """The release wrote it from 7 and then 19 points, and gave it 20 labels. Never regenerate it."""
    shutil.copytree(ROOT / "tests/data/twin_labels.zarr", tmp_path / "study.zarr")
    both = np.union1d(np.linspace(0, TURN, 7), np.linspace(0, TURN, 19))
    for labels, size in ((np.linspace(0, TURN, 19), 20), (both, 20), (np.linspace(0, TURN, 37), 38)):
        dataset = run(ns.Study(lambda a: {"row": pd.Series([a, 2 * a])}, {"a": labels}, version=1))
        assert (dataset.sizes["a"], (dataset.run < 2).sum()) == (size, 20)
    assert (dataset.row[:, 1] == 2 * dataset.a).all()
