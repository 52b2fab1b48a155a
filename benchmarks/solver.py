"""One case on one core. Our rates are of a whole `solve`, set-up included, in million cell updates a second."""

import warnings

import numpy as np

import netstudy as ns
from benchmarks.measure import ROOT, best_times, has_peer, python, show
from benchmarks.stencils import (
    bare_godunov,
    bare_upwind,
    bare_with,
    numpy_upwind,
    triangular_by_hand,
    triangular_godunov,
    upwind,
)

warnings.filterwarnings("ignore", "the queue reached")

# PyClaw allocates in every step, and would otherwise pay the kernel for it.
FAIR_MALLOC = {"MALLOC_MMAP_THRESHOLD_": str(2**30), "MALLOC_TRIM_THRESHOLD_": str(2**30)}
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
        output = python(ROOT / "benchmarks/peers/pyclaw_rate.py", cwd=ROOT, environment=FAIR_MALLOC)[2]
        compare("to PyClaw", ours, float(output.split()[-1]), 30)


def sonic():
    """the same with data on both sides of the sonic point"""
    compare("to the bare Godunov stencil", *rates(star_solve(mean=0.1), stencil_run(bare_godunov, 0.1)), 0.6)


def against_bare(flux, f, face_flux, mean, at_least, steps=3000, t_end=0.3):
    stencils = [stencil_run(stencil, mean, steps=steps) for stencil in bare_with(face_flux, f)]
    ours, *bare = rates(star_solve(mean, t_end=t_end, flux=flux), *stencils, rounds=5)
    compare(f"{flux}, to {face_flux.__name__}", ours, max(bare), at_least)


def general():
    """the same star with other fluxes, against the faster of two bare stencils with each written in"""
    against_bare("min(u, (1 - u)/2)", lambda u: min(u, 0.5 * (1 - u)), triangular_godunov, 0.4, 0.8, t_end=1)
    against_bare("min(u, (1 - u)/2)", lambda u: u, triangular_by_hand, 0.4, None, t_end=1)
    against_bare("u^2/(u^2 + (1 - u)^2/2)", lambda u: u * u / (u * u + 0.5 * (1 - u) * (1 - u)), upwind, 0.5, 0.8)
    against_bare("u^1.4", lambda u: u**1.4, upwind, 1.0, 2.5, steps=300, t_end=0.1)
    against_bare("u*exp(-u)", lambda u: u * np.exp(-u), upwind, 0.4, 2.5, steps=300)


def callable_flux():
    """the same star with lambda u: u*(1 - u)"""
    runs = (star_solve(0.4, flux=flux) for flux in (lambda u: u * (1 - u), "u*(1 - u)"))
    compare("to the expression", *rates(*runs), 0.95)


def new_flux():
    """a solve of one step with a flux that the process has not seen"""
    star_solve(level=2)
    for flux in ("min(2*u, 0.5, 1 - u)", "u^2/(u^2 + (1 - u)^3)", "u*(1 - exp(1 - 1/u))", "u^1.7*(1 - u)^2.3"):
        problem = ns.Problem(flux=flux, edges=STAR, initial="0.1 + 0.8*x", t_end=1e-3)
        (seconds,) = best_times(lambda problem=problem: ns.solve(problem, 5), rounds=1)
        show(flux, seconds, "seconds", at_most=0.3)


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


def ring_of_short_edges(count, t_end, **keys):
    """Each vertex has two edges in and two out, of 8 to 50 cells at level 0."""
    rng, vertices = np.random.default_rng(0), count // 2
    edges = {
        f"e{k}": {"from": k // 2, "to": (k // 2 + (1 if k % 2 else 71)) % vertices, "length": int(rng.integers(7, 50))}
        for k in range(count)
    }
    return ns.Problem(edges=edges, t_end=t_end, **{"flux": "u^2/2", "initial": "1 + 0.3*sin(x/5)"} | keys)


def many_edges():
    """10,000 edges of 8 to 50 cells, over 10,000 steps"""
    runs = solve_of(ring_of_short_edges(10_000, 4500), 0), star_solve(), stencil_run(bare_upwind)
    ours, single, bare = rates(*runs, rounds=3)
    compare("to our rate on the star", ours, single, 0.25)
    compare("to the bare upwind stencil", ours, bare)
    few, many = best_times(*(lambda n=n: ns.solve(ring_of_short_edges(n, 0.1), 0) for n in (1000, 10_000)), rounds=3)
    show("set-up an edge, 10,000 to 1,000", many / few / 10, f"{many:.2f} s against {few:.3f} s", at_most=1.5)


BENCHMARKS = [star, sonic, general, callable_flux, new_flux, large, paper, many_edges]
