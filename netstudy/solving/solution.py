"""Solving one case in this process, with no Dask and no store."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netstudy.base.display import html_table
from netstudy.errors import InputError
from netstudy.expressions.trees import Floats
from netstudy.model.binding import Binding
from netstudy.model.problem import Problem
from netstudy.references.reference import reference_solution
from netstudy.solver.marching import march
from netstudy.solving.notes import input_notes


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """One solved case. The numbers are those of a store, at t_end, with dicts by edge or by vertex.

    `u[edge]` holds the cells at t_end, centred on `x[edge]` and `widths[edge]` wide.
    `history[edge]` has a row of them for each of `times`.
    """

    times: Floats
    x: Mapping[str, Floats]
    widths: Mapping[str, Floats]
    u: Mapping[str, Floats]
    history: Mapping[str, Floats]
    u_vertex: Mapping[str, float]
    edge_mass: Mapping[str, float]
    throughput: Mapping[str, float]
    steps: int
    dx: float
    mass: float
    mass_defect: float
    total_variation: float
    u_min: float
    u_max: float
    monotone: bool
    physical: bool
    l1_error: float | None = None
    reference_error: float | None = None

    def __repr__(self) -> str:
        error = "" if self.l1_error is None else f", L1 error {self.l1_error:.3e}"
        return f"<Solution on {len(self.u):,} edge(s), dx = {self.dx:g}, {self.steps:,} steps{error}>"

    def _repr_html_(self) -> str:
        rows = [
            (name, len(u), u.min(), u.max(), self.edge_mass[name], self.throughput[name]) for name, u in self.u.items()
        ]
        return html_table(repr(self)[1:-1], ("edge", "cells", "min", "max", "mass", "throughput"), rows)


def solve(problem: Problem, /, level: int | None = None, *, backend: str = "numba", **values: Any) -> Solution:
    """Solve `problem` once. `values` sets anything that a sweep could: parameters, `initial`, `scheme`, ...

    >>> problem = Problem(flux="u", edges={"road": {"boundary": 1}}, initial=0, t_end=0.25)
    >>> round(solve(problem, level=6).mass, 12)
    0.25
    """
    if not isinstance(problem, Problem):
        raise InputError("solve", "expected a Problem; for a study file, use Study.from_file(path).problem")
    if level is not None:
        values["level"] = level
    return solved(Binding(problem, values, key=""), values, backend)


def solved(binding: Binding, values: Mapping[str, Any], backend: str = "numba", finest: int | None = None) -> Solution:
    """`finest` is the highest level of the case's study, to which front tracking fits its reference."""
    case = binding.case(values)
    for note in input_notes(binding.problem, case, backend == "numba"):
        warnings.warn(note, stacklevel=3)
    history: list[Floats] = []

    def record(i: int, u: Floats) -> None:
        if not history:
            history.append(np.empty((len(case.times), len(u))))
        history[0][i] = u

    state, measures, remarks = march(case, backend, record)
    for remark in remarks:
        if remark.surprising:
            warnings.warn(remark.text, stacklevel=3)
    if binding.problem.reference:
        reference = reference_solution(binding.problem.reference, case, finest or case.level, backend)
        measures |= {"l1_error": reference.distance(state), "reference_error": reference.error}
    mesh, names = state.mesh, [edge.name for edge in case.edges]
    for key, labels in (("u_vertex", case.vertices), ("edge_mass", names), ("throughput", names)):
        measures[key] = dict(zip(labels, measures[key].tolist(), strict=True))
    return Solution(
        times=np.array(case.times),
        x={name: mesh.centres(k) for k, name in enumerate(names)},
        widths={name: mesh.widths[mesh.span(k)].copy() for k, name in enumerate(names)},
        u={name: state.u[mesh.span(k)] for k, name in enumerate(names)},
        history={name: history[0][:, mesh.span(k)] for k, name in enumerate(names)},
        **measures,
    )
