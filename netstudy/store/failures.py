"""A store's failures in groups of like ones, with the tracebacks that its run log keeps."""

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netstudy.store.labels import Array, case_text, label_text
from netstudy.store.reader import StoreReader
from netstudy.store.runlog import Trace
from netstudy.store.schema import DONE, FAILED

# Of the cases that one traceback lists.
MOST_LISTED = 100
MOST_SUMMARISED = 5
_NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?(?<![\w.])(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|(?<=_)\d+")


class Failure(NamedTuple):
    parameters: dict[str, Any]
    message: str
    trace: Trace | None

    @property
    def is_traced_itself(self) -> bool:
        """If not, `trace` is that of a case that failed on the same lines, perhaps with other numbers."""
        traced = self.trace["cases"][0].items() if self.trace else None
        return traced is not None and all(label_text(self.parameters.get(name)) == text for name, text in traced)


@functools.lru_cache(maxsize=1024)
def without_numbers(message: str) -> str:
    """What failures of one kind have in common."""
    return _NUMBER.sub("#", message)


def failed_in_redo(store: StoreReader) -> Array:
    """The cases that the last run could not compute again. They stay done, with their earlier result."""
    manifest = store.manifest
    if not manifest.is_redoing:
        return np.zeros(store.shape, dtype=bool)
    is_old = (store.status == DONE) & (store.made_by < len(manifest.runs) - 1)
    return np.asarray(is_old & (store.books("failure") != ""))


def failures_of(store: StoreReader, among: Array | None = None) -> Iterator[Failure]:
    """In the order of `StoreReader.failures`. `among` is a mask of cases that have failed, if need be in a redo."""
    places = np.argwhere(store.status == FAILED if among is None else among).tolist()
    if not places:
        return
    messages = store.variable("failure").values
    runs = np.where(store.status == DONE, len(store.manifest.runs) - 1, store.made_by)
    traces: dict[tuple[int, str], list[_Listing]] = defaultdict(list)
    for number, run in enumerate(store.manifest.runs):
        for trace in run.get("tracebacks", []):
            traces[number, without_numbers(trace["message"])].append(_Listing(trace))
    for at in map(tuple, places):
        labels, message = store.labels_at(at), messages[at]
        yield Failure(labels, message, _trace_of(labels, traces.get((int(runs[at]), without_numbers(message)), [])))


class _Listing:
    def __init__(self, trace: Trace) -> None:
        self.trace, self._names = trace, list(trace["cases"][0])
        self._rows = {self._row(case) for case in trace["cases"]}

    def _row(self, labels: Mapping[str, object]) -> tuple[str, ...]:
        return tuple(label_text(labels.get(name)) for name in self._names)

    def has(self, labels: Mapping[str, object]) -> bool:
        return self._row(labels) in self._rows


def _trace_of(labels: Mapping[str, object], alike: list[_Listing]) -> Trace | None:
    """None if there is none, or if it cannot be told which of several it is."""
    found = [each for each in alike if each.has(labels)]
    found = found or [each for each in alike if len(each.trace["cases"]) >= MOST_LISTED]
    return found[0].trace if len(found) == 1 else None


def failure_lines(store: StoreReader, among: Array | None = None) -> Iterator[tuple[str, list[str]]]:
    """For each group, a line that names one case, and the lines of its traceback."""
    firsts: dict[tuple[str, int], Failure] = {}
    counts: dict[tuple[str, int], int] = defaultdict(int)
    for failure in failures_of(store, among):
        kind = without_numbers(failure.message), id(failure.trace)
        if kind not in firsts or failure.is_traced_itself:
            firsts[kind] = failure
        counts[kind] += 1
    for kind, first in firsts.items():
        more = f" and {counts[kind] - 1:,} more" if counts[kind] > 1 else ""
        lines = first.trace["text"].splitlines() if first.trace else []
        yield f"{case_text(first.parameters)}{more}: {first.message}", lines


def failure_summary(store: StoreReader, among: Array) -> Iterator[str]:
    """For the end of a run: the first few groups, and one traceback."""
    groups = list(itertools.islice(failure_lines(store, among), MOST_SUMMARISED))
    traced = next((trace for _, trace in groups if trace), None)
    for line, trace in groups:
        yield f"  {line}"
        yield from (f"    {each}" for each in trace if trace is traced)
    if not store.manifest.is_of_a_problem and any(line.endswith(" is not finite") for line, _ in groups):
        yield "if NaN, infinity or None is meant as a result, give the study allow_nan=True"
