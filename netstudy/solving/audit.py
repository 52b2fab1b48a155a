"""Whether the cases that an earlier version stored are still right. Those in doubt are solved again to see."""

import functools
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netstudy.base.progress import say
from netstudy.errors import NetstudyError
from netstudy.expressions.trees import Floats
from netstudy.model.binding import Binding
from netstudy.model.case import Case
from netstudy.references.reference import ReferenceSolution, reference_solution
from netstudy.solver.cost import cost_of
from netstudy.solver.marching import march
from netstudy.solving.corrections import CORRECTIONS, Correction, Stored
from netstudy.store.definitions import KEEP_OR_REDO, Corrected
from netstudy.store.labels import Array, Label, case_text
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE

MOST_SECONDS = 60.0
# Above the difference between a callable's difference quotient and its derivative, and far below any error in dx.
TOLERANCE = 1e-7


class _Doubt(NamedTuple):
    position: tuple[int, ...]
    labels: dict[str, Label]
    corrections: list[Correction]
    seconds: float

    @property
    def family(self) -> tuple[Label, ...]:
        return tuple(label for name, label in self.labels.items() if name != "level")


def corrected(store: StoreReader, reasons: str) -> Corrected:
    return Corrected(
        f"{store.location}: an earlier netstudy wrote this store, and {reasons}. The store is left as it is, and still "
        f"opens. {KEEP_OR_REDO}. Or replace it with --overwrite (overwrite=True in Python), or use another store",
        f"an earlier netstudy computed them, and {reasons}",
    )


class Audit:
    """`versions` has the numerics version of each set of initial data whose cases are to be checked."""

    def __init__(self, binding: Binding, store: StoreReader, versions: Mapping[str, int]) -> None:
        self.binding, self.store, self.versions = binding, store, versions
        self._stored: dict[str, Array] = {}
        self._references: dict[tuple[Label, ...], ReferenceSolution] = {}

    def run(self) -> None:
        """Raise if a stored case has changed, or may have. The cheapest cases are tried first, for a limited time."""
        doubts = sorted(self._doubts(), key=lambda doubt: doubt.seconds)
        if doubts:
            say(f"{self.store.location.stem}: checking {len(doubts):,} stored case(s) against corrections made since")
        deadline, cleared, unchecked = time.monotonic() + MOST_SECONDS, set(), 0
        for doubt in doubts:
            if time.monotonic() + doubt.seconds < deadline:
                if change := self._change(doubt):
                    raise self._refusal(doubt, f"changes its numbers ({change})")
                cleared.add(doubt.family)
            elif doubt.family not in cleared:
                raise self._refusal(doubt, "may change its numbers, which would take too long to check")
            else:
                unchecked += 1
        if unchecked:
            say(
                f"{self.store.location.stem}: {unchecked:,} of them would take too long to check, and are kept since "
                "another level of each is unchanged; to be sure, compute the store again with --overwrite"
            )

    def _refusal(self, doubt: _Doubt, verdict: str) -> Corrected:
        which = "; or ".join(correction.text for correction in doubt.corrections)
        case = case_text(doubt.labels) or "in it"
        return corrected(self.store, f"for the case {case} a correction {verdict}: {which}")

    def _doubts(self) -> Iterator[_Doubt]:
        problem, oldest = self.binding.problem, min(self.versions.values())
        possible = [c for c in CORRECTIONS if c.version > oldest and c.may_apply(problem)]
        if not possible:
            return
        for position in map(tuple, np.argwhere(self.store.status == DONE).tolist()):
            labels = self.store.labels_at(position)
            version = self.versions.get(labels.get("initial", ""))
            newer = [correction for correction in possible if version is not None and correction.version > version]
            if not newer:
                continue
            try:
                stored = Stored(problem, self.binding.case(labels), functools.partial(self._value, position))
                if found := [correction for correction in newer if correction.suspects(stored)]:
                    yield _Doubt(position, labels, found, self._seconds(stored.case))
            except NetstudyError:
                yield _Doubt(position, labels, newer, 0.0)

    def _seconds(self, case: Case) -> float:
        reference = self.binding.problem.reference
        finest = max(case.level, reference.level if reference else 0)
        return cost_of(case._replace(level=finest)).seconds + cost_of(case).seconds

    def _change(self, doubt: _Doubt) -> str | None:
        """The first result that comes out otherwise today."""
        try:
            case = self.binding.case(doubt.labels)
            profiles: list[Floats] = []
            has_fields = self.store.manifest.has_fields
            state, today, _ = march(case, record=(lambda _, u: profiles.append(u.copy())) if has_fields else None)
            today["u"] = profiles
            allowance = 0.0
            if reference := self._reference(doubt, case):
                today["l1_error"] = reference.distance(state)
                if reference.error is not None:
                    allowance = 2 * (reference.error + self._value(doubt.position, "reference_error"))
        except NetstudyError as error:
            return f"it is now refused: {error}"
        size = max(-min(state.seen_lo), max(state.seen_hi)) * max(edge.alpha for edge in case.edges)
        mass = size * sum(state.mesh.lengths)
        sizes = {"mass": mass, "l1_error": mass, "edge_mass": mass, "throughput": mass, "monotone": 0, "physical": 0}
        sizes |= dict.fromkeys(("u_min", "u_max", "total_variation", "u_vertex", "u"), size)
        for name in (name for name in sizes if name in today and np.size(today[name])):
            new, old = np.ravel(today[name]).astype(float), np.ravel(self._value(doubt.position, name))
            allowed = TOLERANCE * (np.abs(new) + 1e-2 * sizes[name]) + (allowance if name == "l1_error" else 0)
            for i in np.flatnonzero(~(np.abs(new - old) <= allowed))[:1]:
                return f"{name} was {old[i]:.8g}, and is {new[i]:.8g}"
        return None

    def _reference(self, doubt: _Doubt, case: Case) -> ReferenceSolution | None:
        wanted = self.binding.problem.reference
        if wanted is None or wanted.kind != "level":
            return wanted and reference_solution(wanted, case, case.level)
        if doubt.family not in self._references:
            self._references = dict(list(self._references.items())[-15:])  # only the latest are kept
            self._references[doubt.family] = reference_solution(wanted, case, case.level)
        return self._references[doubt.family]

    def _value(self, position: tuple[int, ...], name: str) -> Any:
        store = self.store
        if name == "u":
            inner = (i for dim, i in enumerate(position) if dim not in store.split_dims)
            with store.location.reporting("read u"):
                return store.array(f"{store.path_at(position)}/u")[(*inner, ...)]
        if name not in self._stored:
            self._stored[name] = self.store.variable(name).values
        return self._stored[name][position]
