"""The run log: for each run that computed something, what it ran with and what it had to say."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from netstudy.store.labels import Label, case_text

MOST_LINES = 10


class Remark(TypedDict):
    """How many cases of a run got one kind of remark, and the labels and sentence of one of them."""

    count: int
    case: dict[str, Label]
    text: str


class Trace(TypedDict):
    """The traceback of the first of `cases`, which are some of those of a run that failed in this way."""

    message: str
    text: str
    cases: list[dict[str, Label]]


class Run(TypedDict, total=False):
    """A run that was killed has no `ended`, nor what follows it. Older stores have no notes or remarks.

    `definition` is the number of the one that it used, 0 if not given. `lacks` names, by the path of a group or "",
    the results that have an array there but that its cases did not give.
    """

    started: str
    cluster: str
    has_groups: bool
    versions: dict[str, str]
    notes: list[str]
    remarks: dict[str, Remark]
    tracebacks: list[Trace]
    definition: int
    lacks: dict[str, list[str]]
    ended: str
    done: int
    failed: int
    complete: bool


def kept_no_labels(run: Run) -> bool:
    """Whether it stored pandas objects by position and dropped the units of quantities, as runs without notes did."""
    return "notes" not in run


def remark_lines(runs: Sequence[Run], stored_cases: Sequence[int]) -> list[str]:
    """A line for each kind of remark, the commonest first. `stored_cases` counts what is left of each run."""
    totals: dict[str, Remark] = {}
    unsure = set()
    for run, stored in zip(runs, stored_cases, strict=True):
        if not stored:
            continue
        for kind, remark in run.get("remarks", {}).items():
            earlier = totals[kind]["count"] if kind in totals else 0
            totals[kind] = {**remark, "count": earlier + min(remark["count"], stored)}
            if run.get("done") != stored:  # after a kill or damage, a later run may have counted a case again
                unsure.add(kind)
    kinds = sorted(totals, key=lambda kind: (-totals[kind]["count"], kind))
    lines = [_line(totals[kind], kind in unsure) for kind in kinds[:MOST_LINES]]
    if len(kinds) > MOST_LINES:
        lines.append("there are more kinds of remark; see the store's attribute runs")
    return lines


def _line(remark: Remark, is_upper_bound: bool) -> str:
    case, others = case_text(remark["case"]), remark["count"] - 1
    if others:
        case += f" and {'up to ' if is_upper_bound else ''}{others:,} more case(s)"
    return f"{remark['text']} ({case})" if case else remark["text"]


def changed_versions(run: Run, current: Mapping[str, str]) -> list[str]:
    """Those of `current` that the run had in another version. What it did not log is not known to differ."""
    logged = dict(run.get("versions", {}))
    if "python" in logged:
        logged["python"] = minor_version(logged["python"])
    return [f"{name} {logged[name]} (now {now})" for name, now in current.items() if logged.get(name, now) != now]


def minor_version(version: str) -> str:
    return ".".join(version.split(".")[:2])
