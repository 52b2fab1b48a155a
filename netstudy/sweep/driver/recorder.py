"""Results on their way from the workers into the store. They wait here, and are flushed every few seconds."""

import time
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from netstudy.errors import StoreError
from netstudy.store.fields import Unwritten
from netstudy.store.labels import Array, Indices
from netstudy.store.lock import now
from netstudy.store.reader import Group
from netstudy.store.runlog import Remark, kept_no_labels
from netstudy.store.schema import DONE, FAILED, Arrays
from netstudy.store.writer import StoreWriter
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.worker.alignment import Mismatch, conformed, unshared_labels
from netstudy.sweep.worker.outputs import Batch
from netstudy.sweep.worker.remarks import Tally, merged

FLUSH_SECONDS = 2.0
FLUSH_BYTES = 2**26


class Recorder:
    def __init__(self, writer: StoreWriter, grid: Grid, failed_before: Indices, arrays_in_groups: bool) -> None:
        self.writer, self.grid, self.failed_before = writer, grid, failed_before
        self.has_groups = arrays_in_groups and bool(grid.split_dims)
        self.entry = writer.manifest.runs[-1]
        self.done = self.failed = 0
        self._results: dict[tuple[str, str], list[tuple[Indices, Array]]] = defaultdict(list)
        self._failures: dict[int, str] = {}
        self._remarks: dict[str, Tally] = {}
        self._declared: dict[str, Arrays] = {}
        self._bytes, self._flushed = 0, time.monotonic()

    def fail(self, failures: Mapping[int, str]) -> None:
        self._failures.update(failures)
        self.failed += len(failures)

    def add(self, batch: Batch) -> None:
        try:
            placed = self._placed(batch)
        except Mismatch as error:
            self.fail(dict.fromkeys(batch.cases.tolist(), str(error)))
            return
        for path, arrays in placed.items():
            for name, variable in arrays.variables.items():
                self._results[path, name].append((batch.cases, variable.values))
                self._bytes += variable.values.nbytes
        self._results["", "wall_time"].append((batch.cases, batch.seconds))
        self._remarks = merged(self._remarks, batch.remarks)
        self.done += len(batch.cases)

    def add_field(self, field: Unwritten) -> None:
        self._results[field.group, field.name].append((field.cases, field.values))
        self._bytes += field.values.nbytes

    def is_due(self) -> bool:
        return time.monotonic() - self._flushed > FLUSH_SECONDS or self._bytes > FLUSH_BYTES

    def flush(self) -> None:
        """`status` goes last: only it says what is done."""
        results, failures, writer = self._results, self._failures, self.writer
        self._results, self._failures, self._bytes = defaultdict(list), {}, 0
        if results or failures:
            writer.claim.check()
            done = np.empty(0, dtype=np.intp)
            for (path, name), parts in results.items():
                cases, values = (np.concatenate(column) for column in zip(*parts, strict=True))
                writer.write(name, cases, values, writer.groups.get(path))
                done = cases if name == "wall_time" else done
            failed = np.array(list(failures), dtype=np.intp)
            cases = np.concatenate([done, failed])
            if failures:
                writer.write("failure", failed, np.array(list(failures.values()), dtype=object))
            self._log_remarks()
            writer.write("run", cases, np.full(len(cases), len(writer.manifest.runs) - 1))
            writer.write("status", cases, np.repeat([DONE, FAILED], [len(done), len(failed)]))
            mended = np.intersect1d(done, self.failed_before)
            if len(mended):
                writer.write("failure", mended, np.full(len(mended), "", dtype=object))
        self._flushed = time.monotonic()

    def finish(self, complete: bool) -> None:
        self.flush()
        self.entry.update({"ended": now(), "done": self.done, "failed": self.failed, "complete": complete})
        self.writer.end()

    def _log_remarks(self) -> None:
        remarks = {
            kind: Remark(count=tally.cases, case=self.grid.case(tally.example), text=tally.text)
            for kind, tally in self._remarks.items()
        }
        if remarks != self.entry["remarks"]:
            self.entry["remarks"] = remarks
            with self.writer.location.reporting("write the store"):
                self.writer.commit()

    def _placed(self, batch: Batch) -> dict[str, Arrays]:
        """The batch's results as the store holds them, by the path of their group. The first to come set the form."""
        writer, root, grouped = self.writer, batch.arrays, None
        if self.has_groups:
            variables, coordinates = batch.arrays
            root = Arrays({name: v for name, v in variables.items() if not v.dims}, {})
            grouped = Arrays({name: v for name, v in variables.items() if v.dims}, coordinates)
        if writer.manifest.variables is None:
            writer.declare_root(root)
        placed = {"": self._conformed(root, None)}
        if grouped:
            at = self.grid.split_position(batch.cases[0])
            group = writer.groups.get(writer.path_of(at)) or writer.declare_group(at, grouped)
            placed[group.path] = self._conformed(grouped, group)
        return placed

    def _conformed(self, given: Arrays, group: Group | None) -> Arrays:
        path = group.path if group else ""
        if path not in self._declared:
            self._declared[path] = self.writer.declared(group)
        stored = self._declared[path]
        if any(map(kept_no_labels, self.writer.manifest.runs)):
            self._refuse_to_mix(given, stored)
        return conformed(given, stored)

    def _refuse_to_mix(self, given: Arrays, stored: Arrays) -> None:
        """Nothing tells in which order, or which units, an earlier version's cases were."""
        unlabelled = unshared_labels(given, stored)
        for name, variable in given.variables.items():
            old = stored.variables.get(name, variable)
            by_position = unlabelled.intersection(variable.dims, old.dims) and name in stored.variables
            if by_position or (variable.units and not old.units):
                how = "by position, without its labels" if by_position else "without its units"
                raise StoreError(
                    f"{self.writer.location}: an earlier version of netstudy stored {name} {how}, so its cases may not "
                    "agree with each other or with new ones. They are kept, and none is added. Use another store, "
                    "or compute all again with --overwrite (overwrite=True in Python)"
                )
