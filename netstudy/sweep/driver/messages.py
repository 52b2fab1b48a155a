"""What the user is told before and after a run."""

from collections.abc import Iterator

from netstudy.base.progress import duration, size
from netstudy.store.failures import failed_in_redo, failure_summary
from netstudy.store.reader import StoreReader
from netstudy.store.schema import FAILED
from netstudy.sweep.driver.plan import Plan


def plan_summary(plan: Plan, workers: int | None) -> str:
    work, ladder = plan.work, plan.ladder
    skipped = work.skipped + (int(ladder.needless.sum()) if ladder else 0)
    total, todo, waiting = work.grid.size, len(work.cases), int(ladder.waiting.sum()) if ladder else 0
    counts = f"{total - todo - skipped - waiting:,} done, {f'{skipped:,} skipped, ' * bool(skipped)}{todo:,} to run"
    lines = [f"{plan.request.location}: {total:,} cases, {counts}"]
    if waiting:
        lines.append(f"  then up to {waiting:,} finer ones, as the tolerance asks, whose cost is not counted here")
    if work.seconds:
        longest = max(part.estimate.seconds + part.estimate.shared_seconds for part in work.parts)
        stored = sum(part.estimate.stored_bytes * len(part.cases) for part in work.parts)
        spread = f", {duration(max(work.seconds / workers, longest))} on {workers} worker(s)" if workers else ""
        lines.append(f"  time    roughly {duration(work.seconds)} of one core{spread}, plus start-up")
        lines.append(f"  memory  {size(work.demand.memory)} a worker")
        lines.append(f"  store   {size(stored)} more, before compression")
    return "\n".join(lines)


def after_run(plan: Plan, quiet: bool) -> Iterator[str]:
    store, work, asked = StoreReader.open(plan.request.location), plan.work, plan.work.wanted
    if work.skipped == work.grid.size:
        yield "where is false for every case, so all are skipped"
    elif work.skipped and not quiet:
        yield f"{work.skipped:,} of {work.grid.size:,} cases are skipped, since where is false for them"
    if plan.ladder:
        yield from plan.ladder.outcome(quiet)
    elif not len(work.cases) and not quiet and work.skipped < work.grid.size:
        yield f"all {work.grid.size - work.skipped:,} {'other ' * bool(work.skipped)}cases were done already"
    yield from filter(None, [store.mixture()])
    yield from store.remarks()
    if store.shape != asked.shape:  # another run has grown it since
        return
    failed = asked & (store.status == FAILED)
    yield from _failed_again(store)
    if failed.any():
        yield f"{failed.sum():,} case(s) failed; the next run tries them again (netstudy status lists them)"
        yield from failure_summary(store, failed)
    if store.manifest.is_of_a_problem and store.manifest.variables:
        if outside := (asked & (store.result("monotone") == 0)).sum():
            why = "their fluxes were not all monotone one way, as in any queue, so compare levels"
            yield f"{outside:,} case(s) left the convergence theory: {why}"
        unphysical = asked & (store.result("physical") == 0)
        if shared := (unphysical & (store.setting("junction") == "shared")).sum():
            yield (
                f"{shared:,} case(s) left the range from 0 to the jam density; if the data lies within it, "
                'junction = "per-lane" keeps the solution there'
            )


def _failed_again(store: StoreReader) -> Iterator[str]:
    if (cases := failed_in_redo(store)).any():
        yield f"{cases.sum():,} case(s) failed, and keep their earlier result; the next run tries them again"
        yield from failure_summary(store, cases)
