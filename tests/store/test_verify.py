import itertools
import json
import shutil

import pytest

import netstudy as ns
from tests.helpers import assert_same_numbers, slow, write_study


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


HARM = {"flipped": flip, "emptied": lambda path: path.write_bytes(b""), "missing": lambda path: path.unlink()}


@pytest.fixture
def store(finished_merge, tmp_path):
    write_study(tmp_path)
    return shutil.copytree(finished_merge, tmp_path / "results/merge.zarr")


# A chunk of each kind, and the cases that are lost with it.
CHUNKS = {
    "fields/level_4/u/c.0.0.0": 2,
    "fields/level_3/x/c/0": 2,
    "monotone/c/0/0": 4,
    "edge_mass/c.0.0.0": 4,
    "status/c/0/0": 4,
    "edge/c/0": 0,
}
EACH_IN_TURN = list(zip(CHUNKS, itertools.cycle(HARM)))


@pytest.mark.parametrize(
    ("chunk", "harm"), [pair if pair in EACH_IN_TURN else slow(*pair) for pair in itertools.product(CHUNKS, HARM)]
)
def test_damage_is_found_and_its_cases_run_again(cli, store, finished_merge, chunk, harm):
    cases = CHUNKS[chunk]
    HARM[harm](store / chunk)
    result = cli("status", store, "--verify", "--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["damaged"], found["pending"], found["reset"]) == (1, [chunk], cases, cases)
    assert cli("run", "merge.toml").exit_code == 0
    assert_same_numbers(store, finished_merge)
    assert "no damage found" in cli("status", store, "--verify").stdout


def test_a_damaged_chunk_is_never_read_as_numbers(store):
    flip(store / "mass/c/0/0")
    with pytest.raises(ns.NetstudyError, match="netstudy status --verify"):
        ns.open_study(store).mass.load()


def test_a_lost_chunk_is_found_even_after_growth_has_made_it_anew(cli, store, tmp_path):
    (store / "fields/level_4/u/c.0.0.0").unlink()
    write_study(tmp_path, a=("[2, 3]", "[2, 3, 4]"))
    cli("run", "merge.toml")
    assert json.loads(cli("status", store, "--verify", "--json").stdout)["reset"] == 2


def test_a_lost_group_is_found(cli, store):
    shutil.rmtree(store / "fields/level_3")
    assert json.loads(cli("status", store, "--verify", "--json").stdout)["reset"] == 2


def test_lost_labels_are_noticed_and_mended_from_the_study(cli, store, finished_merge):
    (store / "a/c/0").unlink()
    with pytest.raises(ns.NetstudyError, match="labels of the axis a"):
        ns.open_study(store)
    assert cli("run", "merge.toml").exit_code == 0
    assert_same_numbers(store, finished_merge)
