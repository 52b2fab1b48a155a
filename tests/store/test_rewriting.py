"""A run that changes the type or length of stored results may be killed between any two writes."""

import math
import os
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import netstudy as ns
from netstudy.store.location import Location
from netstudy.store.results import ResultArrays
from netstudy.store.verify import verify
from tests.helpers import files_in, slow


def widening(n, group):
    labels = list("abcde")[:n]
    return {"root": (2.5 - n) ** 0.5, "power": 7 ** (6 * n), "y": pd.Series(range(n), labels), "odd": [True] * n}


def few(n, group):
    return {name: value for name, value in widening(n, group).items() if name in ("root", "y")}


def assert_right(store, is_split, least):
    """All that is done is right, and that is at least the first cases."""
    dataset = ns.open_study(store).isel(group=0).load()
    arrays = ns.open_fields(store, group=0).load() if is_split else dataset
    done = dataset.n.values[dataset.status.values == 1].tolist()
    assert set(done) >= set(least)
    for n in done:
        assert dataset.root.sel(n=n).item() == (2.5 - n) ** 0.5
        assert arrays.y.sel(n=n).to_series().dropna().to_dict() == dict(zip("abcde", range(n), strict=False))
        if "power" in dataset:
            assert dataset.power.sel(n=n).item() == 7 ** (6 * n)
            assert arrays.odd.sel(n=n).sum() == n


@pytest.mark.parametrize(("function", "split_by"), [(few, ()), slow(widening, ()), slow(widening, "group")])
def test_every_state_that_a_kill_can_leave_opens_and_resumes(function, split_by, tmp_path, monkeypatch):
    def run(lengths, store):
        ns.Study(function, {"n": lengths, "group": [0]}, split_by=split_by).run(store, workers=0, progress=False)

    store, states, fit = tmp_path / "s.zarr", [], ResultArrays.fit
    run([1, 2], store)

    def noting(change):
        def noted(path, *others, **options):
            if str(path).startswith(f"{store}/"):
                states.append(shutil.copytree(store, tmp_path / f"{len(states)}.zarr"))
            return change(path, *others, **options)

        return noted

    def watched(self, form):
        with monkeypatch.context() as patch:
            for module, name in ((os, "replace"), (os, "unlink"), (os, "remove"), (shutil, "rmtree")):
                patch.setattr(module, name, noting(getattr(module, name)))
            fit(self, form)

    with monkeypatch.context() as patch:
        patch.setattr(ResultArrays, "fit", watched)
        run([1, 2, 5, 3], store)

    assert len(states) >= 9  # each of three arrays gains a chunk, is switched over, and loses one
    for state in states:
        assert_right(state, split_by, [1, 2])
        assert verify(Location(state)) == ([], 0)
        run([1, 2, 5, 3], state)
        assert_right(state, split_by, [1, 2, 3, 5])
        assert files_in(state).keys() == files_in(store).keys()
    assert np.iscomplexobj(xr.open_zarr(store).root)
    assert math.isnan(xr.open_zarr(store, group="fields/group_0" if split_by else None).y.sel(n=1).squeeze()[-1])
