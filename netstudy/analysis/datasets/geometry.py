"""The lengths and α of a stored problem's edges, worked out from its network table and its definition."""

from collections.abc import Mapping

import numpy as np

from netstudy.expressions.parser import canonical_name
from netstudy.store.definitions import number_in
from netstudy.store.labels import Array
from netstudy.store.reader import NETWORK, StoreReader


class Geometry:
    """The numbers of the cases with `labels`, whose arrays broadcast against each other.

    What the store does not tell is NaN: a Python callable's value, or one that needs a label that is not given.
    """

    def __init__(self, store: StoreReader, labels: Mapping[str, Array]) -> None:
        self._store = store
        self._definition = store.manifest.definition[""]
        self._columns = store.location.names(NETWORK) if store.manifest.constants else []
        self._values = {canonical_name(name): label for name, label in labels.items()}

    def setting(self, key: str, default: float = np.nan) -> Array:
        """A number of the whole problem, such as "base_dx"; `default` if the problem has none."""
        if key in self._definition:
            return number_in(self._definition[key], self._definition, self._values)
        return self._values.get(key, np.asarray(default))

    def alphas(self) -> dict[str, float]:
        """α by edge, for the labels of one case."""
        return dict(zip(self._column("edge").tolist(), self._by_edge("alpha").tolist(), strict=True))

    def lengths(self) -> Array:
        """The lengths, with the edges along a last axis."""
        given = self._by_edge("length")
        scale, shortest = self.setting("network.length_scale", 1), self.setting("network.min_length", 0)
        is_scaled = self._column("is_scaled") if "is_scaled" in self._columns else True
        return np.where(is_scaled, np.maximum(given * scale[..., None], shortest[..., None]), given)

    def _column(self, name: str) -> Array:
        return self._store.variable(f"{NETWORK}/{name}").values if name in self._columns else np.array([np.nan])

    def _by_edge(self, key: str) -> Array:
        values = self._column(key)
        if not np.isnan(values).any():
            return values
        if f"{key}_formula" in self._columns:
            formulas = self._column(f"{key}_formula")
        else:
            formulas = np.array([self._definition.get(f"edges.{edge}.{key}", "") for edge in self._column("edge")])
        for formula in set(formulas[np.isnan(values)].tolist()):
            number = number_in(formula, self._definition, self._values)
            values = np.where(formulas == formula, number[..., None], values)
        return values
