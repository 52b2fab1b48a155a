"""Several stores of one study made into one. They are only read."""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netstudy.errors import InputError, StoreError
from netstudy.identity.record import PYTHON, Digests, compare
from netstudy.store import kinds
from netstudy.store.definitions import Definition, differences, listed, with_measures_of
from netstudy.store.draft import without_arrays
from netstudy.store.labels import Array, Axis, Indices, case_text
from netstudy.store.location import Location
from netstudy.store.lock import Lock, refuse_if_in_use
from netstudy.store.reader import StoreReader
from netstudy.store.runlog import kept_no_labels
from netstudy.store.schema import DONE, FAILED, SKIPPED, Arrays, Manifest, read_manifest
from netstudy.store.steady import mark_of
from netstudy.store.writer import StoreWriter, discard
from netstudy.sweep.definition.function_definition import details_of
from netstudy.sweep.driver.copying import Source, copy_cases, pieces
from netstudy.sweep.driver.landing import Move, axes_text
from netstudy.sweep.worker.alignment import Mismatch, conformed

# Of several that have a case, the first of those with the highest rank gives it.
_SKIPPED, _FAILED, _OUTDATED, _DONE = 1, 2, 3, 4


def merge_stores(locations: Sequence[Location], into: Location) -> list[str]:
    """Returns what the user should be told. Until the last write, `into` counts as no store."""
    marks, stores = list(map(mark_of, locations)), _opened(locations, into)
    manifest, (axes, targets) = _manifest_of(stores), _axes_of(stores)
    ranks = list(map(_ranks, stores))
    best, giver = np.zeros(np.prod([len(axis) for axis in axes], dtype=int), np.uint8), {}
    for number, (own, places) in enumerate(zip(ranks, targets, strict=True)):
        giver[number] = own > best[places]
        best[places] = np.maximum(own, best[places])
    firsts = np.cumsum([0, *(len(store.manifest.runs) for store in stores)]).tolist()
    sources, repeats = [], []
    for number, (store, own, places) in enumerate(zip(stores, ranks, targets, strict=True)):
        gives = giver[number] & (own == best[places])
        sources.append(Source(store, Move(np.flatnonzero(gives), places[gives]), firsts[number]))
        repeats.append(Move(np.flatnonzero(again := ~gives & (own == _DONE)), places[again]))

    with Lock(into) as claim:
        _refuse_to_replace(into)
        discard(claim)
        writer = StoreWriter(claim, replace(manifest, discarded=True), axes)
        writer.begin(None, True, next(filter(None, map(StoreReader.constants, stores)), {}))
        try:
            copy_cases(sources, writer)
        except Mismatch as error:
            raise StoreError(f"{into}: the stores' results cannot share arrays: {error}") from None
        merged = StoreReader(into, writer.manifest)
        notes = list(filter(None, map(functools.partial(_disagreement, merged=merged), stores, repeats)))
        if notes and not kept_no_labels(last := writer.manifest.runs[-1]):
            last["notes"] = [*last["notes"], *notes]
        for location in (each for each, mark in zip(locations, marks, strict=True) if mark_of(each) != mark):
            raise StoreError(f"{location}: a run has begun to rewrite it during the merge; merge again when that ends")
        writer.manifest.discarded = False
        writer.end()
    return [*notes, *filter(None, [merged.mixture()])]


def _opened(locations: Sequence[Location], into: Location) -> list[StoreReader]:
    if not locations:
        raise InputError("stores", "there is none to merge; give at least one")
    for location in locations:
        if into.is_within(location) or location.is_within(into):
            raise StoreError(f"{into}: merging never changes {location}; give a new store elsewhere")
        refuse_if_in_use(location)
        if (found := read_manifest(location)[0]) and found.draft in ("open", "apart"):
            raise StoreError(f"{location}: a redo is unfinished; run the study on it, then merge")
    _refuse_to_replace(into)
    stores = list(map(StoreReader.open, locations))
    for number, store in enumerate(stores):
        for other in stores[:number]:
            _refuse_if_different(other, store)
    return stores


def _refuse_to_replace(into: Location) -> None:
    if (found := read_manifest(into)[0]) and not found.discarded:
        raise StoreError(f"{into}: there is a store here already; merge into a new one, with this one among the others")


def _refuse_if_different(one: StoreReader, other: StoreReader) -> None:
    old, new = one.manifest.definition, other.manifest.definition
    changes = differences(old, new)
    for section in old.keys() & new.keys():
        details, twin = details_of(section), f"by source: {section}"
        if details in old and details in new and PYTHON in old[section] and PYTHON in new[section]:
            found = compare(Digests(old[section], old[details]), Digests(new[section], new[details])).changed
            others = [text for text in changes.get(section, ()) if "the function's " not in text and PYTHON not in text]
            changes[section] = [*others, *(f"{section}: {key} differs".removeprefix(": ") for key in found)]
        elif twin in old and old[twin] == new.get(twin):
            changes[section] = [text for text in changes.get(section, ()) if text.startswith("numerics")]
    texts = [text for found in changes.values() for text in found]
    if axes_text(one.axes) != axes_text(other.axes):
        texts.insert(0, f"the set of axes changed from {axes_text(one.axes)} to {axes_text(other.axes)}")
    if texts:
        raise StoreError(
            f"{other.location}: it holds a different study than {one.location}: {listed(texts)}. Run one study on "
            "each of them first, with --on-change keep or redo if it is refused; then merge them"
        )


def _manifest_of(stores: Sequence[StoreReader]) -> Manifest:
    """The run logs one after the other, and likewise the earlier definitions."""
    manifest = replace(without_arrays(stores[0].manifest), runs=[], earlier=[])
    present = sum(len(store.manifest.earlier) for store in stores)
    definition: Definition = manifest.definition
    for own in (store.manifest for store in stores):
        for run in copy.deepcopy(own.runs):
            number = run.get("definition", 0)
            run["definition"] = len(manifest.earlier) + number if number < len(own.earlier) else present
            manifest.runs.append(run)
        manifest.earlier += own.earlier
        manifest.is_redoing |= own.is_redoing
        definition = with_measures_of(own.definition, own.definition | definition)
    return replace(manifest, definition=definition)


def _axes_of(stores: Sequence[StoreReader]) -> tuple[list[Axis], list[Indices]]:
    """All their labels, and for each store the flat index that each of its cases gets."""
    axes, positions = list(stores[0].axes), []
    for store in stores:
        own = {axis.name: axis for axis in store.axes}
        grown = [axis.grown(own[axis.name]) for axis in axes]
        axes = [axis for axis, _ in grown]
        positions.append({axis.name: along for axis, along in grown})
    numbers, targets = np.arange(math.prod(map(len, axes))).reshape(list(map(len, axes))), []
    for store, along in zip(stores, positions, strict=True):
        its_order = [list(along).index(axis.name) for axis in store.axes]
        targets.append(np.ravel(numbers[np.ix_(*along.values())].transpose(its_order)))
    return axes, targets


def _ranks(store: StoreReader) -> Array:
    status = store.status
    kinds = [store.outdated, status == DONE, status == FAILED, status == SKIPPED]
    return np.ravel(np.select(kinds, [_OUTDATED, _DONE, _FAILED, _SKIPPED], 0)).astype(np.uint8)


def _disagreement(store: StoreReader, repeated: Move, merged: StoreReader) -> str:
    """A line if some of the cases that an earlier store has given differ in this one by more than rounding."""
    differing: dict[int, str] = {}
    for theirs in pieces(store, repeated, np.zeros(len(repeated.cases), np.intp)) if len(repeated.cases) else ():
        rows = Move(theirs.move.targets, np.arange(len(theirs.move.targets)))
        for ours in pieces(merged, rows, np.zeros(len(rows.cases), np.intp)):
            for given, kept in ((theirs.root, ours.root), (theirs.grouped, ours.grouped)):
                for name, rows_differ in _compared(given, kept, ours.move.targets, merged.manifest.is_of_a_problem):
                    differing = dict.fromkeys(ours.move.cases[rows_differ].tolist(), name) | differing
    if not differing:
        return ""
    case = min(differing)
    labels = case_text(merged.labels_at(list(map(int, np.unravel_index(case, merged.shape))))) or "its only case"
    return (
        f"{len(differing):,} case(s) have other results in {store.location} than in a store before it, whose are kept: "
        f"{differing[case]} differs for {labels}"
    )


def _compared(given: Arrays, kept: Arrays, rows: Indices, has_noise: bool) -> list[tuple[str, Array]]:
    """For each result that both have, the cases in which it differs. A problem's mass defect is all noise."""
    try:
        given = conformed(given, kept)
    except Mismatch:
        return [("a coordinate", np.ones(len(rows), dtype=bool))]
    found = []
    for name in (name for name in given.variables if name in kept.variables):
        ours, theirs = kept.variables[name].values, given.variables[name].values[rows]
        dtype = kinds.with_gaps(kinds.type_for([ours, theirs]) or kinds.EXACT)
        shape = tuple(map(max, ours.shape, theirs.shape))
        ours, theirs = (kinds.converted(each, dtype, shape) for each in (ours, theirs))
        if dtype.kind in "fc":
            is_same = np.isclose(ours, theirs, rtol=1e-9, atol=1e-12 * has_noise, equal_nan=True)
            is_same |= has_noise & (np.isnan(ours) | np.isnan(theirs))  # a measure that one side lacks
        else:
            is_same = kinds.encoded(ours).astype(kinds.TEXT) == kinds.encoded(theirs).astype(kinds.TEXT)
        found.append((name, np.asarray(~is_same.reshape(len(rows), -1).all(axis=1))))
    return found
