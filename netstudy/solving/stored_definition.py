"""A problem's definition as a store keeps it, and an earlier store's brought up to date."""

import json
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from netstudy.base.digest import digest
from netstudy.base.keys import folded
from netstudy.errors import NetstudyError, StoreError
from netstudy.expressions.parser import canonical_name
from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.released import released_text
from netstudy.model.binding import Binding
from netstudy.model.case import Case
from netstudy.model.definition import common_identity, data_identity, routing_identity, scheme_identity
from netstudy.model.formula import Spelling, by_bytecode
from netstudy.model.vertices import DEMAND_SUPPLY
from netstudy.solver.mesh import Mesh
from netstudy.solving.audit import Audit, corrected
from netstudy.solving.corrections import NUMERICS_VERSION
from netstudy.solving.stored_constants import constants_of, freed
from netstudy.store.definitions import Definition, section_changes, with_measures_of
from netstudy.store.labels import Array
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE
from netstudy.sweep.definition.task import Freed, Identity, Parameters

VERSION = "numerics version"
# With callables, each section has a twin: its digest as their source spells it, which outlasts a change of Python.
_BY_SOURCE = "by source: "
_SET = "initial="


def _by_source(function: Callable[..., Any]) -> str:
    return Fingerprint(function).text(by_source=True)


class ProblemDefinition(Identity):
    """The section "" holds for every case, and each swept set of initial data and each own scheme has its own."""

    def __init__(self, binding: Binding, sets: list[str], has_fields: bool, labels: Mapping[str, Array]) -> None:
        self.binding, self.initial_names, self.has_fields = binding, sorted(sets), has_fields
        self.has_callables = any(callable(formula.source) for formula in binding.problem.formulas())
        self.schemes = binding.own_schemes(labels.get("scheme", ()))
        junctions = set(map(str, labels.get("junction", [binding.problem.junction])))
        self.routed = sorted(label for label in junctions if folded(label) == folded(DEMAND_SUPPLY))
        self._audited: object = None

    def today(self) -> Definition:
        sections = self._spelt(by_bytecode)
        sections[""] = {VERSION: str(NUMERICS_VERSION)} | sections[""]
        return sections | (self._twins() if self.has_callables else {})

    def fingerprints(self) -> list[Fingerprint]:
        formulas = self.binding.problem.formulas()
        callables = {id(formula.source): formula.source for formula in formulas if callable(formula.source)}
        return [Fingerprint(function) for function in callables.values()]

    def constants(self) -> Mapping[str, object]:
        return constants_of(self.binding)

    def names(self) -> Collection[str]:
        return {*self.constants(), *self.binding.problem.parameters.definitions}

    def values(self, labels: Parameters, names: Collection[str]) -> Mapping[str, object]:
        if all(name in labels for name in names):
            return labels
        numbers = {canonical_name(name): float(label) for name, label in labels.items() if not isinstance(label, str)}
        values = {**self.binding.problem.parameters.values(numbers), **labels}
        return values if all(name in values for name in names) else {**self.constants(), **values}

    def freed(self, store: StoreReader, names: Collection[str], split: Collection[str]) -> Freed:
        return freed(self.binding, store.manifest.definition, names)

    def misfit(self, store: StoreReader) -> str:
        """How the edges, cells or output times of the cases that are done differ from today's."""
        binding, has_fields = self.binding, self.has_fields
        if store.manifest.has_fields != has_fields:
            return "only one side has profiles"
        had_reference = store.manifest.definition[""]["reference"] != "none"
        if has_fields and had_reference != bool(binding.problem.reference):
            return "only one side has the profile of a reference"
        if not store.manifest.constants:
            return "the list of their edges is lost, until the study that made them is run again"
        names = {"edge": [edge.name for edge in binding.problem.edges], "vertex": list(binding.problem.vertices)}
        if any(store.variable(dim).values.tolist() != labels for dim, labels in names.items()):
            return "their edges or vertices differ"
        done, dims = np.argwhere(store.status == DONE), store.split_dims
        sizes = {name: store.result(name) for name in ("dx", "cell_updates", "steps")}
        for position in map(
            tuple, done[np.unique(done[:, dims], axis=0, return_index=True)[1] if dims else [0]].tolist()
        ):
            if (case := _case_like(binding, store, position)) is None:
                return "the problem no longer allows their labels"
            mesh, (dx, updates, steps) = Mesh(case), (values[position] for values in sizes.values())
            if mesh.cells * steps != updates or not np.isclose(max(mesh.dx), dx, rtol=1e-12, atol=0):
                return "their cells differ"
            if group := store.group(store.path_at(position)):
                for name, today in (("dx", mesh.widths), ("time", np.array(case.times))):
                    stored = store.variable(f"{group.path}/{name}").values if name in group.coordinates else today
                    if stored.shape != today.shape or not np.allclose(stored, today, rtol=1e-12, atol=0):
                        return "their output times differ" if name == "time" else "their cells differ"
        return ""

    def upgraded(self, store: StoreReader) -> Definition:
        """The store's definition, with today's spelling for each section that has not changed.

        It raises if a correction has changed the stored numbers. A set of data that is not asked for keeps its
        own version, and is checked when it is.
        """
        stored = {name: dict(section) for name, section in store.manifest.definition.items()}
        if VERSION not in stored.get("", {}):
            return stored
        common = int(stored[""].pop(VERSION))
        if common > NUMERICS_VERSION:
            problem = "a later netstudy wrote this store, with other numerics; upgrade netstudy"
            raise StoreError(f"{store.location}: {problem}")
        versions = {name: int(stored[name].pop(VERSION, common)) for name in stored if not name.startswith(_BY_SOURCE)}
        today = self._spelt(by_bytecode)
        if self.has_callables:
            self._respell(stored, today, versions)
        asked = [name for name in versions if name in today]
        same = [name for name in asked if not section_changes(stored[name], today[name])]
        if common == 1 and same != asked and (network := self.binding.problem.network) and network.corrections:
            raise corrected(store, f"its network is now read otherwise: {'; '.join(network.corrections)}")
        old = {name.removeprefix(_SET): versions[name] for name in same if versions[name] < NUMERICS_VERSION}
        if old and "" in same and self._audited != (store.manifest, today):
            Audit(self.binding, store, old).run()
            self._audited = store.manifest, today
        for name in (name for name in versions if name not in today and versions[name] < NUMERICS_VERSION):
            stored[name][VERSION] = str(versions[name])
        stored[""] = {VERSION: str(NUMERICS_VERSION)} | stored[""]
        return stored

    def _respell(self, stored: Definition, today: Definition, versions: dict[str, int]) -> None:
        twins, released = self._twins(), self._spelt(released_text) if 1 in versions.values() else {}
        for name in versions.keys() & today.keys():
            twin = _BY_SOURCE + name
            is_as_released = name in released and not section_changes(stored[name], released[name])
            if is_as_released or stored.get(twin) == twins[twin]:
                stored[name] = with_measures_of({"": stored[name]}, {"": today[name]})[""]
        stored |= twins

    def _twins(self) -> Definition:
        sections = self._spelt(_by_source).items()
        return {_BY_SOURCE + name: {"digest": digest(json.dumps(section))} for name, section in sections}

    def _spelt(self, spell: Spelling) -> Definition:
        binding, spell = self.binding, _once_each(spell)
        sections = {"": {"fields": str(self.has_fields).lower()} | common_identity(binding, spell)}
        for name in self.initial_names:
            section = _SET + name if "initial" in binding.swept else ""
            sections[section] = sections.get(section, {}) | data_identity(binding, name, spell)
        for label, name in self.schemes.items():
            sections[f"scheme={label}"] = scheme_identity(binding, name, spell)
        if self.routed and (routing := routing_identity(binding)):
            sections |= {f"junction={label}": dict(routing) for label in self.routed}
        return sections


def _once_each(spell: Spelling) -> Spelling:
    """A callable may stand on thousands of edges, and need not be hashable."""
    texts: dict[int, str] = {}
    return lambda function: texts.get(id(function)) or texts.setdefault(id(function), spell(function))


def _case_like(binding: Binding, store: StoreReader, position: tuple[int, ...]) -> Case | None:
    """No named choice changes the mesh, and a stored one may be gone."""
    labels = {name: label for name, label in store.labels_at(position).items() if not isinstance(label, str)}
    try:
        return binding.case(labels)
    except NetstudyError:
        return None
