"""Beyond the paper's step, too, the compiled stepper does what the NumPy stepper says."""

import numpy as np
import pytest

import netstudy as ns
from tests.helpers import all_cells, random_data, random_edges, slow, star

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FLUXES = {
    "u*(1 - u)": (0.05, 0.95),
    "u^2/2": (-1, 1),
    "u + u^3": (0, 1),
    "u^2/(u^2 + (1 - u)^2/2)": (0.05, 0.5),
    "-u": (0, 1),
}
SCHEMES = {
    "rusanov": "(f(ul) + f(ur))/2 - max(abs(df(ul)), abs(df(ur)))*(ur - ul)/2",
    "wendroff": "(f(ul) + f(ur))/2 - dt/dx/2*df((ul + ur)/2)*(f(ur) - f(ul))",
    "koren": {"limiter": "max(0, min(2*r, (2 + r)/3, 2))"},
    "sharp": {"flux": "engquist-osher", "limiter": "van-leer"},
    "blunt": {"flux": "lax-friedrichs", "limiter": "minmod"},
}
SOURCES = [None, "-u/2", None, "0.3*sin(5*x)*(t > 0.07) - u^3", "alpha*0.2*cos(x - 9*t)", None, "(0.4*alpha - u)*40"]
MEASURES = {
    "energy": {"integral": "u^2/2 + x*t"},
    "hours": {"accumulated": "u*(1 + x) + f(u)*t", "edges": ["e0", "e1"]},
    "count": {"passed": "e1", "x": 0.3},
}


def random_problem(seed):
    rng = np.random.default_rng(seed)
    edges, flux = random_edges(rng), list(FLUXES)[seed % 5]
    for edge in edges.values():
        if None in (edge["from"], edge["to"]):
            edge["boundary"] = str(rng.choice(["neumann", "initial", "0.3", "0.4 + 0.1*sin(20*t)"]))
    edges["e0"] |= {"length": float(rng.choice([0.02, 0.06, 1]))}
    # A vertex with no volume needs a way out for whatever comes.
    junction = str(rng.choice(["balanced", "balanced", "shared", "per-lane"] if seed % 5 != 3 else ["per-lane"]))
    return ns.Problem(
        edges=edges,
        flux=flux,
        initial=random_data(rng, edges, *FLUXES[flux]),
        t_end=0.2,
        times=[0, 0.09, 0.2],
        schemes=SCHEMES,
        scheme=["muscl", "godunov", "muscl", *SCHEMES][seed % 8],
        junction=junction,
        source=SOURCES[seed % 7],
        measure=MEASURES if seed % 3 == 0 else {},
        cfl=rng.uniform(0.3, 0.5),
    )


def assert_steppers_agree(problem, level, **values):
    compiled, plain = (ns.solve(problem, level, backend=backend, **values) for backend in ("numba", "numpy"))
    assert compiled.steps == plain.steps
    np.testing.assert_allclose(all_cells(compiled), all_cells(plain), rtol=0, atol=1e-11)
    assert compiled.throughput == pytest.approx(plain.throughput, abs=1e-11)
    for name in compiled.measures:
        np.testing.assert_allclose(compiled.by_time[name], plain.by_time[name], rtol=0, atol=1e-11)
    assert compiled.waiting == pytest.approx(plain.waiting, abs=1e-11)
    assert (compiled.monotone, compiled.physical) == (plain.monotone, plain.physical)
    assert max(abs(compiled.mass_defect), abs(plain.mass_defect)) < 1e-12


@pytest.mark.parametrize("seed", [*range(8), *map(slow, range(8, 40))])
def test_the_steppers_agree_on_random_networks(seed):
    assert_steppers_agree(random_problem(seed), 4)


@pytest.mark.parametrize(
    ("scheme", "junction"), [("muscl", "balanced"), ("wendroff", "shared"), slow("koren", "shared")]
)
def test_tiles_and_skipped_stretches_agree_with_numpy(scheme, junction):
    jumps = {"breaks": [0.005, 0.34, 0.66, 0.995], "values": [0.3, 0.8, -0.6, "sin(9*x)", 0.5]}
    short = {"out1": {"length": 0.07}}
    problem = star([jumps], [0, jumps], flux="u^2/2", t_end=0.01, times=[0.0013, 0.01], edges=short, schemes=SCHEMES)
    assert_steppers_agree(problem, 12, scheme=scheme, junction=junction)
