"""Multilevel means and sensitivity indices, against known answers."""

import math

import numpy as np
import pytest
import xarray as xr

import netstudy as ns
from tests.helpers import write_study

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# A shock from a state s, uniform on [0.5, 1.5], is at 1/4 + s·t/2. So ∫ u²/2 = s²/8 + s³·t/4.
T_END = 0.5
RIEMANN = ns.Problem(
    flux="u^2/2",
    edges={"road": {"boundary": "s"}},
    initial={"road": {"breaks": [0.25], "values": ["s", 0]}},
    t_end=T_END,
    times=[0, T_END],
    measure={"energy": {"integral": "u^2/2"}},
)
MEAN_ENERGY = 13 / 12 / 8 + 1.25 * T_END / 4


def riemann(count, where, levels, seed=0, fields=False):
    sweep = {"level": levels, "sample": {"random": count, "seed": seed, "ranges": {"s": [0.5, 1.5]}}}
    return ns.Study(RIEMANN, sweep, where=where, fields=fields)


def assert_covers_as_it_should(estimates):
    """One and two standard errors hold the truth in 68% and 95% of trials, to three deviations of a binomial."""
    scores = np.array([abs(each.value - MEAN_ENERGY) / each.stderr for each in estimates])
    for width, share in ((1, 0.6827), (2, 0.9545)):
        assert abs((scores < width).mean() - share) < 3 * math.sqrt(share * (1 - share) / len(scores))


def test_the_stated_error_covers_the_mean_of_a_riemann_problem(tmp_path):
    study = riemann(32 * 60, lambda sample, level: sample % 32 < {2: 32, 4: 8, 8: 4}[level], [2, 4, 8])
    energy = study.run(tmp_path / "s.zarr", workers=0, progress=False).energy.load()
    trials = [energy.isel(sample=slice(start, start + 32)) for start in range(0, 32 * 60, 32)]
    assert_covers_as_it_should([trial.netstudy.multilevel_mean("sample") for trial in trials])


@pytest.mark.slow
def test_it_does_so_over_many_seeds(tmp_path):
    studies = (riemann(64, "sample < 256 / 2^level or sample < 8", [2, 4, 8], seed) for seed in range(60))
    runs = (study.run(tmp_path / "s.zarr", workers=0, progress=False, overwrite=True) for study in studies)
    assert_covers_as_it_should([dataset.energy.netstudy.multilevel_mean("sample") for dataset in runs])


def test_the_mean_profile_is_that_of_the_exact_solutions(tmp_path):
    dataset = riemann(400, "sample < 6400 / 2^level", [4, 5, 7], fields=True).run(tmp_path / "s.zarr", workers=0)
    mean = dataset.netstudy.multilevel_mean("sample", error=0.05)
    assert mean.samples.values.tolist() == [400, 200, 50]
    u, stderr = (each.isel(time=-1).netstudy.profile("road") for each in (mean.value, mean.stderr))
    # The shock has passed x if s > (x − 1/4)·2/t.
    exact = (1.5**2 - np.clip((u.x - 0.25) * 2 / T_END, 0.5, 1.5) ** 2) / 2
    assert (abs(u - exact) < 4 * stderr + 0.03).all()
    assert float(abs(u - exact).mean()) < 0.03
    assert u.sel(x=0.1, method="nearest") == pytest.approx(float(dataset.s.mean()))
    by_time = dataset.netstudy.multilevel_mean("sample", variable="energy")
    at_end = dataset.energy.netstudy.multilevel_mean("sample")
    assert by_time.value.sel(time=T_END) == pytest.approx(float(at_end.value))
    assert by_time.stderr.sel(time=T_END) == pytest.approx(float(at_end.stderr))
    some = dataset.isel(level=0, sample=slice(40)).netstudy.multilevel_mean("sample", variable="energy")
    assert some.value.sel(time=T_END) == pytest.approx(float(dataset.energy[0, :40].mean()))
    with pytest.raises(ns.NetstudyError, match=r"changed here.*dataset\['energy'\].netstudy.multilevel_mean"):
        dataset.assign(energy=2 * dataset.energy).netstudy.multilevel_mean("sample", variable="energy")
    one_level = ns.open_fields(tmp_path / "s.zarr", level=7).netstudy.multilevel_mean("sample")
    assert one_level.samples == 50
    assert one_level.value.isel(time=-1, cell=5) == pytest.approx(float(dataset.s[:50].mean()))


def by_level(values, counts):
    """`values` by level and sample, of which each level has the first so many."""
    is_done = np.arange(values.shape[1]) < np.array(counts)[:, None]
    coords = {"level": range(len(counts)), "sample": range(values.shape[1])}
    array = xr.DataArray(np.where(is_done, values, np.nan), coords, name="q")
    return array.assign_coords(status=(array.dims, np.where(is_done, 1, 3)))


def test_levels_that_share_samples_are_not_taken_for_independent():
    """With P_l = (l + 1)·z, the estimate's variance is 1/N₀ + 1/N₁ + 2/N₀; summing the levels' would miss the last."""
    z = np.random.default_rng(0).normal(size=40_000)
    mean = by_level(np.outer([1, 2], z), [40_000, 20_000]).netstudy.multilevel_mean("sample")
    assert mean.value == pytest.approx(z.mean() + z[:20_000].mean())
    assert mean.stderr == pytest.approx(math.sqrt(3 / 40_000 + 1 / 20_000), rel=0.02)
    whole = by_level(np.outer([1, 2], z[:50]), [50, 50]).netstudy.multilevel_mean("sample")
    assert whole.stderr == pytest.approx(2 * z[:50].std(ddof=1) / math.sqrt(50))


def test_the_advice_is_that_of_least_cost_and_reaches_the_error():
    """Independent corrections with deviations 1, 1/4 and 1/16 at costs 1, 4 and 16: N = ε⁻²·√(V/C)·Σ√(VC)."""
    values = np.cumsum(np.random.default_rng(1).normal(size=(3, 20_000)) * [[1], [1 / 4], [1 / 16]], axis=0)
    pilot = by_level(values, [20_000] * 3)
    needed = pilot.netstudy.multilevel_mean("sample", error=0.01, cost=4.0**pilot.level).needed.values
    assert needed == pytest.approx(1.75e4 * np.array([1, 1 / 8, 1 / 64]), rel=0.05)
    assert by_level(values, needed).netstudy.multilevel_mean("sample").stderr == pytest.approx(0.01, rel=0.05)
    with pytest.warns(UserWarning, match="add a level"):
        (pilot + pilot.level).netstudy.multilevel_mean("sample", error=0.01, cost=4.0**pilot.level)
    with pytest.raises(ns.NetstudyError, match="cost=dataset.wall_time"):
        pilot.netstudy.multilevel_mean("sample", error=0.01)


def fragile(a, b, level):
    assert a < 0.9 or level == 1
    return {"q": a + b}


@pytest.mark.parametrize("order", [0.5, 1])
def test_the_finest_levels_own_error_is_told_if_it_is_over_the_one_asked_for(order):
    values = xr.DataArray(np.outer(2.0 ** (-order * np.arange(3)), np.ones(10)), dims=("level", "sample"))
    bias, cost = 2.0 ** (-2 * order), xr.DataArray([1, 2, 4], dims="level")
    with pytest.warns(UserWarning, match=f"change the mean by {bias:g},"):
        values.netstudy.multilevel_mean("sample", error=0.9 * bias, cost=cost)
    values.netstudy.multilevel_mean("sample", error=1.1 * bias, cost=cost)


def test_missing_cases_never_bias_an_estimate_silently(cli, tmp_path):
    sweep = {"level": [1, 2], "sample": {"saltelli": 32, "ranges": {"a": [0, 1], "b": [0, 1]}}}
    q = ns.Study(fragile, sweep).run(tmp_path / "s.zarr", workers=0, progress=False).q.load()
    for estimate in (q.netstudy.multilevel_mean, (2 * q).netstudy.sensitivity):
        with pytest.raises(ns.NetstudyError, match=r"are missing \(\d+ failed\).*skipna=True"):
            estimate("sample")
        with pytest.warns(UserWarning, match="may bias"):
            found = estimate("sample", skipna=True)
        assert (found.missing > 0).values.tolist() == [False, True]
        assert "may bias" in found.caveats
    assert cli("table", "s.zarr").stdout.count("left out, which may bias") == 2
    with pytest.raises(ns.NetstudyError, match="without a value"):
        q.drop_vars("status").netstudy.multilevel_mean("sample")
    with pytest.raises(ns.NetstudyError, match="NaN"):
        q.sel(level=1).where(q.a < 0.5).netstudy.multilevel_mean("sample")
    with pytest.warns(UserWarning, match="have lost their status"):
        (q.sel(level=2) > q.sel(level=1)).netstudy.multilevel_mean("sample")
    lazy = ns.Study(fragile, sweep).lazy().q.compute(scheduler="sync")
    with pytest.warns(UserWarning, match="lazy study may have no result"):
        (lazy.sel(level=2) > lazy.sel(level=1)).netstudy.multilevel_mean("sample")
    with pytest.warns(UserWarning, match="not evenly spaced"):
        q.dropna("sample").netstudy.multilevel_mean("sample")
    (q.sel(level=1) > 1).netstudy.multilevel_mean("sample")
    by_value = ns.Study(fragile, sweep, where="a < 0.9").run(tmp_path / "w.zarr", workers=0, progress=False)
    with pytest.warns(UserWarning, match="not picked by their number"):
        by_value.q.netstudy.multilevel_mean("sample")
    two = q.sel(level=1).assign_coords(status=("sample", np.where(np.isin(q["sample"], [9, 40]), 1, 3)))
    with pytest.warns(UserWarning, match="not picked by their number"):
        two.netstudy.multilevel_mean("sample")


def ishigami(x, y, z):
    return {"f": math.sin(x) + 7 * math.sin(y) ** 2 + 0.1 * z**4 * math.sin(x), "pair": np.array([x, 1.0])}


def test_ishigamis_indices(cli, tmp_path):
    of_x, of_y = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8
    of_xz = 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    shares = {"first_order": [of_x, of_y, 0], "total": [of_x + of_xz, of_y, of_xz]}
    sweep = {"sample": {"saltelli": 1024, "ranges": dict.fromkeys("zyx", (-math.pi, math.pi))}}
    dataset = ns.Study(ishigami, sweep).run(tmp_path / "s.zarr", workers=0, progress=False).load()
    found = dataset.f.netstudy.sensitivity("sample").sel(parameter=["x", "y", "z"])
    for name, share in shares.items():
        exact = np.array(share) / (of_x + of_y + of_xz)
        assert found[name].values == pytest.approx(exact, abs=0.02)
        assert ((found[f"{name}_low"] < exact) & (exact < found[f"{name}_high"])).all()
        assert (found[f"{name}_high"] - found[f"{name}_low"] < 0.25).all()
    for unit in (1e-200, 1e200):
        scaled = (unit * dataset.f).netstudy.sensitivity("sample").sel(parameter=["x", "y", "z"])
        assert scaled.total.values == pytest.approx(found.total.values)
    # Saltelli's and Jansen's formulas, for a count that is no power of two and a last group that is cut short.
    some = dataset.f.isel(sample=slice(3503)).netstudy.sensitivity("sample")
    rows = dataset.f.values[:3500].reshape(700, 5)
    changes, ends = rows[:, 2:] - rows[:, :1], rows[:, :2] - rows[:, :2].mean()
    assert some.first_order.values == pytest.approx((ends[:, 1:] * changes).mean(axis=0) / ends.var())
    assert some.total.values == pytest.approx((changes**2).mean(axis=0) / 2 / ends.var())
    bars = found.netstudy.plot_sensitivity().patches
    assert sorted(bar.get_width() for bar in bars) == sorted([*found.first_order.values, *found.total.values])
    mean = dataset.f.netstudy.multilevel_mean("sample")
    assert mean.samples == 2048
    assert mean.value == pytest.approx(3.5, abs=0.02)
    totals = dataset.pair.netstudy.sensitivity("sample").total.values
    assert totals[:, 0] == pytest.approx([1, 0, 0], abs=0.01)
    assert np.isnan(totals[:, 1]).all()
    with pytest.raises(ns.NetstudyError, match="not those of Saltelli's design"):
        dataset.f.isel(sample=slice(1, None)).netstudy.sensitivity("sample")


def test_a_run_prints_the_mean_and_the_indices_and_they_can_be_drawn(cli, tmp_path):
    """The mass is a + 2b, of which a has a fifth of the variance."""
    text = """
    flux = "u"
    t_end = 0.1
    level = 2
    fields = false
    edges = { one = {}, two = { length = 2 } }
    initial = { one = "a", two = "b" }
    sweep.sample = { saltelli = 64, seed = "1 - 1", ranges = { a = [0, 1], b = [0, 1] } }
    """
    lines = [line.split() for line in cli("run", write_study(tmp_path, text)).stdout.splitlines()]
    mean, most, least = (line[1:] for line in lines if line[:1] == ["mass"])
    assert float(mean[0]) == pytest.approx(1.5, abs=0.02)
    assert [most[0], least[0]] == ["b", "a"]
    assert [float(most[3]), float(least[3])] == pytest.approx([0.8, 0.2], abs=0.05)
    assert cli("plot", "results/merge.zarr").stdout.strip() == "merge_sensitivity.png"
