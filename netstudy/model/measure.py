"""The `[measure]` table: further results, of the user's choice."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from netstudy.base import keys
from netstudy.base.digest import digest
from netstudy.errors import InputError, quoted, unknown
from netstudy.model import patterns
from netstudy.model.case import Edge, Measure
from netstudy.model.density import density_on, flow_apart, read_density, weight_at_rest
from netstudy.model.formula import Formula, OpenFormula, Spelling, Value, number, read_value, show

KINDS = {"integral": ("edges", "waiting"), "accumulated": ("edges", "waiting"), "passed": ("x",), "error": ("edges",)}
NORMS = {"l1": "L¹", "l2": "L²", "max": "greatest"}
_OTHER_NORMS = {"linf": "max", "inf": "max", "l_inf": "max", "l∞": "max"}


class MeasureSpec(NamedTuple):
    """`given` is the density, the place `x` if there is one, the norm, or the callable."""

    name: str
    kind: str
    edges: tuple[str, ...] | None  # None for all
    given: Value | str | None
    with_waiting: bool = False
    by_edge: tuple[OpenFormula, ...] = ()  # the density on each of its edges, if it names a column of the network

    def formulas(self) -> Iterator[Formula]:
        yield from dict.fromkeys(self.by_edge)
        if isinstance(self.given, Formula) and not self.by_edge:
            yield self.given

    def text(self, spell: Spelling) -> str:
        given = "the end" if self.given is None else self.given
        edges = "all edges" if self.edges is None else ", ".join(self.edges)
        what = given if isinstance(given, str) else show(given, spell)
        what += f" ({digest(', '.join(map(show, self.by_edge)))})" if self.by_edge else ""
        where = (edges if len(edges) < 200 else digest(edges)) + " and waiting" * self.with_waiting
        return f"{self.kind} {what} on {where}"

    def at(self, values: Mapping[str, float], edges: Sequence[Edge]) -> Measure:
        chosen = set(self.edges or ())
        own = {k: edge for k, edge in enumerate(edges) if edge.name in chosen or not chosen}
        measure, given = Measure(self.name, self.kind, tuple(own)), self.given
        if isinstance(given, OpenFormula):
            bound = {formula: formula.bound(values) for formula in set(self.by_edge or [given])}
            formulas = self.by_edge or [given] * len(own)
            scales = [(edge.flux, edge.alpha, edge.speed) for edge in own.values()]
            each = [(given.key, bound[formula], *scale) for formula, scale in zip(formulas, scales, strict=True)]
            waiting = tuple(itertools.starmap(weight_at_rest, each if self.with_waiting else ()))
            if self.kind == "integral":
                return measure._replace(densities=tuple(itertools.starmap(density_on, each)), waiting=waiting)
            densities, flows = zip(*itertools.starmap(flow_apart, each), strict=True)
            return measure._replace(densities=densities, flows=flows, waiting=waiting)
        if isinstance(given, str):
            return measure._replace(norm=given)
        if isinstance(given, Formula) and self.kind == "callable":
            return measure._replace(function=given.with_keywords(values))
        place = None if given is None else number(given, values)
        for edge in own.values():
            if place is not None and not 0 <= place <= edge.length * (1 + 1e-12):
                problem = f"{place:g} is not on the edge {edge.name}; give a place from 0 to {edge.length:g}"
                raise InputError(f"measure.{self.name}.x", problem)
        return measure._replace(place=place)


def read_measures(table: object, edges: Collection[str], has_reference: bool) -> tuple[MeasureSpec, ...]:
    measures = [_read_measure(name, entry, edges) for name, entry in sorted(keys.named(table, "measure").items())]
    for measure in measures:
        if measure.kind == "error" and not has_reference:
            advice = 'add one, such as reference = "exact" or reference = { level = 12 }'
            raise InputError(f"measure.{measure.name}", f"an error needs a reference; {advice}")
    return tuple(measures)


def _read_measure(name: str, entry: object, edges: Collection[str]) -> MeasureSpec:
    key = f"measure.{name}"
    if not name.isidentifier() or name.startswith("_") or len(name.encode()) > 100:
        raise InputError("measure", f"{quoted(name)} cannot name a result; use letters, digits and _")
    if callable(entry):
        return MeasureSpec(name, "callable", None, read_value(entry, key, "solution"))
    if not isinstance(entry, Mapping):
        written = entry if isinstance(entry, str) and len(entry) < 60 and name not in KINDS else "u^2/2"
        raise InputError(key, f"say what kind of measure it is, as in energy = {{ integral = {quoted(written)} }}")
    table = keys.keyed(entry, key, (*KINDS, "edges", "x", "waiting"))
    kinds = [kind for kind in KINDS if kind in table]
    if len(kinds) != 1:
        raise InputError(key, f"give exactly one of {', '.join(KINDS)}")
    kind = kinds[0]
    given, place = keys.keyed(table, key, (kind, *KINDS[kind]))[kind], f"{key}.{kind}"
    if kind == "passed":
        x = read_value(table["x"], f"{key}.x") if "x" in table else None
        return MeasureSpec(name, kind, _chosen(given, place, edges), x)
    own = _chosen(table["edges"], f"{key}.edges", edges) if "edges" in table else None
    if kind == "error":
        norm = keys.choice(_OTHER_NORMS.get(keys.folded(given), given), place, NORMS, "norm")
        return MeasureSpec(name, kind, own, norm)
    with_waiting = keys.flag(table.get("waiting", False), f"{key}.waiting")
    return MeasureSpec(name, kind, own, read_density(given, place), with_waiting)


def _chosen(given: object, key: str, edges: Collection[str]) -> tuple[str, ...]:
    """The edges that a name, a pattern or a list of them stands for."""
    names = [keys.name_of(name, key) for name in (given if keys.is_list(given) else [given])]
    if not names:
        raise InputError(key, unknown("edge", "", edges))
    matched = patterns.assign(dict.fromkeys(names, True), edges, key)
    return tuple(edge for edge in edges if edge in matched)
