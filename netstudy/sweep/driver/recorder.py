"""Results on their way from the workers into the store. They wait here, and are flushed every few seconds."""

import time
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from netstudy.store.chunks import read_all
from netstudy.store.labels import Array, Indices
from netstudy.store.lock import now
from netstudy.store.reader import Group
from netstudy.store.runlog import Remark
from netstudy.store.schema import DONE, FAILED, Arrays, Variable
from netstudy.store.writer import StoreWriter
from netstudy.sweep.definition.grid import Grid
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
        self._coordinates: dict[str, Array] = {}
        self._bytes, self._flushed = 0, time.monotonic()

    def fail(self, failures: Mapping[int, str]) -> None:
        self._failures.update(failures)
        self.failed += len(failures)

    def add(self, batch: Batch) -> None:
        writer, manifest = self.writer, self.writer.manifest
        root, group, problem = Arrays(batch.variables, batch.coordinates), None, None
        if self.has_groups:
            root = Arrays({k: v for k, v in batch.variables.items() if not v.dims}, {})
            arrays = {k: v for k, v in batch.variables.items() if v.dims}
            at = self.grid.split_position(batch.cases[0])
            group = writer.groups.get(writer.path_of(at)) or writer.declare_group(at, Arrays(arrays, batch.coordinates))
            problem = self._mismatch(group, arrays, batch.coordinates)
        if manifest.variables is None:
            writer.declare_root(root)
        listing = Group("", {}, manifest.variables or [], manifest.coordinates)
        if problem := problem or self._mismatch(listing, *root):
            self.fail(dict.fromkeys(batch.cases.tolist(), problem))
            return
        for name, variable in batch.variables.items():
            self._results[group.path if group and variable.dims else "", name].append((batch.cases, variable.values))
            self._bytes += variable.values.nbytes
        self._results["", "wall_time"].append((batch.cases, batch.seconds))
        self._remarks = merged(self._remarks, batch.remarks)
        self.done += len(batch.cases)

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

    def _mismatch(
        self, stored: Group, variables: Mapping[str, Variable], coordinates: Mapping[str, Variable]
    ) -> str | None:
        """Why these results cannot join those of the other cases."""
        advice = "; if it changes along an axis, name that axis in split_by"
        prefix = f"{stored.path}/" if stored.path else ""
        for given, names in ((variables, stored.variables), (coordinates, stored.coordinates)):
            if given.keys() != set(names):
                return f"the results are {sorted(given)}, but those of other cases are {sorted(names)}"
        for name, (dims, values, _) in variables.items():
            array = self.writer.array(prefix + name)
            first = len(self.writer.inner_axes if stored.path else self.writer.axes)
            stored_dims, shape = (array.metadata.dimension_names or ())[first:], array.shape[first:]
            if (stored_dims, shape) != (dims, values.shape[1:]):
                this, other = (
                    dict(zip(*pair, strict=True)) for pair in ((dims, values.shape[1:]), (stored_dims, shape))
                )
                return f"{name} has the shape {this}, but {other} in other cases{advice}"
            if not np.can_cast(values.dtype, array.dtype):
                return f"{name} is {values.dtype}, but {array.dtype} in other cases; return one type"
        for name, coordinate in coordinates.items():
            if prefix + name not in self._coordinates:
                with self.writer.location.reporting(f"read {name}"):
                    self._coordinates[prefix + name] = read_all(self.writer.array(prefix + name))
            if not np.array_equal(self._coordinates[prefix + name], coordinate.values):
                return f"the coordinate {name} differs from that of other cases{advice}"
        return None
