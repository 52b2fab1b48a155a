"""Every state that a kill can leave a store in opens, and is finished by the next run."""

import contextlib
import os
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import netstudy as ns
from netstudy.store.location import Location
from netstudy.study import plan_study
from netstudy.sweep.clusters.existing import GivenClient
from netstudy.sweep.driver import runner
from tests.helpers import assert_same_numbers, files_in, slow, timeless, without_history, write_study


@contextlib.contextmanager
def states_of(store):
    """Collects a store's files before each one is replaced or removed. A state that comes again is left out."""
    states, seen, guard = [], [], threading.Lock()

    def keep(files):
        whole = {path: content for path, content in files.items() if not path.endswith(".partial")}
        state = timeless(whole), len(whole) < len(files)
        if files and state not in seen:
            seen.append(state)
            states.append(files)

    def watched(change):
        def keep_and_change(*arguments, **options):
            with guard:
                with contextlib.suppress(FileNotFoundError):  # a worker renamed a file meanwhile
                    keep(files_in(store))
                return change(*arguments, **options)

        return keep_and_change

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "remove", "unlink", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        yield states


def restore(files, store):
    for path, content in files.items():
        if content is None:
            Path(f"{store}{path}").mkdir()
        else:
            Path(f"{store}{path}").write_bytes(content)


def assert_opens_with_what_is_done(store):
    try:
        seen = ns.open_study(store).load()
    except ns.NetstudyError as error:
        assert "there is no store here" in str(error)
    else:
        assert seen.get("mass", seen.get("y", seen.status)).notnull().sum() >= (seen.status == 1).sum()


@pytest.fixture
def assert_repaired(run, client, tmp_path):
    def assert_repaired(states, study):
        run(study, "unbroken.zarr")
        sound = []
        for number, files in enumerate(states):
            store = tmp_path / f"killed{number}.zarr"
            restore(files, store)
            assert_opens_with_what_is_done(store)
            runner.run([plan_study(study, Location(store), False, for_run=True)], GivenClient(client), progress=False)
            assert not list(store.rglob("*.partial"))
            # Most repairs end in the same bytes, which need to be read only once.
            if (repaired := without_history(store)) not in sound:
                sound.append(repaired)
                ns.open_study(store).load()
                assert_same_numbers(store, tmp_path / "unbroken.zarr")
                with warnings.catch_warnings():
                    warnings.simplefilter("error")
                    xr.open_datatree(store, engine="zarr")

    return assert_repaired


def sized(level, a):
    return {"y": level * a, "row": np.full(level, a)}


SMALL, LARGE = {"level": [2], "a": [2]}, {"level": [1, 2], "a": [2.5, 2]}
# The runs that come first, and the one that is killed.
STAGES = {"creation": ([], SMALL), "growth": ([SMALL], LARGE), "replacement": ([SMALL, LARGE], SMALL)}


def killed_states(stage, study_of, run, store):
    earlier, last = STAGES[stage]
    for sweep in earlier:
        run(study_of(sweep))
    with states_of(store) as states:
        run(study_of(last), overwrite=stage == "replacement")
    assert len(states) > 15
    return states


# Replacement removes one file like another, and then writes as creation does.
@pytest.mark.parametrize(
    ("stage", "step"), [("creation", 9), ("growth", 9), slow("creation", 1), slow("growth", 1), slow("replacement", 3)]
)
def test_a_kill_at_any_write_for_a_function_is_repaired(run, assert_repaired, tmp_path, stage, step):
    def study_of(sweep):
        return ns.Study(sized, sweep, split_by="level")

    states = killed_states(stage, study_of, run, tmp_path / "study.zarr")
    assert_repaired(states[::step], study_of(LARGE))


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["creation", "growth"])
def test_a_kill_at_any_write_for_a_problem_is_repaired(run, assert_repaired, tmp_path, stage):
    def study_of(sweep):
        edits = {"level": ("[3, 4]", str(sweep["level"])), "a": ("[2, 3]", str(sweep["a"]))}
        return ns.Study.from_file(write_study(tmp_path, **edits))

    states = killed_states(stage, study_of, run, tmp_path / "study.zarr")
    # A problem's many arrays are written alike. The step is odd, so that it meets both metadata and chunks.
    assert_repaired(states[::5], study_of(LARGE))
