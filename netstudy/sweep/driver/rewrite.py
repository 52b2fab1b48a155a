"""A store made ready for a run under its lock, and a redo brought to its end."""

from dataclasses import replace

import numpy as np

from netstudy.base.progress import say
from netstudy.errors import StoreError
from netstudy.store import draft
from netstudy.store.labels import Array
from netstudy.store.lock import Claim
from netstudy.store.overlay import from_draft, padded
from netstudy.store.reader import StoreReader
from netstudy.store.schema import DONE, DRAFT, FAILED, PENDING, SKIPPED, read_manifest
from netstudy.store.writer import StoreWriter, discard
from netstudy.sweep.driver.copying import Source, copy_cases
from netstudy.sweep.driver.landing import Move
from netstudy.sweep.driver.plan import Plan, make_plan
from netstudy.sweep.worker.alignment import Mismatch


def settled(claim: Claim, plan: Plan) -> Plan:
    """The plan for the store as it is now, once any rewrite that must come first is made."""
    while (plan := make_plan(plan.request, plan)).course.first:
        if plan.course.first == "adopt":
            draft.adopt_draft(claim)
        elif plan.course.first == "land":
            _land(claim, plan)
        elif plan.course.first == "conclude":
            conclude(claim)
        else:
            _abandon(claim)
    return plan


def writer_for(claim: Claim, plan: Plan) -> StoreWriter:
    """Of the store, or of its draft. Nothing is written yet."""
    return (draft.draft_writer if plan.course.draft else StoreWriter)(claim, plan.course.manifest, plan.work.grid.axes)


def has_nothing_to_write(plan: Plan, writer: StoreWriter) -> bool:
    if not plan.course.stored or not plan.course.tidy or plan.course.draft or len(plan.to_skip) or len(plan.to_reopen):
        return False
    return writer.adds_nothing_to(plan.course.stored, plan.request.task.constants())


def begin(claim: Claim, plan: Plan, writer: StoreWriter) -> None:
    """Create, repair or grow the store, and mark the cases that are skipped and those that no longer are."""
    constants = plan.request.task.constants()
    if len(plan.todo):
        writer.manifest.runs[-1]["definition"] = len(writer.manifest.earlier)
    if plan.course.draft and not plan.course.stored:
        draft.begin_draft(claim, writer, constants)
        draft.mark_draft(claim, plan.course.draft)
    else:
        if not plan.course.stored:
            discard(claim)
        elif len(plan.course.stored.manifest.earlier) < len(plan.course.manifest.earlier):
            _remove_empty_groups(writer, plan.course.stored)
        writer.begin(plan.course.stored, plan.course.tidy, constants)
    if len(excused := np.intersect1d(plan.to_skip, plan.failed_before)):
        writer.write("status", excused, np.full(len(excused), SKIPPED))
        writer.write("failure", excused, np.full(len(excused), "", dtype=object))
    for cases, status in ((plan.to_reopen, PENDING), (plan.to_skip, SKIPPED)):
        if len(cases):
            writer.write("status", cases, np.full(len(cases), status))


def conclude(claim: Claim) -> None:
    """Give the draft the old cases that it has no result for, and let it take the store's place."""
    old = _store_itself(claim)
    try:
        _fold(claim, old)
    except Mismatch as error:
        raise StoreError(
            f"{claim.store}: the redo cannot end, since some old cases have no new result and cannot stand beside "
            f"those that have: {error}. The store still shows the old results. Mend the cases that failed, sweep all "
            "that it holds, and run again; or take the new results alone with: "
            f"netstudy merge {claim.store.child(DRAFT)} -o NEW.zarr"
        ) from None


def _abandon(claim: Claim) -> None:
    """The study has changed again during a redo. What the redo has made is kept if it can be."""
    try:
        _fold(claim, _store_itself(claim))
    except Mismatch:
        draft.drop_draft(claim)
        say(f"{claim.store.stem}: the results of the unfinished redo are dropped, since the study has changed again")


def _store_itself(claim: Claim) -> StoreReader:
    manifest, _ = read_manifest(claim.store)
    assert manifest
    return StoreReader(claim.store, manifest)


def _fold(claim: Claim, old: StoreReader) -> None:
    new = StoreReader.open(claim.store.child(DRAFT))
    staying: Array = ~from_draft(old, new) & (padded(old.status, new.shape, PENDING) != PENDING)
    if old.manifest.draft == "apart" and (staying & (padded(old.status, new.shape, PENDING) == DONE)).any():
        raise Mismatch("their cells, edges or output times differ")
    targets = np.flatnonzero(staying)
    cases = np.ravel_multi_index(np.unravel_index(targets, new.shape), old.shape) if old.shape else targets
    writer = draft.draft_writer(claim, new.manifest, new.axes)
    writer.begin(new, False, new.constants())
    copy_cases([Source(old, Move(cases, targets))], writer)
    both = old.under(new)
    writer.manifest.is_redoing &= bool((both.outdated | ((both.status == DONE) & (new.status == FAILED))).any())
    writer.end()
    draft.adopt_draft(claim)


def _land(claim: Claim, plan: Plan) -> None:
    assert plan.review
    assert plan.review.move
    old, landed = plan.review.source, plan.review.store
    manifest = replace(draft.without_arrays(landed.manifest), is_redoing=plan.course.manifest.is_redoing)
    writer = draft.draft_writer(claim, manifest, landed.axes)
    # The network's table is of the cases that move, until a run has made others.
    draft.begin_draft(claim, writer, old.constants())
    copy_cases([Source(old, plan.review.move)], writer)
    writer.end()
    draft.adopt_draft(claim)


def _remove_empty_groups(writer: StoreWriter, stored: StoreReader) -> None:
    """They were laid out for an earlier definition, and nothing has checked that they fit today's."""
    draft.mark_draft(writer.claim, "")  # so that after a kill the store does not count as tidy
    with writer.location.reporting("write the store"):
        for group in stored.groups():
            if not (stored.status[stored.part_of(group)] == DONE).any():
                writer.location.delete(f"{group.path}/zarr.json")
                writer.location.delete(group.path)
