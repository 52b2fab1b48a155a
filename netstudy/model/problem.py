"""A conservation law on a network, as the user states it."""

from collections.abc import Iterator, Mapping
from typing import Any

from netstudy.base import keys
from netstudy.base.display import html_table
from netstudy.base.ranges import spacing
from netstudy.errors import InputError, LimitError, unknown
from netstudy.model import settings
from netstudy.model.data import UNNAMED, read_data
from netstudy.model.edges import EDGE_KEYS, read_edges
from netstudy.model.formula import Formula, Value, read_value
from netstudy.model.network import Network
from netstudy.model.parameters import Parameters

MAX_TIMES = 100_000


class Problem:
    """u_t + (speed · α · f(u / α))_x = 0 on each edge of a network, up to `t_end`.

    The arguments are the keys of a study file, with dicts for tables. A callable may stand for any
    expression: its first argument is the variable (u, x or t), if there is one, and the others
    name parameters.

    >>> problem = Problem(
    ...     flux="u*(1 - u)",
    ...     edges={"in": {"to": "v"}, "out": {"from": "v", "alpha": "lanes"}},
    ...     initial={"in": 0.4, "out": lambda x, alpha: 0.1 * alpha * x},
    ...     t_end=1,
    ... )
    >>> problem
    <Problem of 2 edge(s) and 1 vertex(es)>
    """

    def __init__(
        self,
        *,
        edges: Mapping[str, Mapping[str, Any]] | None = None,
        flux: object = None,
        initial: object = None,
        t_end: object = None,
        parameters: Mapping[str, object] | None = None,
        reference: object = None,
        exact: object = None,
        level: object = None,
        cfl: object = 0.5,
        scheme: str = "godunov",
        junction: str = "shared",
        base_dx: object = 1,
        times: object = None,
        network: Network | None = None,
        min_length: object = None,
        length_scale: object = None,
    ) -> None:
        if not isinstance(network, Network | None):
            raise InputError("network", "expected a Network; use read_network or Network.from_networkx")
        if network is None and (min_length is not None or length_scale is not None):
            raise InputError("network", "min_length and length_scale apply to a network's links; give one")
        self._network = network
        default_flux = None if flux is None else read_value(flux, "flux", "u")
        self._edges = read_edges({} if edges is None else edges, network, default_flux)
        ends = {end for edge in self._edges for end in (edge.tail, edge.head) if end is not None}
        self._vertices = tuple(sorted(ends, key=keys.natural_order))

        names = dict.fromkeys(edge.name for edge in self._edges)
        if initial is None:
            raise InputError("initial", "missing; add a table such as [initial] with default = 0")
        self._initial = read_data(initial, "initial", names, ends)
        self._exact = {} if exact is None else read_data(exact, "exact", names, ends)
        self._reference = settings.read_reference(reference)
        self._check_exact()

        numbers = {"level": level, "cfl": cfl, "base_dx": base_dx}
        numbers |= {"network.min_length": min_length, "network.length_scale": length_scale}
        self._numbers = {key: read_value(value, key) for key, value in numbers.items() if value is not None}
        self._scheme = settings.checked("scheme", scheme, "scheme")
        self._junction = settings.checked("junction", junction, "junction")
        end = None if t_end is None else read_value(t_end, "t_end")
        self._parameters = Parameters({} if parameters is None else parameters, end)
        self._times = self._read_times(times)

    def __repr__(self) -> str:
        return f"<Problem of {len(self._edges):,} edge(s) and {len(self._vertices):,} vertex(es)>"

    def _repr_html_(self) -> str:
        rows = [[edge.name, *map(edge.describe().get, EDGE_KEYS)] for edge in self._edges]
        return html_table(repr(self)[1:-1], ["edge", *EDGE_KEYS], rows)

    def _formulas(self) -> Iterator[Formula]:
        values = (*self._numbers.values(), *self._times, *self._parameters.definitions.values())
        yield from (value for value in values if isinstance(value, Formula))
        yield from dict.fromkeys(formula for edge in self._edges for formula in edge.formulas())
        for data in (*self._initial.values(), *self._exact.values()):
            yield from data.formulas()

    def _read_times(self, times: object) -> list[Value]:
        if isinstance(times, Mapping):
            count, spaced = spacing(times, "times", self._parameters.fixed_number)
            times = spaced() if count <= MAX_TIMES else range(count)
        given = keys.listed([] if times is None else times, "times")
        if len(given) > MAX_TIMES:
            raise LimitError("times", f"there are over {MAX_TIMES:,} output times; use fewer")
        return [read_value(t, "times") for t in given]

    def _check_exact(self) -> None:
        wanted = self._reference is not None and self._reference.kind == "exact"
        if wanted and not self._exact:
            raise InputError("reference", 'is "exact", but there is no [exact] table; add one')
        for name in self._exact.keys() - self._initial.keys() - {UNNAMED}:
            raise InputError("exact", unknown("set of initial data", name, self._initial.keys() - {UNNAMED}))
        if not wanted:
            self._exact = {}
