"""What `netstudy status` says of a store, as lines or for JSON."""

import json
from collections.abc import Iterator

from netstudy.base.progress import duration
from netstudy.errors import printable
from netstudy.store.failures import Failure, failed_in_redo, failure_lines, failures_of
from netstudy.store.labels import case_text
from netstudy.store.location import Location
from netstudy.store.reader import StoreReader
from netstudy.store.running import running_in
from netstudy.store.steady import read_steadily
from netstudy.store.verify import Damage

MOST_RUNNING = 20


def status_of(location: Location, damage: Damage | None, as_json: bool) -> tuple[str, bool]:
    """The text, and whether any case has failed."""

    def read() -> tuple[str, bool]:
        store = StoreReader.open(location)
        has_failures = bool(store.counts()["failed"] or failed_in_redo(store).any())
        if as_json:
            return json.dumps(status_document(store, damage), indent=2), has_failures
        return "\n".join(map(printable, status_lines(store, damage))), has_failures

    return read_steadily([location], read)


def status_document(store: StoreReader, damage: Damage | None) -> dict[str, object]:
    document: dict[str, object] = {**store.counts(), "failures": list(map(_entry, failures_of(store)))}
    if sentence := store.mixture():
        document["outdated"] = {"cases": int(store.outdated.sum()), "message": sentence}
    if again := list(map(_entry, failures_of(store, failed_in_redo(store)))):
        document["failed_in_redo"] = again
    if running := running_in(store.location):
        document["running"] = running
    return document | ({"damaged": damage.chunks, "reset": damage.cases} if damage else {})


def _entry(failure: Failure) -> dict[str, object]:
    entry: dict[str, object] = {"parameters": failure.parameters, "message": failure.message}
    if failure.trace:
        entry["traceback"] = failure.trace["text"]
        if not failure.is_traced_itself:
            entry["traceback_of"] = case_text(failure.trace["cases"][0])
    return entry


def status_lines(store: StoreReader, damage: Damage | None) -> Iterator[str]:
    yield from (f"{name:8}{count:,}" for name, count in store.counts().items())
    yield from filter(None, [store.mixture()])
    running = running_in(store.location)
    for case in running[:MOST_RUNNING]:
        what = ("the reference of " if case["is_reference"] else "") + (case_text(case["parameters"]) or "the study")
        yield f"running: {what}, for {duration(case['seconds'])}"
    if len(running) > MOST_RUNNING:
        yield f"running: {len(running) - MOST_RUNNING:,} more, for less"
    for heading, cases in ("failed", None), ("failed in a redo, and keeps its result", failed_in_redo(store)):
        for line, trace in failure_lines(store, cases):
            yield f"{heading}: {line}"
            yield from (f"    {each}" for each in trace)
    if damage:
        yield from (f"damaged or missing: {chunk}" for chunk in damage.chunks)
        yield f"{damage.cases:,} case(s) marked to be run again" if damage.chunks else "no damage found"
