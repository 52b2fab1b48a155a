"""Second order, and a scheme of the user's own. Rates are as in `solver`."""

import numpy as np

import netstudy as ns
from benchmarks import burgers
from benchmarks.measure import ROOT, best_times, has_peer, python, show
from benchmarks.solver import FAIR_MALLOC, compare, rates, star_solve, stencil_run
from benchmarks.stencils import bare_muscl


def own_scheme():
    """the star with Godunov's flux written out, against the built-in"""
    for flux, mean, written in (
        ("u^2/2", 0.1, "max(f(max(ul, 0)), f(min(ur, 0)))"),
        ("u*(1 - u)", 0.4, "min(f(min(ul, 0.5)), f(max(ur, 0.5)))"),
        ("u^2/2", 1.0, "max(f(max(ul, 0)), f(min(ur, 0)))"),
    ):
        runs = (star_solve(mean, flux=flux, schemes={"mine": written}, scheme=name) for name in ("mine", "godunov"))
        compare(f"{flux} around {mean}", *rates(*runs), 0.9)


def second_order():
    """muscl with Burgers' flux: its rate on the star, and its time to a cell-average error of 1e-7 on a ring"""
    for mean in (1.0, 0.1):
        ours = star_solve(mean, t_end=0.5, scheme="muscl", junction="balanced")
        ours, *bare = rates(ours, *(stencil_run(stencil, mean, steps=2000) for stencil in bare_muscl(mean < 0.3)))
        compare(f"data around {mean}, to the bare MUSCL stencil", ours, max(bare), 0.7)

    def solved(cells):
        keys = {"initial": burgers.INITIAL, "t_end": burgers.T_END, "base_dx": 1 / cells, "scheme": "muscl"}
        return ns.solve(ns.Problem(flux="u^2/2", edges={"ring": {"from": "v", "to": "v"}}, **keys), 0)

    def error_with(cells):
        """The two half cells are one cell of the ring."""
        return burgers.error_of(solved(cells).u["ring"][:-1], (np.arange(cells + 1) - 0.5) / cells)

    if has_peer("clawpack", "clawpack"):
        cells = burgers.fewest_cells(error_with)
        output = python("-m", "benchmarks.peers.pyclaw_error", cwd=ROOT, environment=FAIR_MALLOC)[2]
        (ours,), (their_cells, theirs) = best_times(lambda: solved(cells), rounds=20), map(float, output.split()[-2:])
        figures = f"{ours:.4f} s with {cells:,} cells, against {theirs:.3f} s with {their_cells:,.0f}"
        show("sooner than PyClaw", theirs / ours, figures, at_least=20)


BENCHMARKS = [own_scheme, second_order]
