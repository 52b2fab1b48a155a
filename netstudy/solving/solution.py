"""One solved case, as the user and the user's measures get it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netstudy.base.display import html_table
from netstudy.expressions.trees import Floats
from netstudy.model.case import Case
from netstudy.solver.mesh import Mesh

# These also come by time. A problem with no offered flow lacks the last.
BY_EDGE = ("edge_mass", "throughput", "waiting")


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """One solved case. The numbers are those of a store, at t_end, with dicts by edge or by vertex.

    Attributes:
        times: The output times.
        x: By edge, the places of the cells.
        widths: By edge, the widths of the cells.
        u: By edge, the cell averages.
        history: By edge, a row of cell averages for each of `times`.
        u_vertex: The value at each vertex.
        edge_mass: ∫ u dx on each edge.
        throughput: By edge, the mass that has crossed its end x = length.
        steps: The number of time steps.
        dx: The largest cell width.
        mass: ∫ u dx on the network.
        mass_defect: Its change, less what open ends and sources gave.
        total_variation: Of u, along every edge.
        u_min: The least value.
        u_max: The greatest value.
        monotone: Whether all fluxes stayed monotone the same way, as the convergence theory needs.
        physical: Whether every road stayed between empty and jammed.
        l1_error: The L¹ distance to the reference, if there is one.
        reference_error: Front tracking's estimate of its own error.
        waiting: By edge, the offered flow that has not entered yet.
        measures: Your own, by name. Each is also an attribute.
        by_time: Those, `edge_mass`, `throughput` and `waiting` at each of `times`.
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
    waiting: Mapping[str, float] | None = None
    measures: Mapping[str, float] = field(default_factory=dict)
    by_time: Mapping[str, Any] = field(default_factory=dict)

    def __getattr__(self, name: str) -> float:
        if name not in vars(self).get("measures", ()):
            raise AttributeError(f"'Solution' object has no attribute {name!r}", name=name, obj=self)
        return self.measures[name]

    def __repr__(self) -> str:
        error = "" if self.l1_error is None else f", L1 error {self.l1_error:.3e}"
        return f"<Solution on {len(self.u):,} edge(s), dx = {self.dx:g}, {self.steps:,} steps{error}>"

    def _repr_html_(self) -> str:
        spans = {name: (len(u), u.min(), u.max()) for name, u in self.u.items()}
        rows = [(name, *span, self.edge_mass[name], self.throughput[name]) for name, span in spans.items()]
        return html_table(repr(self)[1:-1], ("edge", "cells", "min", "max", "mass", "throughput"), rows)


def solution_of(
    case: Case,
    mesh: Mesh,
    u: Floats,
    results: Mapping[str, Any],
    by_time: Mapping[str, Floats],
    history: Floats,
    is_shared: bool = True,
) -> Solution:
    """If the arrays are shared with a run that goes on, a measure must not be able to change them."""
    names, own = [edge.name for edge in case.edges], [measure.name for measure in case.measures]
    if is_shared:
        u, history = u.copy(), history.view()
        history.flags.writeable = False
    built_in = {name: value for name, value in results.items() if name in Solution.__dataclass_fields__}
    for key, labels in (("u_vertex", case.vertices), *((key, names) for key in BY_EDGE if key in results)):
        built_in[key] = dict(zip(labels, results[key].tolist(), strict=True))
    by_edge = {key: dict(zip(names, by_time[key].T.copy(), strict=True)) for key in BY_EDGE if key in results}
    return Solution(
        times=np.array(case.times),
        x={name: mesh.centres(k) for k, name in enumerate(names)},
        widths={name: mesh.widths[mesh.span(k)].copy() for k, name in enumerate(names)},
        u={name: u[mesh.span(k)] for k, name in enumerate(names)},
        history={name: history[:, mesh.span(k)] for k, name in enumerate(names)},
        measures={name: results[name] for name in own if name in results},
        by_time=by_edge | {name: by_time[name].copy() for name in own if name in by_time},
        **built_in,
    )
