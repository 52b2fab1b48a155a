"""`link.NAME`: the numbers of a network's columns, put into each edge's formulas once and for all.

So a definition holds the values that are used and no others, and a case knows nothing of columns.
"""

import dataclasses
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeVar

from netstudy.errors import InputError, quoted
from netstudy.expressions import trees
from netstudy.expressions.parser import LINK
from netstudy.model.data import DataSpec, ProfileSpec
from netstudy.model.edges import EdgeSpec, Offer
from netstudy.model.formula import Formula, OpenFormula, finite
from netstudy.model.link_columns import column_named
from netstudy.model.measure import MeasureSpec
from netstudy.model.network import Network
from netstudy.model.roads.links import Cell
from netstudy.model.vertices import VertexSpecs

MOST_QUICK_FLUXES = 200

Part = TypeVar("Part")


class LinkValues:
    """Edges with equal values get the same object, and so share all that is made of it later."""

    def __init__(self, network: Network | None) -> None:
        self.network = network
        self.used: dict[str, Mapping[str, Cell]] = {}
        # By the id of a formula or profile, which is kept so that its id is not reused.
        self._asked: dict[int, tuple[object, dict[str, str]]] = {}
        self._made: dict[object, Any] = {}

    def in_edge(self, edge: EdgeSpec) -> EdgeSpec:
        changed = {key: own for key, part in edge._asdict().items() if (own := self.put(part, edge.name)) is not part}
        return edge._replace(**changed) if changed else edge

    def in_data(self, sets: Mapping[str, DataSpec], edges: Collection[str]) -> dict[str, DataSpec]:
        return {name: DataSpec(tuple(map(self.put, own.profiles, edges)), own.vertices) for name, own in sets.items()}

    def in_measure(self, measure: MeasureSpec, edges: Collection[str]) -> MeasureSpec:
        if not isinstance(given := measure.given, OpenFormula) or not self._names_in(given):
            return measure
        return measure._replace(by_edge=tuple(self.put(given, edge) for edge in measure.edges or edges))

    def in_vertices(self, own: VertexSpecs) -> VertexSpecs:
        return own._replace(priorities={edge: self.put(priority, edge) for edge, priority in own.priorities.items()})

    def put(self, part: Part, edge: str) -> Part:
        """`part` itself, unless it names a column."""
        if not isinstance(part, Formula | ProfileSpec | Offer) or not (asked := self._names_in(part)):
            return part
        values = {name: self._number(name, edge, key) for name, key in asked.items()}
        made: Any = self._made.get(key := (id(part), *values.values()))
        if made is None:
            made = self._made[key] = self._with_values(part, values, edge)
        own: Part = made
        return own

    def _names_in(self, part: Formula | ProfileSpec | Offer) -> dict[str, str]:
        """Each with the key at which it stands."""
        if id(part) not in self._asked:
            formulas = [part] if isinstance(part, Formula) else part.formulas()
            names = {name: own.key for own in formulas for name in sorted(own.names) if name.startswith(LINK)}
            self._asked[id(part)] = part, names
        return self._asked[id(part)][1]

    def _with_values(self, part: Formula | ProfileSpec | Offer, values: dict[str, float], edge: str) -> object:
        if isinstance(part, Offer):
            return part._replace(flow=self.put(part.flow, edge))
        if isinstance(part, ProfileSpec):
            # Breaks stay formulas, whose key an error in their order can name.
            breaks = tuple(_substituted(x, values) if isinstance(x, Formula) else x for x in part.breaks)
            return ProfileSpec(breaks, tuple(self.put(value, edge) for value in part.values))
        formula = _substituted(part, values)
        if isinstance(formula.source, float) and not isinstance(formula, OpenFormula):
            return finite(formula.source, f"{part.key} on the link {quoted(edge)}")
        return formula

    def _number(self, name: str, edge: str, key: str) -> float:
        if self.network is None:
            raise InputError(key, f"{name} is a column of a network's file, but there is no network; write a number")
        if name not in self.used:
            self.used[name] = column_named(self.network.columns, name, key)
        cell = self.used[name].get(edge)
        if isinstance(cell, int | float):
            return float(cell)
        instead = "give that edge an entry of its own"
        if edge not in self.network.links:
            raise InputError(key, f"the edge {quoted(edge)} is no link of the network, so it has no {name}; {instead}")
        if cell is None:
            raise InputError(key, f"{name} is blank for the link {quoted(edge)}; fill it in, or {instead}")
        advice = "write a plain number that can be read in one way only, without a unit"
        raise InputError(key, f"{name} is {quoted(cell)} for the link {quoted(edge)}; {advice}, or {instead}")

    def spent_network(self) -> Network | None:
        """The network without its columns, which need neither travel to workers nor count in a fingerprint."""
        if self.network is None or not self.network.columns:
            return self.network
        notes = self.network.notes
        if self.used:
            notes = tuple(re.sub(r"(the column\(s\) .* are) not used", r"\1 used only by link.NAME", n) for n in notes)
        return dataclasses.replace(self.network, columns={}, notes=notes)


def many_fluxes_note(edges: Collection[EdgeSpec]) -> Iterator[str]:
    """The solver surveys each flux that is not quadratic, which takes milliseconds."""
    formulas = {edge.flux for edge in edges if isinstance(edge.flux, Formula)}
    shapes = (trees.substitute(f.source, dict.fromkeys(f.names, 2.0)) for f in formulas if not callable(f.source))
    if (count := sum(not trees.quadratic_coefficients(shape) for shape in shapes)) > MOST_QUICK_FLUXES:
        yield (
            f"flux: the edges have {count:,} different fluxes, which makes each case slow to start; "
            "put the columns into speed and alpha instead, or round them to fewer values"
        )


def _substituted(formula: Formula, values: Mapping[str, float]) -> Formula:
    if callable(formula.source):
        return formula
    source = trees.substitute(formula.source, values)
    return dataclasses.replace(formula, names=formula.names.difference(values), source=source)
