"""Orders are measured against the cell width on the longest edge, which the solver's own mesh confirms."""

import csv
import io
import shutil

import networkx
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import netstudy as ns

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LEVELS = [3, 4, 5]
STILL = {"flux": "0", "initial": "x", "t_end": 1}


def roads(*lengths):
    graph = networkx.DiGraph()
    graph.add_edges_from((k, k + 1, {"name": f"e{k}", "length": length}) for k, length in enumerate(lengths))
    return ns.Network.from_networkx(graph)


def widths_on(edge, problem, **values):
    return [2 * ns.solve(problem, level, backend="numpy", **values).widths[edge][0] for level in LEVELS]


def sizes_in_use(dataset):
    """What the figure draws errors against."""
    axes = xr.ones_like(dataset.mass).netstudy.plot_convergence(ax=Figure().add_subplot())
    return axes.lines[0].get_xdata()


def test_an_idle_short_edge_changes_no_order(run, cli):
    wave = {"initial": {"ring": "sin(2*pi*x)", "stub": 0}, "exact": {"ring": "sin(2*pi*(x - t))", "stub": 0}}
    edges = {"ring": {"from": "v", "to": "v"}, "stub": {"length": "L"}}
    problem = ns.Problem(flux="u", edges=edges, t_end=0.1, reference="exact", **wave)
    dataset = run(ns.Study(problem, {"level": [7, 5, 9, 6, 8], "L": [1, 0.0115]}, fields=False))
    errors = dataset.l1_error.sel(L=0.0115)
    expected = -np.diff(np.log2(errors))

    assert errors.dx.sel(level=7) == 0.0115
    assert expected == pytest.approx(1, abs=0.2)
    np.testing.assert_allclose(errors.netstudy.eoc()[1:], expected)
    squared = xr.apply_ufunc(np.square, errors, keep_attrs=False)
    np.testing.assert_allclose(squared.netstudy.eoc()[1:], 2 * expected)
    own = errors.assign_coords(dx=("level", 0.25**errors.level.values))
    np.testing.assert_allclose(own.netstudy.eoc()[1:], expected / 2)
    assert errors.netstudy.fit_order().order == pytest.approx(np.polyfit(errors.level, -np.log2(errors), 1)[0])
    assert errors.copy(data=5 + 0.5**errors.level.values).netstudy.richardson().value == pytest.approx(5)
    rows = list(csv.reader(io.StringIO(cli("table", "study.zarr", "--format", "csv", "--sel", "L=0.0115").stdout)))
    np.testing.assert_allclose([float(row[2]) for row in rows[2:]], expected)


def test_lengths_and_base_dx_may_be_expressions_of_swept_names(run):
    edges = {"main": {"length": "twice"}, "other": {"length": 0.7}} | {f"s{k}": {"length": 0.04} for k in range(9)}
    problem = ns.Problem(edges=edges, parameters={"twice": "2*α"}, base_dx="b*t_end", **{**STILL, "initial": 1})
    pairs = {"zip": {"α": [0.65, 0.15, -1], "b": [0.9, 0.5, 1]}}
    dataset = run(ns.Study(problem, {"pair": pairs, "level": LEVELS}))
    np.testing.assert_allclose(sizes_in_use(dataset.sel(pair=0)), widths_on("main", problem, α=0.65, b=0.9))
    np.testing.assert_allclose(sizes_in_use(dataset.sel(pair=1)), widths_on("other", problem, α=0.15, b=0.5))
    distances = dataset.sel(pair=0).netstudy.self_convergence()
    np.testing.assert_array_equal(distances["order-dx"], sizes_in_use(dataset.sel(pair=0)))


def without_the_newer_columns(store):
    for name in ("length_formula", "alpha_formula", "is_scaled"):
        shutil.rmtree(store / "network" / name, ignore_errors=True)
    return ns.open_study(store)


@pytest.mark.parametrize(
    ("own", "longest", "older_stores_tell"),
    [({}, "e0", True), ({"e2": {"length": 1.7}}, "e2", False), ({"e2": {"length": "1700*s"}}, "e2", False)],
)
def test_a_network_with_scaled_lengths(run, tmp_path, own, longest, older_stores_tell):
    problem = ns.Problem(network=roads(1300, 40, 10), length_scale="s", min_length=0.02, edges=own, **STILL)
    dataset = run(ns.Study(problem, {"level": LEVELS, "s": [0.001]}, fields=False))
    widths = widths_on(longest, problem, s=0.001)
    np.testing.assert_allclose(sizes_in_use(dataset), widths)
    older = without_the_newer_columns(tmp_path / "study.zarr")
    np.testing.assert_allclose(sizes_in_use(older), widths if older_stores_tell else 0.5 ** np.array(LEVELS))


def test_lengths_from_a_callable(run, cli):
    def length(a):
        return a

    edges = {"main": {"length": length}, "twin": {"length": length}}
    equal = ns.Problem(edges=edges, exact="x", reference="exact", **STILL)
    sweep = {"level": LEVELS, "a": [1.3]}
    np.testing.assert_allclose(sizes_in_use(run(ns.Study(equal, sweep))), widths_on("main", equal, a=1.3))
    stubbed = ns.Problem(edges=edges | {"stub": {"length": 0.04}}, exact="x", reference="exact", **STILL)
    np.testing.assert_allclose(sizes_in_use(run(ns.Study(stubbed, sweep), "stub.zarr")), 0.5 ** np.array(LEVELS))
    assert "orders are by the nominal Δx" in cli("table", "stub.zarr").stdout
    assert "nominal" not in cli("table", "study.zarr").stdout


def test_a_functions_own_dx_serves_the_table_and_the_accessor_alike(run, cli):
    dataset = run(ns.Study(lambda level: {"l1_error": 9.0**-level, "dx": 3.0**-level}, {"level": LEVELS}))
    np.testing.assert_allclose(dataset.l1_error.netstudy.eoc()[1:], 2)
    assert cli("table", "study.zarr").stdout.split()[-1] == "2.00"
