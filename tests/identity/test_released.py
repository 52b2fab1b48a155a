"""Stores of functions that version 0.1.0 itself has written."""

import dataclasses
import json
import shutil

import pytest

import netstudy as ns
from netstudy.identity.released import released_text
from tests.helpers import run_released

SCRIPT = """
import dataclasses
import numpy as np
import netstudy as ns
from netstudy import solve

RATE = 2
WEIGHTS = np.ones(3)

@dataclasses.dataclass
class Model:
    gain: float = 1.5
    def __call__(self, x): return self.gain * x
model = Model()

def plain(x): return {"y": RATE * x + WEIGHTS.sum() + model(x)}

polynomial = np.poly1d([2, 0])
def blind(x): return {"y": polynomial(x)}

import networkx
roads = ns.Network.from_networkx(networkx.DiGraph([("a", "b"), ("b", "c")]))
problem = ns.Problem(
    network=roads,
    flux=lambda u: u * (1 - u),
    edges={"b-c": {"alpha": "lanes"}},
    initial={"default": "0.1*x", "a-b": {"breaks": [0.5], "values": [0.1, "c"]}},
    parameters={"c": 0.2, "lanes": 1},
    reference={"level": 4},
    times=[0.05],
    t_end=0.1,
)
def solving(x): return {"y": ns.solve(problem, 2, lanes=x).history["b-c"].sum() + callable(solve)}

import pathlib
pathlib.Path("town.csv").write_text("from,to,length\\na,b,1\\nb,c,2.5\\n")
town = ns.read_network("town.csv")
def reading(x): return {"y": x * sum(link.length for link in town.links.values())}

def studies(values):
    found = {f.__name__: ns.Study(f, {"x": values}) for f in (plain, blind, solving, reading)}
    return found | {"versioned": ns.Study(plain, {"x": values}, version=3)}
"""
WRITER = """
import json
from distributed import Client
from netstudy.fingerprint import Fingerprint
with Client(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
    for name, study in studies([1, 2]).items():
        study.run(f"{name}.zarr", client=client, progress=False)
print(json.dumps({f.__name__: str(Fingerprint(f)) for f in (plain, blind, solving)}))
"""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The folder with the stores, and the release's text for each function."""
    folder = tmp_path_factory.mktemp("released")
    return folder, json.loads(run_released(SCRIPT + WRITER, folder))


def test_the_released_text_of_a_callable(released, load):
    names = load(SCRIPT)
    assert {name: released_text(names[name]) for name in released[1]} == released[1]


@pytest.mark.parametrize(
    ("name", "doubt"),
    [("plain", None), ("versioned", None), ("blind", "the state of a poly1d"), ("solving", "corrections to netstudy")],
)
def test_it_resumes_and_grows_and_any_doubt_is_said_once(released, load, run, tmp_path, capsys, name, doubt):
    shutil.copytree(released[0] / f"{name}.zarr", tmp_path / "study.zarr")
    old, studies = ns.open_study(tmp_path / "study.zarr").load(), load(SCRIPT)["studies"]
    assert len(json.loads(run(studies([1, 2])[name]).runs)) == 1
    grown = run(studies([1, 2, 3])[name])
    assert grown.run.values.tolist() == [0, 0, 1]
    assert (grown.status == 1).all()
    assert (grown.y[:2] == old.y).all()
    said = capsys.readouterr().err
    assert said.count("cannot be vouched for") == bool(doubt)
    assert not doubt or doubt in said


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [("plain", "RATE = 2", "RATE = 3", "RATE"), ("solving", '"c": 0.2', '"c": 0.3', "problem")],
)
def test_a_change_is_refused_by_name(released, load, run, tmp_path, name, old, new, named):
    shutil.copytree(released[0] / f"{name}.zarr", tmp_path / "study.zarr")
    with pytest.raises(ns.NetstudyError, match=f"different study: the function's value of {named} changed\\. "):
        run(load(SCRIPT.replace(old, new))["studies"]([1, 2, 3])[name])


def test_a_network_from_a_file_is_the_same_though_its_notes_are_reworded(released, load, run, tmp_path):
    shutil.copytree(released[0] / "reading.zarr", tmp_path / "study.zarr")
    with pytest.raises(ns.NetstudyError, match="value of town changed"):
        run(load(SCRIPT.replace("2.5", "2.6"))["studies"]([1, 2, 3])["reading"])
    names = load(SCRIPT)
    names["town"] = dataclasses.replace(names["town"], notes=("town.csv: other words",))
    assert run(names["studies"]([1, 2, 3])["reading"]).run.values.tolist() == [0, 0, 1]


def test_once_taken_over_it_is_checked_in_full(released, load, run, tmp_path):
    shutil.copytree(released[0] / "blind.zarr", tmp_path / "study.zarr")
    run(load(SCRIPT)["studies"]([1, 2])["blind"])
    with pytest.raises(ns.NetstudyError, match="value of polynomial changed"):
        run(load(SCRIPT.replace("[2, 0]", "[3, 0]"))["studies"]([1, 2])["blind"])
