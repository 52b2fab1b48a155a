"""One case on one core. Our rates are of a whole `solve`, set-up included, in million cell updates a second."""

import numpy as np

import netstudy as ns
from benchmarks.measure import ROOT, best_times, has_peer, python, show
from benchmarks.stencils import bare_godunov, bare_upwind, numpy_upwind

CELLS = 5 * 2**12
STAR = {"in1": {"to": "v"}, "in2": {"to": "v"}, "out1": {"from": "v"}, "out2": {"from": "v"}, "out3": {"from": "v"}}


def star_solve(mean=1.0, level=12, t_end=1, flux="u^2/2", **keys):
    """The inflow keeps changing, so no stretch of cells ever becomes constant."""
    edges = {name: edge | {"boundary": f"{mean} + 0.3*sin(7*t)"} for name, edge in STAR.items()}
    problem = ns.Problem(flux=flux, edges=edges, initial=f"{mean} + 0.3*sin(2*pi*x)", t_end=t_end, **keys)
    return solve_of(problem, level)


def solve_of(problem, level):
    solution = ns.solve(problem, level)
    return lambda: ns.solve(problem, level), solution.steps * sum(map(len, solution.u.values()))


def stencil_run(stencil, mean=1.0, cells=CELLS, steps=5000):
    u = mean + 0.3 * np.sin(np.linspace(0, 10 * np.pi, cells))
    stencil(u.copy(), 1)
    return lambda: stencil(u.copy(), steps), cells * steps


def rates(*runs, rounds=9):
    times = best_times(*(function for function, _ in runs), rounds=rounds)
    return [updates / seconds / 1e6 for (_, updates), seconds in zip(runs, times, strict=True)]


def compare(what, ours, theirs, at_least=None):
    show(what, ours / theirs, f"{ours:,.0f} against {theirs:,.0f}", at_least)


def star():
    """five edges at level 12, smooth data, Burgers' flux, monotone"""
    ours, bare, plain = rates(star_solve(), stencil_run(bare_upwind), stencil_run(numpy_upwind, steps=1000))
    compare("to the bare upwind stencil", ours, bare, 0.6)
    compare("to a plain NumPy loop", ours, plain, 3)
    if has_peer("clawpack", "clawpack"):
        fair = {"MALLOC_MMAP_THRESHOLD_": str(2**30), "MALLOC_TRIM_THRESHOLD_": str(2**30)}
        output = python(ROOT / "benchmarks/peers/pyclaw_rate.py", cwd=ROOT, environment=fair)[2]
        compare("to PyClaw", ours, float(output.split()[-1]), 30)


def sonic():
    """the same with data on both sides of the sonic point"""
    compare("to the bare Godunov stencil", *rates(star_solve(mean=0.1), stencil_run(bare_godunov, 0.1)), 0.6)


def general():
    """the same star with the Buckley-Leverett flux"""
    runs = star_solve(mean=0.5, t_end=0.3, flux="u^2/(u^2 + (1 - u)^2/2)"), stencil_run(bare_upwind)
    compare("to the bare upwind stencil for Burgers", *rates(*runs))


def large():
    """the monotone star with 4 million cells, over 5,000 steps"""
    runs = star_solve(level=20, t_end=0.0025, base_dx=1.25), star_solve()
    compare("to our rate at level 12", *rates(*runs, rounds=4), 0.7)


def paper():
    """the paper's examples at level 15, with their errors"""
    for path in sorted((ROOT / "studies/paper").glob("*.toml")):
        problem = ns.Study.from_file(path).problem
        cells = 2**15 * (4 if "roundabout" in path.stem else 5)
        runs = solve_of(problem, 15), stencil_run(bare_upwind, cells=cells, steps=2000)
        compare(f"{path.stem} to the bare stencil", *rates(*runs, rounds=3), 3)


def ring_of_short_edges(count, t_end):
    """Each vertex has two edges in and two out, of 8 to 50 cells at level 0."""
    rng, vertices = np.random.default_rng(0), count // 2
    edges = {
        f"e{k}": {"from": k // 2, "to": (k // 2 + (1 if k % 2 else 71)) % vertices, "length": int(rng.integers(7, 50))}
        for k in range(count)
    }
    return ns.Problem(flux="u^2/2", edges=edges, initial="1 + 0.3*sin(x/5)", t_end=t_end)


def many_edges():
    """10,000 edges of 8 to 50 cells, over 10,000 steps"""
    runs = solve_of(ring_of_short_edges(10_000, 4500), 0), star_solve(), stencil_run(bare_upwind)
    ours, single, bare = rates(*runs, rounds=3)
    compare("to our rate on the star", ours, single, 0.25)
    compare("to the bare upwind stencil", ours, bare)
    few, many = best_times(*(lambda n=n: ns.solve(ring_of_short_edges(n, 0.1), 0) for n in (1000, 10_000)), rounds=3)
    show("set-up an edge, 10,000 to 1,000", many / few / 10, f"{many:.2f} s against {few:.3f} s", at_most=1.5)


BENCHMARKS = [star, sonic, general, large, paper, many_edges]
