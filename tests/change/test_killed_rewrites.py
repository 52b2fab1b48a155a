"""Every state that a kill can leave a rewrite in shows each case's old or new result, and the next run ends it."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr

import netstudy as ns
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.verify import verify
from tests.helpers import assert_same_numbers, slow, write_study
from tests.store.test_repair import restore, states_of


def times(factor):
    return lambda n, a, k=1: {"y": factor * a * k, "row": np.full(n, factor * a * k)}


def factors_in(store):
    """Of the cases that are done. Each has all its results from one definition, and the store knows which."""
    dataset, rows = ns.open_study(store).sel(n=2), ns.open_fields(store, n=2).row
    factors = (dataset.y / dataset.a / dataset.get("k", 1)).where(dataset.status == 1).load()
    assert factors.count() == (dataset.status == 1).sum()
    assert ((rows == dataset.y) | (dataset.status != 1)).all()
    reader = StoreReader.open(Location(store))
    assert reader.outdated.sum() == ((factors == 10).sum() if reader.manifest.earlier else 0)
    return factors


# The factor and the axes of the run that is killed, and then the factors by a.
REWRITES = {
    "redo": (20, {"a": [2, 3]}, [10, 20, 20]),
    "keep": (20, {"a": [2, 3]}, [10, 10, 20]),
    "refuse": (10, {"a": [1, 2], "k": [2, 1]}, [[10, 10], [10, 10]]),
}


@pytest.mark.parametrize(("on_change", "step"), [("redo", 23), slow("redo", 5), slow("keep", 7), slow("refuse", 11)])
def test_a_function(here, tmp_path, on_change, step):
    factor, axes, expected = REWRITES[on_change]
    step = int(os.environ.get("NETSTUDY_EVERY_WRITE", "0")) or step
    here(ns.Study(times(10), {"n": [2], "a": [1, 2]}, split_by="n"))
    study = ns.Study(times(factor), {"n": [2], **axes}, split_by="n")
    with states_of(tmp_path / "study.zarr") as states:
        here(study, on_change=on_change)
    assert len(states) > 15
    for number, files in enumerate(states[step // 2 :: step]):
        restore(files, store := tmp_path / f"{number}.zarr")
        left = factors_in(store)
        assert np.isin(left.sel(a=[1, 2], **({"k": 1} if "k" in left.dims else {})), [10, factor]).all()
        here(study, store.name, on_change=on_change)
        assert factors_in(store).values.tolist() == expected
        assert verify(Location(store)) == ([], 0)
        assert "netstudy-draft" not in xr.open_datatree(store, engine="zarr")
        assert not [*store.rglob("*.partial"), *store.glob("netstudy-draft")]


@pytest.mark.slow
def test_a_problem_whose_arrays_change_their_shape(here, tmp_path):
    def study(t_end):
        edits = {"level": ("[3, 4]", "[3]"), "t": ("t_end = 0.2", f"t_end = {t_end}\ntimes = [0.2, {t_end}]")}
        return ns.Study.from_file(write_study(tmp_path, **edits))

    old, step = here(study(0.3)).mass, int(os.environ.get("NETSTUDY_EVERY_WRITE", "0")) or 121
    with states_of(tmp_path / "study.zarr") as states:
        here(study(0.4), on_change="redo")
    new = here(study(0.4), "fresh.zarr").mass
    for number, files in enumerate(states[::step]):
        restore(files, store := tmp_path / f"{number}.zarr")
        is_new = ns.open_fields(store).time[-1] == 0.4
        xr.testing.assert_equal(ns.open_study(store).mass, new if is_new else old)
        here(study(0.4), store.name, on_change="redo")
        assert_same_numbers(store, tmp_path / "fresh.zarr")
        shutil.rmtree(store)


@pytest.mark.slow
def test_a_merge_is_whole_or_no_store(here, tmp_path):
    parts = [tmp_path / "1.zarr", tmp_path / "2.zarr"]
    for a, part in enumerate(parts, 1):
        here(ns.Study(times(20), {"n": [2], "a": [a]}, split_by="n"), part.name)
    with states_of(tmp_path / "all.zarr") as states:
        ns.merge(parts, tmp_path / "all.zarr")
    for number, files in enumerate(states[:: -int(os.environ.get("NETSTUDY_EVERY_WRITE", "0")) or -5]):
        restore(files, store := tmp_path / f"killed{number}.zarr")
        try:
            ns.open_study(store)
        except ns.NetstudyError as error:
            assert "there is no store here" in str(error)
            ns.merge(parts, store)
        assert factors_in(store).values.tolist() == [20, 20]
