"""The edges of a problem: a network's links, with the `[edges]` table added and laid over them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from netstudy.base import keys
from netstudy.base.digest import digest
from netstudy.errors import InputError, join_quoted, quoted, unknown
from netstudy.expressions.parser import LINK
from netstudy.model import patterns
from netstudy.model.advice import BOUNDARIES
from netstudy.model.data import ProfileSpec, read_profile
from netstudy.model.density import read_density
from netstudy.model.formula import Formula, OpenFormula, Spelling, Value, by_bytecode, read_value, show
from netstudy.model.link_columns import refuse_counted_twice
from netstudy.model.network import Network

EDGE_KEYS = ("from", "to", "length", "alpha", "speed", "flux", "boundary", "source", "gate")
RESERVED_NAMES = ("default", "vertices", "breaks", "values")
NEUMANN, INITIAL = "neumann", "initial"


class Offer(NamedTuple):
    """A boundary that is a flow. A network's demand is `flow` times its `volume` and `scale`, and perhaps max f."""

    flow: ProfileSpec
    volume: float | None = None
    scale: Value | None = None
    times_peak_of: Value | None = None

    def formulas(self) -> Iterator[Formula]:
        yield from self.flow.formulas()
        yield from (value for value in (self.scale, self.times_peak_of) if isinstance(value, Formula))


Boundary = Value | str | ProfileSpec | Offer
Entries = dict[str, dict[str, Any]]


class EdgeSpec(NamedTuple):
    """An edge whose numbers may still depend on parameters. `tail` or `head` is None at an open end."""

    name: str
    tail: str | None
    head: str | None
    length: Value
    alpha: Value
    speed: Value
    flux: Value
    left: Boundary
    right: Boundary
    scaled: bool  # the length is the network's, so length_scale and min_length apply
    source: OpenFormula | None = None
    gate: ProfileSpec | None = None

    def formulas(self) -> Iterator[Formula]:
        for value in self:
            if isinstance(value, Formula):
                yield value
            elif isinstance(value, ProfileSpec | Offer):
                yield from value.formulas()

    def boundary_formulas(self) -> Iterator[Formula]:
        """Those in which alpha may be the edge's own."""
        for side in (self.left, self.right):
            if isinstance(side, Formula):
                yield side
            elif isinstance(side, ProfileSpec | Offer):
                yield from (side.flow if isinstance(side, Offer) else side).formulas()

    def describe(self, spell: Spelling = by_bytecode) -> dict[str, str]:
        ends = {"from": self.tail or "", "to": self.head or ""}
        numbers = {key: show(getattr(self, key), spell) for key in ("length", "alpha", "speed", "flux")}
        sides = ((self.tail, self.left), (self.head, self.right))
        boundary = ", ".join(_boundary_text(given, spell) for end, given in sides if end is None)
        others = {"boundary": boundary, "source": show(self.source, spell) if self.source else ""}
        others["gate"] = _boundary_text(self.gate, spell) if self.gate else ""
        return ends | numbers | others | ({"scaled": "yes"} if self.scaled else {})


def _boundary_text(given: Boundary, spell: Spelling) -> str:
    if isinstance(given, Offer):
        factors = [show(value, spell) for value in (given.volume, given.scale) if value is not None]
        factors += [] if given.times_peak_of is None else [f"max of {show(given.times_peak_of, spell)}"]
        return " times ".join([f"flow {_boundary_text(given.flow, spell)}", *factors])
    if isinstance(given, ProfileSpec):
        text = given.text(spell)
        return text if len(text) < 2000 else digest(text)
    return given if isinstance(given, str) else show(given, spell)


def read_edges(table: object, network: Network | None, common: object, notes: list[str]) -> tuple[EdgeSpec, ...]:
    """The edges in natural order of their names, so that the order in a file changes no result.

    `common` is an entry that holds for every edge with none of its own.
    """
    defaults = _read_entry(common, "")
    given = {name: _read_entry(entry, f"edges.{name}") for name, entry in keys.named(table, "edges").items()}
    entries = _links_as_entries(network) if network else {}
    as_read = {name: {"speed": entry["speed"], "alpha": entry["alpha"]} for name, entry in entries.items()}
    for name, entry in given.items():
        if name not in entries and not patterns.is_pattern(name):
            if network and not {"from", "to"} & entry.keys():
                problem = unknown("link", name, network.links)
                raise InputError("edges", f"{problem} (a new edge needs from or to)")
            entries[name] = {}
    if not entries:
        raise InputError("edges", 'there is no edge; add one such as road = { to = "v" }')
    for name in entries.keys() & RESERVED_NAMES:
        raise InputError(f"edges.{name}", "this name has a meaning in [initial]; rename the edge")
    for key in EDGE_KEYS:
        values = {name: entry[key] for name, entry in given.items() if key in entry}
        for name, value in patterns.assign(values, entries, "edges").items():
            entries[name][key] = value
            if key == "length":
                entries[name]["scaled"] = False
            if key == "boundary":
                entries[name]["own boundary"] = name in values
            as_read.get(name, {}).pop(key, None)
    if network:
        _check_scales(as_read, {name: entries[name].get("flux", defaults.get("flux")) for name in as_read}, network)
    notes += _idle_boundaries(given, entries, network)
    return tuple(_spec(name, defaults | entries[name]) for name in sorted(entries, key=keys.natural_order))


def _check_scales(as_read: Entries, fluxes: Mapping[str, object], network: Network) -> None:
    for flux in {id(flux): flux for flux in fluxes.values() if isinstance(flux, Formula)}.values():
        if any(name.startswith(LINK) for name in flux.names):
            refuse_counted_twice(flux, network.columns, {n: as_read[n] for n, own in fluxes.items() if own is flux})


def _idle_boundaries(given: Entries, entries: Entries, network: Network | None) -> Iterator[str]:
    """A note for each pattern whose `boundary` reaches no open end."""
    open_edges = (entry for entry in entries.values() if None in (entry.get("from"), entry.get("to")))
    in_use = {id(entry.get("boundary")) for entry in open_edges}
    for pattern, entry in given.items():
        if pattern not in entries and "boundary" in entry and id(entry["boundary"]) not in in_use:
            why = "zones that traffic may pass through are vertices; " if network else ""
            yield (
                f"edges: the boundary of {quoted(pattern)} does nothing, since no open end takes it; "
                f'{why}to feed a vertex, add an edge such as feed = {{ to = "v", boundary = ... }}'
            )


def _links_as_entries(network: Network) -> Entries:
    open_nodes = network.open_nodes
    entries: Entries = {
        name: {
            "from": None if link.tail in open_nodes else link.tail,
            "to": None if link.head in open_nodes else link.head,
            "length": float(link.length),
            "alpha": float(link.alpha),
            "speed": float(link.speed),
            "scaled": True,
        }
        for name, link in network.links.items()
    }
    for name, volume in network.demand.entering.items() if network.demand else ():
        if name in entries:
            entries[name]["boundary"] = (Offer(ProfileSpec((), (1.0,)), volume),)
    return entries


def _read_entry(entry: object, key: str) -> dict[str, Any]:
    read: dict[str, Any] = {}
    for word, value in keys.keyed(entry, key, EDGE_KEYS).items():
        place = keys.join(key, word)
        if word in ("from", "to"):
            read[word] = keys.name_of(value, place)
        elif word == "boundary":
            sides = list(value) if keys.is_list(value) else [value]
            read[word] = tuple(_read_boundary(side, place) for side in sides)
        elif word == "gate":
            read[word] = read_profile(value, place, "t")
        elif word == "source":
            source = read_density(value, place)
            read[word] = None if source.source == 0.0 else source
        else:
            read[word] = read_value(value, place, "u" if word == "flux" else None)
    return read


def _read_boundary(value: object, key: str) -> Boundary:
    if isinstance(value, str) and keys.folded(value) in (NEUMANN, INITIAL):
        return keys.folded(value)
    if isinstance(value, str) and len(value.split()) > 1 and all(map(str.isalpha, value.split())):
        with suppress(InputError):
            return read_value(value, key, "t")
        raise InputError(key, f"cannot read {quoted(value)}; {BOUNDARIES}")
    if isinstance(value, Mapping) and "flow" in map(keys.folded, value):
        return Offer(read_profile(keys.keyed(value, key, ("flow",))["flow"], f"{key}.flow", "t"))
    return read_profile(value, key, "t") if isinstance(value, Mapping) else read_value(value, key, "t")


def _spec(name: str, entry: dict[str, Any]) -> EdgeSpec:
    tail, head, key = entry.get("from"), entry.get("to"), f"edges.{name}"
    if head is not None and entry.get("gate") == ProfileSpec((), (1.0,)):  # an open one frees the road beyond it
        entry = entry | {"gate": None}
    sides = entry.get("boundary", (NEUMANN,))
    open_ends = (tail is None) + (head is None)
    if entry.get("own boundary") and not open_ends:
        raise InputError(f"{key}.boundary", "the edge has no open end; remove the key")
    if len(sides) != 1 and (len(sides), open_ends) != (2, 2):
        raise InputError(f"{key}.boundary", "give one value, or a pair where both ends are open")
    flux = entry.get("flux")
    if flux is None:
        raise InputError("flux", f'the edge {name} has no flux; add one such as flux = "u*(1 - u)"')
    left, right = sides[0] if tail is None else NEUMANN, sides[-1] if head is None else NEUMANN
    if isinstance(right, Offer):  # it is for the tail, and for those of a pattern's edges that have an open one
        if entry.get("own boundary") and (tail is not None or len(sides) == 2):
            advice = "to limit what leaves, give the edge a gate"
            raise InputError(f"{key}.boundary", f"a flow is offered where an edge begins, not at its end; {advice}")
        right = NEUMANN
    if entry.get("gate") and len(sides) == 1 and tail is None:
        right = NEUMANN
    if entry.get("gate") and right != NEUMANN:
        raise InputError(f"{key}.gate", "beyond a gate at an open end the road is free; remove the boundary there")
    length, alpha, speed = entry.get("length", 1.0), entry.get("alpha", 1.0), entry.get("speed", 1.0)
    scaled, source = entry.get("scaled", False), entry.get("source")
    return EdgeSpec(name, tail, head, length, alpha, speed, flux, left, right, scaled, source, entry.get("gate"))


def dead_end_warnings(edges: tuple[EdgeSpec, ...]) -> list[str]:
    tails, heads = {edge.tail for edge in edges}, {edge.head for edge in edges}
    dead_ends = [(tails - heads - {None}, "enters", "drains"), (heads - tails - {None}, "leaves", "piles up")]
    return [
        f"edges: nothing {verb} {join_quoted(sorted(map(str, vertices)))}, so mass {fate} there; "
        "check the spelling, or leave the key out for an open end"
        for vertices, verb, fate in dead_ends
        if vertices
    ]
