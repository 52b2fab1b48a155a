"""Cases copied from stores into another, with their results, profiles and books."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from netstudy.store import kinds
from netstudy.store.chunks import groups_of, read_cases
from netstudy.store.labels import Indices
from netstudy.store.nodes import join
from netstudy.store.reader import StoreReader
from netstudy.store.results import ResultArrays
from netstudy.store.schema import DONE, FAILED, Arrays, Group, Variable
from netstudy.store.writer import StoreWriter
from netstudy.sweep.driver.landing import Move
from netstudy.sweep.driver.recorder import FLUSH_BYTES
from netstudy.sweep.driver.shelf import Shelf
from netstudy.sweep.worker.outputs import parted


class Source(NamedTuple):
    """`first_run` is where its run log begins in the other's."""

    store: StoreReader
    move: Move
    first_run: int = 0


class Piece(NamedTuple):
    """Cases that are done and lie in one group on both sides, which is `group` in their own store."""

    move: Move
    group: Group | None
    root: Arrays
    grouped: Arrays


def copy_cases(sources: Sequence[Source], writer: StoreWriter) -> None:
    """It raises `Mismatch` if their results cannot share arrays."""
    copier = _Copier(writer)
    for source in sources:
        copier.copy(source)
    copier.log_what_runs_lack()


def pieces(store: StoreReader, move: Move, keys: Indices) -> Iterator[Piece]:
    """The results of the cases, in parts that fit into memory. Cases that differ in `keys` stay apart."""
    places, root = _places(move.cases, store.shape), _Table(store, store.manifest.root)
    _, classes = np.unique(np.column_stack([keys, places[:, store.split_dims]]), axis=0, return_inverse=True)
    for members in groups_of(classes):
        group = store.group(store.path_at(places[members[0]]))
        own = _Table(store, group or Group("", {}, [], []))
        step = max(1, FLUSH_BYTES // (root.case_bytes + own.case_bytes + 1))
        for some in np.split(members, range(step, len(members), step)):
            yield Piece(move.taken(some), group, root.read(places[some]), own.read(places[some]))


def _without(arrays: Arrays, names: Collection[str]) -> Arrays:
    """Nor the coordinates that only those variables lie along."""
    kept = {name: each for name, each in arrays.variables.items() if name not in names}
    unused = {dim for each in arrays.variables.values() for dim in each.dims}
    unused -= {dim for each in kept.values() for dim in each.dims}
    return Arrays(kept, {name: each for name, each in arrays.coordinates.items() if not unused & set(each.dims)})


def _places(cases: Indices, shape: tuple[int, ...]) -> Indices:
    """A row for each case, with its position on each axis."""
    return np.column_stack(np.unravel_index(cases, shape)) if shape else np.empty((len(cases), 0), np.intp)


class _Table:
    """The results in a store's root or in one group."""

    def __init__(self, store: StoreReader, group: Group) -> None:
        self.store, self.dims = store, [dim for dim, axis in enumerate(store.axes) if axis.name not in group.at]
        self.arrays = {name: store.array(join(group.path, name)) for name in group.variables}
        self.coordinates = {name: store.variable(join(group.path, name)) for name in group.coordinates}
        self.case_bytes = sum(8 * math.prod(array.shape[len(self.dims) :]) for array in self.arrays.values())

    def read(self, places: Indices) -> Arrays:
        variables = {}
        for name, array in self.arrays.items():
            with self.store.location.reporting(f"read {name}"):
                values = kinds.decoded(read_cases(array, places[:, self.dims]), kinds.type_of(array))
            dims = (array.metadata.dimension_names or ())[len(self.dims) :]
            variables[name] = Variable(dims, values, kinds.own_attributes(array.attrs))
        return Arrays(variables, self.coordinates)


class _Copier:
    def __init__(self, writer: StoreWriter) -> None:
        self.writer = writer
        self.split = [dim for dim, axis in enumerate(writer.axes) if axis.name in writer.manifest.split]
        self.shelves: dict[str, Shelf] = {}
        # The results that each run's cases have, by the path of their group.
        self.had: dict[tuple[int, str], set[str]] = {}

    def copy(self, source: Source) -> None:
        store, move = source.store, source.move
        is_done = store.status.flat[move.cases] == DONE
        places = _places(move.targets[is_done], self.writer.shape)[:, self.split]
        keys = np.unique(places, axis=0, return_inverse=True)[1] if self.split else np.zeros(len(places), np.intp)
        waiting, size = [move.taken(~is_done)], 0
        for piece in pieces(store, move.taken(is_done), keys) if is_done.any() else ():
            self._shelve(source, piece)
            waiting.append(piece.move)
            size += sum(each.values.nbytes for each in (piece.root.variables | piece.grouped.variables).values())
            if size > FLUSH_BYTES // 2:
                self._flush(source, waiting)
                waiting, size = [], 0
        self._flush(source, waiting)

    def _shelve(self, source: Source, piece: Piece) -> None:
        writer, (cases, targets) = self.writer, piece.move
        paths = ["", *([piece.group.path] if piece.group else [])]
        runs = np.unique(source.store.made_by.flat[cases]).tolist()
        lacks = {run: source.store.manifest.runs[run].get("lacks", {}) for run in runs}
        # A result that none of these cases has does not come along, so one that is given up ends with its last case.
        root, grouped = (
            _without(arrays, set.intersection(*(set(own.get(path, ())) for own in lacks.values())))
            for arrays, path in ((piece.root, ""), (piece.grouped, paths[-1]))
        )
        position = _places(targets[:1], writer.shape)[0]
        at = {writer.axes[dim].name: int(position[dim]) for dim in self.split}
        has_group = piece.group is not None or writer.path_of(at) in writer.groups
        if not writer.manifest.is_of_a_problem:  # its arrays are in groups if any axis splits them
            has_group = bool(at)
            both = Arrays(root.variables | grouped.variables, root.coordinates | grouped.coordinates)
            root, own = parted(both, has_group)
            grouped = own or grouped
        elif piece.group and grouped.variables and writer.path_of(at) not in writer.groups:
            # A later run cuts its blocks to fit the chunks of the profiles.
            array = source.store.array(f"{piece.group.path}/{piece.group.variables[0]}")
            sides = dict(zip(array.metadata.dimension_names or (), array.chunks, strict=True))
            writer.declare_group(at, grouped, [sides.get(axis.name, 1) for axis in writer.inner_axes])
        for place, arrays in [(None, root), *([(at, grouped)] if has_group else [])]:
            shelf = self._shelf(place)
            shelf.add(targets, *shelf.accepted(arrays))
            own_paths = paths[place is not None :][:1] if writer.manifest.is_of_a_problem else paths
            for run, logged in lacks.items():
                lacking = {name for path in own_paths for name in logged.get(path, ())}
                self.had[run + source.first_run, shelf.arrays.path] = arrays.variables.keys() - lacking

    def _shelf(self, at: dict[str, int] | None) -> Shelf:
        arrays = ResultArrays(self.writer, at)
        if arrays.path not in self.shelves:
            shelf = self.shelves[arrays.path] = Shelf(arrays, names_may_differ=True)
            # It logs that those before the last lack what is new, which is true only of the cases already there.
            present = np.unique(arrays.books("run")[arrays.books("status") == DONE]).tolist()
            shelf.runs = [*(self.writer.manifest.runs[run] for run in present), {}]
        return self.shelves[arrays.path]

    def _flush(self, source: Source, moves: Sequence[Move]) -> None:
        """`status` goes last, as in a run."""
        if not any(len(move.cases) for move in moves):
            return
        writer, store = self.writer, source.store
        cases, targets = (np.concatenate(column) for column in zip(*moves, strict=True))
        writer.claim.check()
        for shelf in self.shelves.values():
            shelf.flush()
        status, made_by = store.status.flat[cases], store.made_by.flat[cases]
        for name, is_its in (("wall_time", status == DONE), ("failure", status == FAILED)):
            if is_its.any():
                writer.write(name, targets[is_its], store.books(name).flat[cases[is_its]])
        writer.write("run", targets, np.where(made_by < 0, -1, made_by + source.first_run))
        writer.write("status", targets, status)

    def log_what_runs_lack(self) -> None:
        for (run, path), had in self.had.items():
            entry, lacking = self.writer.manifest.runs[run], sorted(self.shelves[path].form.variables.keys() - had)
            if lacking or path in entry.get("lacks", {}):
                entry["lacks"] = entry.get("lacks", {}) | {path: lacking}
