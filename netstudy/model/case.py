"""A case: a problem at one point of a sweep, with every parameter put in."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netstudy.expressions.trees import Floats
from netstudy.junctions.junction import Junction
from netstudy.model.density import Density
from netstudy.model.flux import Flux
from netstudy.model.profile import Profile
from netstudy.schemes.scheme import Scheme


class Edge(NamedTuple):
    """An edge from `tail` to `head`; None there is an open end.

    `left` and `right` are the values beyond the open ends, in t; None means Neumann. At an open tail a flow may
    be `offered` instead. `gate` is the share of its capacity that may leave its head.
    """

    name: str
    tail: str | None
    head: str | None
    length: float
    alpha: float
    speed: float
    flux: Flux
    left: Profile | None
    right: Profile | None
    initial: Profile
    source: Density | None = None
    offered: Profile | None = None
    gate: Profile | None = None

    def f(self, u: Floats) -> Floats:
        return self.speed * self.alpha * self.flux.value(u / self.alpha)

    def sample(self, u: Floats) -> Floats:
        """`f` at values that the solution may never reach: NaN where a callable refuses them."""
        return self.speed * self.alpha * self.flux.sample(np.asarray(u / self.alpha))

    def quadratic(self) -> tuple[float, float, float] | None:
        """The coefficients of the edge's flux in u, if it is quadratic."""
        if self.flux.quadratic is None:
            return None
        c0, c1, c2 = self.flux.quadratic
        return self.speed * self.alpha * c0, self.speed * c1, self.speed * c2 / self.alpha


class Measure(NamedTuple):
    """One of `kind` "integral" or "accumulated" has a density for each of its `edges`. The other fields go by kind."""

    name: str
    kind: str
    edges: tuple[int, ...]
    densities: tuple[Density, ...] = ()
    place: float | None = None  # None for an edge's end
    norm: str = ""
    function: Callable[[Any], Any] | None = None
    flows: tuple[float, ...] = ()  # for each of `edges`, the multiple of f(u) that is left out of its density
    waiting: tuple[float, ...] = ()  # for each of `edges`, the weight of what waits to enter it, if that counts


class Routing(NamedTuple):
    """By the edge that arrives at a demand-supply vertex. A share of None goes by capacity, as priority does."""

    turns: Mapping[str, Mapping[str, Profile | float | None]] = {}
    priorities: Mapping[str, Profile] = {}


class Case(NamedTuple):
    vertices: tuple[str, ...]
    t_end: float
    times: tuple[float, ...]
    level: int
    base_dx: float
    cfl: float
    scheme: Scheme
    junction: Junction
    edges: tuple[Edge, ...] = ()
    vertex_values: Mapping[str, float] = {}
    exact: tuple[Profile, ...] | None = None
    stretched: int = 0  # how many links min_length made longer
    measures: tuple[Measure, ...] = ()
    own_junctions: Mapping[str, Junction] = {}  # of the vertices that have another
    routing: Routing = Routing()

    @property
    def junctions(self) -> list[Junction]:
        """By vertex."""
        return [self.own_junctions.get(name, self.junction) for name in self.vertices]

    def junctions_of(self, edge: Edge) -> list[Junction]:
        return [self.own_junctions.get(name, self.junction) for name in (edge.tail, edge.head) if name is not None]

    @property
    def has_source(self) -> bool:
        return any(edge.source for edge in self.edges)

    def stepped_densities(self) -> Iterator[Density]:
        """Those that are evaluated at every step."""
        yield from (edge.source for edge in self.edges if edge.source)
        yield from (density for own in self.measures if own.kind == "accumulated" for density in own.densities)
