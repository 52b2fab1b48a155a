import json
import os

import numpy as np
import pytest
import xarray as xr

import netstudy as ns
from netstudy.store.location import Location
from netstudy.study import plan_study
from netstudy.sweep.driver.workload import blocks_of, tile_sides
from netstudy.sweep.worker import block
from tests.helpers import ROOT, all_cells, assert_same_numbers, slow, star, write_study


def test_every_stored_number_is_the_solvers(run, tmp_path):
    study = ns.Study.from_file(write_study(tmp_path, times=("t_end", "times = [0, 0.1, 0.2]\nt_end")))
    dataset = run(study)
    for level, a in [(3, 3), (4, 2)]:
        solution, case = ns.solve(study.problem, level, a=a), dataset.sel(level=level, a=a)
        for name in ("steps", "dx", "mass", "mass_defect", "total_variation", "u_min", "u_max", "monotone"):
            assert case[name] == getattr(solution, name)
        assert case.throughput.to_series().to_dict() == solution.throughput
        assert case.u_vertex.sel(vertex="v") == solution.u_vertex["v"]
        fields = ns.open_fields(tmp_path / "study.zarr", level=level).u.sel(a=a)
        np.testing.assert_array_equal(fields, all_cells(solution))
        np.testing.assert_array_equal(fields.netstudy.profile("out").x, solution.x["out"])


def test_results_can_be_saved_as_netcdf(finished_merge, tmp_path):
    dataset = ns.open_study(finished_merge).load()
    dataset.to_netcdf(tmp_path / "results.nc", engine="scipy")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "results.nc").throughput, dataset.throughput)


def test_a_large_case_is_written_time_by_time(run, tmp_path):
    problem = star(["1 + x"], [1], flux="u", t_end=1e-3, times={"start": 0, "stop": "t_end", "num": 11})
    run(ns.Study(problem, {"level": [15, 18]}))
    for level in (15, 18):
        stored = ns.open_fields(tmp_path / "study.zarr", level=level).u
        assert stored.data.chunksize[0] < 11
        np.testing.assert_array_equal(stored, all_cells(ns.solve(problem, level)))


def test_results_do_not_depend_on_blocks_or_workers(run, tmp_path, client):
    study = ns.Study.from_file(write_study(tmp_path, a=("[2, 3]", "{ start = 2, stop = 9 }")))
    study.run(tmp_path / "whole.zarr", workers=1, progress=False)

    def set_limit(seconds):
        from netstudy.sweep.worker import block

        block.MOST_SECONDS = seconds

    client.run(set_limit, 0)  # every block now hands back all its cases but one
    try:
        run(study)
    finally:
        client.run(set_limit, block.MOST_SECONDS)
    assert_same_numbers(tmp_path / "study.zarr", tmp_path / "whole.zarr")


def test_a_finer_level_as_reference_is_computed_once_for_all_levels(run, tmp_path):
    log = tmp_path / "finest"

    def ramp(x, a):
        if x.size > 7 * 500:
            with log.open("a") as file:
                file.write(f"{a}\n")
        return 1 + x

    problem = star([ramp], [1], flux="a*u", t_end=0.3, reference={"level": 9})
    dataset = run(ns.Study(problem, {"level": [3, 4, 5], "a": [1, 2]}))
    assert sorted(log.read_text().split()) == ["1.0", "2.0"]
    expected = ns.theory.l1_distance(*(ns.solve(star([ramp], [1], flux="a*u", t_end=0.3), n, a=2) for n in (4, 9)))
    assert dataset.l1_error.sel(level=4, a=2) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(ns.NetstudyError, match="level 9 is not finer than level 9"):
        ns.Study(problem, {"level": [3, 9], "a": [1]})


def test_a_length_splits_the_fields_as_a_level_does(run, tmp_path):
    problem = star([1], [1], flux="u", t_end=0.1, level=2, edges={"in1": {"length": "L"}, "out1": {"alpha": "a"}})
    dataset = run(ns.Study(problem, {"L": [1, 2.5], "pair": {"zip": {"a": [1, 2], "cfl": [0.5, 0.25]}}}))
    assert dataset.mass.sel(pair=1).values.tolist() == [2, 3.5]
    assert sorted(os.listdir(tmp_path / "study.zarr/fields")) == ["level_2-L_1", "level_2-L_2.5", "zarr.json"]
    assert ns.open_fields(tmp_path / "study.zarr", level=2, L=2.5).u.sizes == {"pair": 2, "time": 1, "cell": 16}
    assert xr.open_zarr(tmp_path / "study.zarr").mass.cfl.values.tolist() == [0.5, 0.25]
    with pytest.raises(ns.NetstudyError, match="L: the arrays differ in shape"):
        ns.open_fields(tmp_path / "study.zarr")


def test_an_invalid_parameter_fails_only_its_cases(cli, tmp_path):
    write_study(tmp_path, a=("[2, 3]", "[-1, 2]"))
    result = cli("run", "merge.toml")
    assert result.exit_code == 1
    assert result.stderr.count("edges.out.alpha: the value is -1") == 1
    status = json.loads(cli("status", "results/merge.zarr", "--json").stdout)
    assert [status[key] for key in ("total", "done", "failed", "pending")] == [4, 2, 2, 0]
    assert status["failures"][0]["parameters"] == {"level": 3, "a": -1}
    assert ns.open_fields("results/merge.zarr", level=3).u.isnull().all(["time", "cell"]).values.tolist() == [
        True,
        False,
    ]


def test_the_run_counts_cases_outside_the_theory_and_the_physical_range(cli, tmp_path):
    edits = {"wide": ('in1 = { to = "v" }', 'in1 = { to = "v", alpha = 4 }'), "long": ("0.2\nflux", "0.5\nflux")}
    edits["data"] = ('default = "c"\nin1 = { breaks = [0.8], values = [0.1, 0.15] }', 'in1 = 1.6\nin2 = "c"\nout = 3')
    write_study(tmp_path, a=("a = [2, 3]", 'a = [4]\njunction = ["shared", "per-lane"]'), **edits)
    messages = cli("run", "merge.toml").stderr
    assert "4 case(s) left the convergence theory" in messages
    assert "2 case(s) left the range from 0 to the jam density" in messages
    assert 'junction = "per-lane"' in messages


def test_blocks_hold_many_coarse_cases_or_one_fine_one_and_the_dearest_go_first(tmp_path):
    study = ns.Study.from_file(write_study(tmp_path, level=("[3, 4]", "[3, 17]"), a=("[2, 3]", "{start=2, stop=301}")))
    plan = plan_study(study, Location(tmp_path / "s.zarr"), overwrite=False, for_run=False)
    # The coarse cases all fit beside one fine case, which makes that block the dearest.
    assert [len(each.cases) for each in blocks_of(plan.work, tile_sides(plan.work))] == [301] + [1] * 299


def test_plan_counts_and_writes_nothing(cli, tmp_path):
    write_study(tmp_path)
    assert "4 cases, 0 done, 4 to run" in cli("plan", "merge.toml").stdout
    assert os.listdir(tmp_path) == ["merge.toml"]
    cli("run", "merge.toml")
    write_study(tmp_path, a=("[2, 3]", "[2, 3, 4]"))
    output = cli("plan", "merge.toml").stdout
    assert "6 cases, 4 done, 2 to run" in output
    assert all(word in output for word in ("time", "memory", "store"))


@pytest.mark.parametrize("name", [slow("capacity"), slow("schemes"), "roundabout_laps", "two_junctions"])
def test_bundled_studies_converge_to_front_tracking(run, name):
    dataset = run(ns.Study.from_file(ROOT / f"studies/{name}.toml"))
    assert (dataset.status == 1).all()
    assert (dataset.reference_error < 0.01 * dataset.l1_error.isel(level=-1)).all()
    assert (dataset.l1_error.netstudy.fit_order().order > 0.5).all()


def test_a_closed_lane_costs_the_delay_of_queueing_theory(run):
    """A lane carries 2,000 an hour, so 2,500 pass the fork. The rest of the hour's demand queues, and then clears."""
    dataset = run(ns.Study.from_file(ROOT / "studies/lane_closure/lane_closure.toml")).isel(level=-1)
    demand = dataset.demand.values
    queue = (demand - 2500).clip(min=0)
    assert dataset.physical.all()
    assert dataset.delay.sel(place=0).values == pytest.approx(0, abs=1e-6)
    assert dataset.delay.sel(place=1).values == pytest.approx(queue * (1 + queue / 2500) / 2, rel=0.01, abs=1e-6)
    free = 2 / 100 + 0.8 * 3 / 100 + 0.2 * 1.5 / 30 + 0.1 * (1 + 1.5) / 50 + 0.9 * 1.5 / 100
    for place in dataset.place:
        assert (dataset.hours - dataset.delay).sel(place=place).values == pytest.approx(free * demand, rel=0.02)
