"""A run's tracebacks, one for each kind of failure, on their way into its entry in the run log."""

import linecache
import re
from collections.abc import Hashable, Sequence

from netstudy.store.failures import MOST_LISTED
from netstudy.store.labels import label_text
from netstudy.store.runlog import Run, Trace
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.worker.faults import MOST_KINDS, Fault, fit_to_keep, kind_of_fault

_FRAME_WITHOUT_SOURCE = re.compile(r'^  File "(.*)", line (\d+), in .*$(?!\n    )', re.MULTILINE)


class Traces:
    def __init__(self, grid: Grid, entry: Run) -> None:
        self.grid, self.entry = grid, entry
        self.has_news = False
        self._kinds: dict[Hashable, Trace] = {}

    def add(self, fault: Fault, cases: Sequence[int]) -> None:
        """`fault` is that of the first of `cases`."""
        kind = kind_of_fault(fault)
        if kind not in self._kinds:
            if not fault.trace or len(self._kinds) >= MOST_KINDS:
                return
            text = fit_to_keep(_FRAME_WITHOUT_SOURCE.sub(_with_source, fault.trace))
            self._kinds[kind] = Trace(message=fault.message, text=text, cases=[])
            self.entry["tracebacks"] = list(self._kinds.values())
        listed = self._kinds[kind]["cases"]
        for case in cases[: MOST_LISTED - len(listed)]:
            listed.append({name: label_text(label) for name, label in self.grid.case(case).items()})
            self.has_news = True


def _with_source(frame: re.Match[str]) -> str:
    """A worker has no notebook's cells, and may not have the script."""
    source = linecache.getline(frame[1], int(frame[2])).strip()
    return f"{frame[0]}\n    {source[:500]}" if source else frame[0]
