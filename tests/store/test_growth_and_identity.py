import json
import os
import shutil
import threading
import time

import numpy as np
import pytest
import xarray as xr
import zarr

import netstudy as ns
from netstudy.solving import stored_definition
from netstudy.store import lock
from netstudy.store.location import Location
from tests.helpers import MERGE, ROOT, all_cells, assert_same_numbers, write_study


def study(folder, **replacements):
    return ns.Study.from_file(write_study(folder, **replacements))


def test_growth_computes_only_what_is_new(run, merge_store, tmp_path):
    first = ns.open_study(merge_store).load()
    edits = {"level": ("[3, 4]", "[2, 4, 3]"), "a": ("[2, 3]", "[3.0, 2.5, 1, 2]")}
    grown = run(study(tmp_path, **edits))
    assert grown.a.values.tolist() == [1, 2, 2.5, 3]
    assert (grown.run == 0).sum() == 4
    assert (grown.wall_time.sel(level=[3, 4], a=[2, 3]).values == first.wall_time.values).all()
    run(study(tmp_path, **edits), "fresh.zarr")
    assert_same_numbers(tmp_path / "study.zarr", tmp_path / "fresh.zarr")
    plain = xr.open_zarr(tmp_path / "study.zarr", group="fields/level_4")
    assert plain.a.values.tolist() == [2, 3, 2.5, 1]

    smaller = run(study(tmp_path, order=("level = [3, 4]\na = [2, 3]", "a = [2.5, 2.0]\nlevel = [4]")))
    assert len(json.loads(smaller.runs)) == 2
    assert smaller.mass.count() == 12


def test_names_zip_csv_and_sobol_axes_grow(run, tmp_path):
    def f(name, p, q, r):
        return {"y": len(name) + p * q + r}

    (tmp_path / "c.csv").write_text("p,q\n5,6\n1,2\n")
    for names, pairs, count in [
        (["a"], {"zip": {"p": [1, 3], "q": [2, 4]}}, 2),
        (["a", "longer"], {"csv": tmp_path / "c.csv"}, 5),
    ]:
        dataset = run(ns.Study(f, {"name": names, "pair": pairs, "sample": {"sobol": count, "ranges": {"r": [0, 1]}}}))
    assert dataset.p.values.tolist() == [1, 3, 5]
    assert [(dataset.run == run).sum() for run in (0, 1)] == [4, 18]
    assert (dataset.y - dataset.r).sel(name="longer", pair=2).values == pytest.approx([36] * 5)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("u*(1 - u)", "u*(2 - u)", "flux changed from u*(1 - u) to u*(2 - u)"),
        ("c = 0.2", "c = 0.21", "parameters.c changed from 0.2 to 0.21"),
        ("[0.8]", "[0.7]", "initial.in1 changed"),
        ("t_end = 0.2", "t_end = 0.3", "t_end changed"),
        ("t_end", "reference = { level = 6 }\nt_end", "reference changed from none to level 6"),
        ("t_end", "times = [0.1]\nt_end", "times changed"),
        ("t_end", 'junction = "per-lane"\nt_end', "junction changed"),
        ("t_end", "fields = false\nt_end", "fields changed"),
        ('in2 = { to = "v" }', 'in2 = { to = "v", boundary = 0 }', "edges.in2.boundary changed"),
        ("a = [2, 3]", "row = { zip = { a = [2, 3] } }", "the set of axes changed from [a, level] to [level, row(a)]"),
    ],
)
def test_a_changed_problem_is_refused_by_name(run, merge_store, tmp_path, old, new, named):
    with pytest.raises(ns.NetstudyError) as caught:
        run(study(tmp_path, change=(old, new)))
    assert named in str(caught.value)


def test_comments_title_spelling_and_order_are_no_change(run, merge_store, tmp_path):
    dataset = run(
        study(
            tmp_path,
            title=('"Merge"', '"Renamed"  # a comment\ncfl = 0.5'),
            spelling=("u*(1 - u)", "u × (1.0-u)"),
            order=('in1 = { to = "v" }\nin2 = { to = "v" }', 'in2 = { length = 1, to = "v" }\nin1 = { to = "v" }'),
            unused=("c = 0.2", 'c = "1/5"\nspare = 1'),
        )
    )
    assert (dataset.title, len(json.loads(dataset.runs))) == ("Renamed", 1)


def test_sets_of_initial_data_may_be_added_but_not_changed(run, tmp_path):
    def with_sets(sets, names):
        return study(
            tmp_path, sets=("[initial]", f"{sets}\n[initial.old]"), axis=("a = [2, 3]", f"a = [2]\ninitial = {names}")
        )

    run(with_sets("", ["old"]))
    assert run(with_sets("[initial.new]\ndefault = 0.1", ["new", "old"])).run.sel(initial="old").max() == 0
    run(with_sets("", ["old"]))
    with pytest.raises(ns.NetstudyError, match="initial.new.in1 changed from 0.1 to 0.3"):
        run(with_sets("[initial.new]\ndefault = 0.3", ["new"]))


def test_a_changed_network_file_is_refused(run, tmp_path):
    text = 'flux = "u"\nt_end = 1\nlevel = 1\ninitial = 1\n[network]\nfile = "roads.csv"'
    (tmp_path / "roads.csv").write_text("from,to,length\na,b,1\nb,c,2\n")
    run(study(tmp_path, text=text))
    (tmp_path / "roads.csv").write_text("length;to;from\n2;c;b\n1,0;b;a\n")
    assert len(json.loads(run(study(tmp_path, text=text)).runs)) == 1
    (tmp_path / "roads.csv").write_text("from,to,length\na,b,1\nb,c,3\n")
    with pytest.raises(ns.NetstudyError, match="network .* changed"):
        run(study(tmp_path, text=text))


def test_other_numerics_and_newer_formats_are_refused(run, merge_store, tmp_path, monkeypatch):
    monkeypatch.setattr(stored_definition, "NUMERICS_VERSION", 1)
    with pytest.raises(ns.NetstudyError, match="a later netstudy wrote this store.*upgrade netstudy"):
        run(study(tmp_path))
    root = tmp_path / "study.zarr/zarr.json"
    root.write_text(root.read_text().replace('"netstudy_format": 2', '"netstudy_format": 3'))
    with pytest.raises(ns.NetstudyError, match="format 3.*upgrade netstudy"):
        ns.open_study(tmp_path / "study.zarr")


def test_overwrite_replaces_a_store_and_nothing_else(run, merge_store, tmp_path):
    opened_before = ns.open_study(tmp_path / "study.zarr")
    replaced = run(study(tmp_path, flux=("u*(1 - u)", "u"), level=("[3, 4]", "[3]")), overwrite=True)
    assert (replaced.level.values.tolist(), len(json.loads(replaced.runs))) == ([3], 1)
    with pytest.raises(ns.NetstudyError, match="replaced or removed after it was opened"):
        opened_before.mass.load()

    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/chapter.tex").write_text("years of work")
    xr.Dataset({"y": 1}).to_zarr(tmp_path / "theirs.zarr", consolidated=False)
    before = sorted(tmp_path.rglob("*"))
    for name in ("thesis", "theirs.zarr", "merge.toml"):
        with pytest.raises(ns.NetstudyError, match="not a netstudy store"):
            run(study(tmp_path), name, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_store_of_format_1_opens_and_grows(run, tmp_path):
    """The store is kept as its release wrote it. Never regenerate it."""
    shutil.copytree(ROOT / "tests/data/format_1.zarr", tmp_path / "study.zarr")
    old, definition = ns.open_study(tmp_path / "study.zarr").load(), ROOT / "tests/data/format_1.toml"
    assert old.mass.sel(a=2).values.ravel() == pytest.approx([1 + 1 / 2] * 2)
    assert "alpha" in old.failure.sel(a=-1).values[0]
    fields = ns.open_fields(tmp_path / "study.zarr", level=2).sel(a=2)
    assert (fields.u * fields.dx).sum("cell").values == pytest.approx([1, 1 + 1 / 2])
    # If this fails, the numerics have changed, and solving/corrections.py needs an entry.
    today = ns.solve(ns.Study.from_file(definition).problem, 2, a=2)
    assert fields.u.values == pytest.approx(all_cells(today), abs=1e-13)
    grown = run(study(tmp_path, text=definition.read_text(), a=("[-1, 2]", "[2, 3]")))
    assert grown.run.sel(level=2).values.tolist() == [0, 0, 1]


def test_repair_leaves_what_the_user_has_added(run, merge_store, tmp_path):
    group = zarr.open_group(tmp_path / "study.zarr", use_consolidated=False)
    group.create_array("mine", data=np.arange(3), dimension_names=["k"])
    group.update_attributes({})  # drops the consolidated metadata, as a killed run does
    run(study(tmp_path, a=("[2, 3]", "[4]")))
    assert xr.open_zarr(tmp_path / "study.zarr").mine.values.tolist() == [0, 1, 2]


def test_one_of_many_contenders_takes_over_a_dead_holders_lock(tmp_path):
    location = Location(tmp_path / "s.zarr")
    (tmp_path / "s.zarr.lock").mkdir()
    record = {"token": "t", "host": "node7", "machine": "node7", "pid": 5, "since": "noon", "time": time.time()}
    (tmp_path / "s.zarr.lock/0").write_text(json.dumps(record))
    with pytest.raises(ns.NetstudyError, match="in use by process 5 on node7"):
        lock.refuse_if_in_use(location)

    (tmp_path / "s.zarr.lock/0").write_text(json.dumps(record | {"time": time.time() - lock.SILENCE_SECONDS}))
    start, tried, winners = threading.Barrier(8), threading.Barrier(8), []

    def contend():
        start.wait()
        try:
            with lock.Lock(location) as claim:
                winners.append(claim.is_current() and not lock.Claim(location, 0, "t").is_current())
                tried.wait()
        except ns.NetstudyError:
            tried.wait()

    threads = [threading.Thread(target=contend) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert winners == [True]
    assert not os.listdir(tmp_path)


def test_a_hundred_thousand_cases_make_few_files(run, tmp_path):
    dataset = run(ns.Study(lambda a, b: {"y": np.full(20, a + b)}, {"a": range(400), "b": range(250)}))
    assert (dataset.y == dataset.a + dataset.b).all()
    assert sum(path.is_file() for path in (tmp_path / "study.zarr").rglob("*")) < 2000


def test_paths_with_spaces_and_pattern_characters(run, tmp_path):
    (tmp_path / "r1").mkdir()
    (tmp_path / "r1/keep").touch()
    for overwrite in (False, True):
        assert run(study(tmp_path, text=MERGE), "r[0-9] é*", overwrite=overwrite).mass.count() == 4
    assert (tmp_path / "r1/keep").exists()
