import os
import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr

import netstudy as ns
from tests.helpers import PATIENCE


def simulate(nu, level):
    return {"drag": nu * level, "profile": nu * np.arange(3), "odd": level % 2 == 1}


def test_numbers_and_arrays_come_back_labelled(run):
    dataset = run(ns.Study(simulate, {"nu": [0.1, 0.01], "level": range(3, 6)}))
    assert dataset.nu.values.tolist() == [0.01, 0.1]
    xr.testing.assert_allclose(dataset.drag, (dataset.nu * dataset.level))
    assert dataset.profile.sel(nu=0.1, level=4).values.tolist() == [0, 0.1, 0.2]
    assert dataset.odd.sel(nu=0.1).values.tolist() == [True, False, True]


def test_a_study_with_no_axes_has_one_case(run):
    assert run(ns.Study(lambda: {"answer": 6 * 7, "list": [1, 2]})).answer == 42


def test_datasets_may_change_shape_along_a_declared_axis(run, tmp_path):
    def wave(k, n, kind):
        x = np.linspace(0, 1, n)
        return xr.Dataset({"y": ("x", k * x, {"units": "m"}), "top": k}, {"x": x})

    sweep = {"k": [1, 2], "n": [3, 5], "kind": ["../up", "A"]}
    assert run(ns.Study(wave, sweep, split_by=["n", "kind"])).top.sel(k=2).min() == 2
    fields = ns.open_fields(tmp_path / "study.zarr", n=5, kind="../up")
    assert fields.y.sel(k=2, x=0.75) == 1.5
    assert fields.y.units == "m"
    assert os.listdir(tmp_path) == ["study.zarr"]

    undeclared = run(ns.Study(wave, sweep), "other.zarr")
    assert (undeclared.status == 2).sum() == 4
    assert "name that axis in split_by" in "".join(undeclared.failure.values.ravel())


def test_a_whole_number_first_does_not_truncate_later_results(run):
    def halve(a):
        return {"half": a // 2 if a % 2 == 0 else a / 2}

    run(ns.Study(halve, {"a": [4]}))
    assert run(ns.Study(halve, {"a": [4, 5]})).half.values.tolist() == [2, 2.5]


def test_an_array_that_the_function_reuses_is_copied(run):
    buffer = np.zeros(2)

    def fill(a):
        buffer[:] = a
        return {"filled": buffer}

    assert run(ns.Study(fill, {"a": range(200)})).filled[:, 0].values.tolist() == list(range(200))


def test_a_large_closure_reaches_every_worker(run):
    table = np.random.default_rng(0).random(100_000)
    assert (run(ns.Study(lambda i: {"v": table[i]}, {"i": range(50)})).v == table[:50]).all()


def test_failures_are_marked_spare_their_neighbours_and_are_tried_again(run, tmp_path):
    flag = tmp_path / "mended"

    def fragile(a):
        if not flag.exists():
            if a == 3:
                raise ValueError("three is <b>bad</b>")
            if a == 5:
                sys.exit(1)
            if a in (7, 8, 9):
                return [{"y": np.inf}, {"y": object()}, None][a - 7]
        return {"y": a}

    study = ns.Study(fragile, {"a": range(60)})
    first = run(study)
    messages = first.failure.where(first.status == 2, drop=True).to_series().to_dict()
    assert list(messages) == [3, 5, 7, 8, 9]
    assert messages[3] == "ValueError: three is <b>bad</b>"
    assert messages[7] == "y is not finite"
    assert "returned None" in messages[9]
    assert first.y.count() == 55

    flag.touch()
    second = run(study)
    assert second.y.values.tolist() == list(range(60))
    assert second.a[second.run == 1].values.tolist() == [3, 5, 7, 8, 9]


def test_a_case_that_kills_its_worker_is_singled_out(tmp_path):
    def crash(a):
        if a == 17:
            os._exit(1)
        return {"y": a}

    # As on a crowded machine, a worker takes longer to restart than Dask would wait for it.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "10ms"}):
        dataset = ns.Study(crash, {"a": range(40)}).run(tmp_path / "s.zarr", workers=2, progress=False)
    assert dataset.a[dataset.status != 1].values.tolist() == [17]
    assert "killed its worker" in dataset.failure.sel(a=17).item()


def test_a_mistake_in_every_case_is_reported_before_anything_starts(tmp_path):
    with pytest.raises(ns.NetstudyError, match="do not fit the function's arguments.*level"):
        ns.Study(simulate, {"nu": [1]})
    with open(os.devnull, "w") as handle, pytest.raises(ns.NetstudyError, match="cannot be sent to the workers"):
        ns.Study(lambda a: {"y": handle.fileno()}, {"a": [1]}).run(tmp_path / "s.zarr")
    assert not os.listdir(tmp_path)


def test_a_script_needs_no_main_guard_and_resumes(tmp_path):
    (tmp_path / "script.py").write_text(
        "import netstudy as ns\nprint('began')\n"
        "print(ns.Study(lambda a: {'y': a * a}, {'a': [1, 2, 3]}).run('s.zarr', workers=1).y.sum().values)"
    )
    for message in ("3 of 3 cases done", "all 3 cases were done already"):
        result = subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
        )
        assert result.stdout == "began\n14.0\n"
        assert message in result.stderr
        assert "Traceback" not in result.stderr
