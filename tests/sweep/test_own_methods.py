"""Studies with schemes, sources and measures of the user's own, from the file to the tables and figures."""

import math

import numpy as np
import pytest

import netstudy as ns
from netstudy.analysis.figures.gallery import Gallery
from netstudy.store.location import Location
from tests.helpers import ROOT, star, write_study

WAVE = """
t_end = 0.5
flux = "u"
source = "-u"
reference = "exact"
times = [0, 0.25, 0.5]
initial = "2 + sin(2*pi*x)"
exact = "exp(-t)*(2 + sin(2*pi*(x - t)))"

[edges]
ring = { from = "v", to = "v" }

[schemes.wendroff]
flux = "(ul + ur)/2 - dt/dx*(ur - ul)/2"

[measure]
stored = { integral = "u" }
e2 = { error = "l2" }

[sweep]
level = [5, 6, 7]
scheme = ["godunov", "wendroff"]
"""


def rows_of(csv):
    return [line.split(",") for line in csv.splitlines()]


@pytest.mark.filterwarnings("ignore:.*not monotone:UserWarning")
@pytest.mark.parametrize("fields", ["true", "false"])
def test_measures_are_stored_at_the_end_and_by_time(fields, run, tmp_path):
    study = ns.Study.from_file(write_study(tmp_path, f"fields = {fields}" + WAVE))
    dataset = run(study)
    np.testing.assert_allclose(dataset.stored.sel(scheme="wendroff"), 2 * math.exp(-0.5), rtol=1e-13)
    by_time = ns.open_fields(tmp_path / "study.zarr", level=7, scheme="wendroff")
    np.testing.assert_allclose(by_time.stored, 2 * np.exp(-by_time.time), rtol=1e-13)
    np.testing.assert_allclose(by_time.edge_mass.sel(edge_name="ring"), by_time.stored, rtol=1e-13)
    # The wave is half-way round, so (2 - sin 2πt) exp(-t) has passed.
    passed = 2 * (1 - math.exp(-0.5)) - 2 * math.pi * (1 + math.exp(-0.5)) / (1 + 4 * math.pi**2)
    assert by_time.throughput.sel(time=0.5).values.item() == pytest.approx(passed, rel=1e-3)
    assert (
        by_time.e2.values[-1] == dataset.e2.sel(level=7, scheme="wendroff") == study.case(level=7, scheme="wendroff").e2
    )


def test_tables_and_figures_take_any_measure_and_give_orders_for_errors(cli, tmp_path):
    result = cli("run", write_study(tmp_path, WAVE, "wave.toml"))
    assert "schemes.wendroff.flux: it is not monotone" in result.stderr
    assert [name in result.stdout for name in ("L1 error", "e2", "stored")] == [True] * 3

    header, *_, finest = rows_of(cli("table", "results/wave.zarr", "--variable", "e2", "--format", "csv").stdout)
    assert header[3:] == ["scheme=wendroff: e2", "scheme=wendroff: EOC"]
    assert [float(finest[2]), float(finest[4])] == pytest.approx([1, 2], abs=0.06)
    header, _, second, *_ = rows_of(cli("table", "results/wave.zarr", "--variable", "stored", "--format", "csv").stdout)
    assert (header, float(second[2])) == (["level", "scheme", "stored"], pytest.approx(2 * math.exp(-0.5)))
    assert 'did you mean "stored"' in cli("table", "results/wave.zarr", "--variable", "store").stderr

    def drawn(variable):
        gallery = Gallery(Location(tmp_path / "results/wave.zarr"), {}, variable=variable)
        return gallery.figure(gallery.kinds()[0]).axes[0]

    assert [text.get_text() for text in drawn("e2").texts] == ["order 1", "order 2"]
    times, values = drawn("stored").lines[1].get_data()
    np.testing.assert_allclose(values, 2 * np.exp(-times))


def test_an_inconsistent_scheme_is_refused_before_anything_runs(cli, tmp_path):
    result = cli("run", write_study(tmp_path, WAVE, halved=("(ul + ur)/2", "(ul + ur)")))
    assert (result.exit_code, "schemes.wendroff.flux: it is not consistent" in result.stderr) == (2, True)
    assert not (tmp_path / "results").exists()


def test_a_scheme_is_added_to_a_store_but_not_changed_in_it(run, tmp_path):
    run(ns.Study.from_file(write_study(tmp_path, WAVE)))
    more = {"added": ("[measure]", '[schemes.sharp]\nlimiter = "mc"\n[measure]'), "swept": ('"godunov",', '"sharp",')}
    dataset = run(ns.Study.from_file(write_study(tmp_path, WAVE, **more)))
    assert dataset.run.sel(level=5, scheme=["wendroff", "sharp"]).values.tolist() == [0, 1]
    with pytest.raises(ns.NetstudyError, match="schemes.wendroff.flux"):
        run(ns.Study.from_file(write_study(tmp_path, WAVE, edited=("(ur - ul)/2", "(ur - ul)/1.5"))))
    with pytest.raises(ns.NetstudyError, match="source"):
        run(ns.Study.from_file(write_study(tmp_path, WAVE, edited=('"-u"', '"-2*u"'))))


def test_a_callable_measure_travels_and_sees_the_error_of_a_computed_reference(run):
    def scaled(solution, a):
        return a * solution.l1_error / solution.dx

    problem = star(["a*x"], [0], flux="u", t_end=0.2, reference={"level": 7}, measure={"scaled": scaled})
    dataset = run(ns.Study(problem, {"level": [3, 4], "a": [1, 2]}))
    np.testing.assert_allclose(dataset.scaled, dataset.l1_error * dataset.a / dataset.dx, rtol=1e-15)


def test_self_convergence_shows_each_schemes_order(run):
    problem = ns.Problem(flux="u^2/2", edges={"e": {"length": 1.3, "boundary": 1}}, initial="1 + x^3", t_end=0.1)
    distances = run(ns.Study(problem, {"level": [6, 7, 8], "scheme": ["godunov", "muscl"]})).netstudy.self_convergence()
    np.testing.assert_allclose(distances.netstudy.eoc().sel(level=7), [1, 2], atol=0.15)


def bundled(name, run):
    return run(ns.Study.from_file(ROOT / f"studies/{name}.toml"))


@pytest.mark.slow
def test_every_limiter_beats_first_order_at_equal_cost(run):
    errors = bundled("limiters", run).l1_error.sel(level=12)
    assert (errors.drop_sel(scheme="godunov") < errors.sel(scheme="godunov") / 4).all()


@pytest.mark.slow
def test_roes_flux_misses_the_fan_that_rusanovs_finds(run):
    orders = bundled("own_scheme", run).l1_error.netstudy.fit_order([8, 9, 10]).order
    assert orders.sel(scheme="roe") < 0.05 < 0.7 < orders.sel(scheme="rusanov")


@pytest.mark.slow
def test_all_the_rain_is_stored_or_has_run_off(run):
    dataset = bundled("rain_on_rivers", run)
    np.testing.assert_allclose(dataset.runoff + dataset.stored, 1 + 1.5 + 0.5, rtol=1e-12)


@pytest.mark.slow
def test_the_pipes_settle_at_their_exponentials(run):
    np.testing.assert_allclose(bundled("decay_in_pipes", run).l1_error.netstudy.fit_order().order, 1, atol=0.02)


@pytest.mark.slow
def test_the_best_offset_is_the_time_from_one_signal_to_the_next(run):
    delay = bundled("green_wave", run).delay.sel(green=slice(35, 55))
    assert (delay.idxmin("offset") == 420 / 14).all()


def test_waiting_is_stored_by_time_and_drawn_between_the_cumulative_curves(run, cli, tmp_path):
    edges = {"road": {"boundary": {"flow": "q"}, "length": 9}}
    problem = ns.Problem(flux="u*(1 - u)", edges=edges, initial=0, t_end=2, times=[0, 1, 2], level=2)
    dataset = run(ns.Study(problem, {"q": [0.1, 0.75]}, fields=False))
    np.testing.assert_allclose(dataset.waiting.sel(edge="road"), [0, 2 * (0.75 - 0.25)])
    lines = ns.open_fields(tmp_path / "study.zarr", q=0.75).netstudy.plot_cumulative(["road"]).lines
    assert [line.get_label() for line in lines] == ["offered to road", "into road", "out of road"]
    np.testing.assert_allclose([line.get_ydata() for line in lines], np.outer([0.75, 0.25, 0], [0, 1, 2]), atol=1e-14)
    table = cli("table", "study.zarr", "--sel", "edge=road", "--variable", "waiting", "--format", "csv").stdout
    assert rows_of(table) == [["q", "waiting"], ["0.1", "0"], ["0.75", "1"]]
    assert "cumulative" in Gallery(Location(tmp_path / "study.zarr"), {}).kinds()


def test_a_swept_junction_that_ignores_the_turns_gets_a_note(run):
    vertices = {"v": {"turns": {"in1": {"out1": 1}}}}
    problem = star([0.2], [0, 0], flux="u*(1 - u)", t_end=0.1, level=2, vertices=vertices)
    dataset = run(ns.Study(problem, {"junction": ["demand-supply", "shared"]}))
    assert "the cases with junction = shared ignore turns and priority" in dataset.runs
    assert (dataset.edge_mass.sel(edge="out2") > 0).values.tolist() == [False, True]
