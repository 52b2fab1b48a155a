"""What becomes of stored cases when the study has changed: it is refused, or they are kept, or done again."""

from collections.abc import Collection

import numpy as np

from netstudy.errors import StoreError
from netstudy.store.definitions import KEEP_OR_REDO, concerned, listed
from netstudy.store.labels import Array
from netstudy.store.overlay import from_draft, padded
from netstudy.store.reader import FIELDS, StoreReader
from netstudy.store.schema import DONE
from netstudy.sweep.driver.request import Request
from netstudy.sweep.driver.review import OR_OVERWRITE, Review


def refuse_unless_accepted(request: Request, review: Review) -> None:
    """A change that outdates none of the finished cases needs no leave, as on going back to their definition."""
    store = review.store
    if request.on_change != "refuse" or not review.changes:
        return
    if (store.status == DONE).any() and not (store.outdated & concerned(review.changes, store.axes)).any():
        return
    changes = listed(text for texts in review.changes.values() for text in texts)
    raise review.correction or StoreError(
        f"{request.location}: the store holds a different study: {changes}. {KEEP_OR_REDO}. {OR_OVERWRITE}"
    )


def refuse_misfits(request: Request, review: Review, staying: Array, is_redoing: bool) -> None:
    """`staying` are the outdated cases that the run would leave beside its own."""
    if reason := review.misfit(request.task, request.manifest, staying):
        advice = "Sweep them too, so that they are computed again" if is_redoing else "Use --on-change redo"
        raise StoreError(
            f"{request.location}: {staying.sum():,} finished case(s) cannot be kept beside new ones, since {reason}. "
            f"The store is left as it is. {advice}. {OR_OVERWRITE}"
        )


def lacking(store: StoreReader, draft: StoreReader | None, keys: Collection[str]) -> tuple[Array, list[str]]:
    """The cases that are done but lack some of these results, and which of them."""
    cases, names = _lacking(store, keys)
    if draft:
        own_cases, own_names = _lacking(draft, keys)
        cases = np.where(from_draft(store, draft), own_cases, padded(cases, draft.shape, False))
        names |= own_names
    return cases, sorted(names)


def _lacking(store: StoreReader, keys: Collection[str]) -> tuple[Array, set[str]]:
    cases, names, done = np.zeros(store.shape, dtype=bool), set(), np.asarray(store.status == DONE)
    if not keys or not done.any():
        return cases, set()
    in_groups = {key.removeprefix(f"{FIELDS}/") for key in keys if key.startswith(f"{FIELDS}/")}
    in_root, homeless = {key for key in keys if "/" not in key}, done.copy()
    for table in store.tables():
        part, expected = store.part_of(table), in_groups if table.path else in_root
        homeless[part] &= not table.path
        for run in np.unique(store.made_by[part][done[part]]).tolist():
            had = set(table.variables).difference(store.manifest.runs[run].get("lacks", {}).get(table.path, ()))
            if expected - had:
                cases[part] |= done[part] & (store.made_by[part] == run)
                names |= {name + " by time" * bool(table.path) for name in expected - had}
    if in_groups and homeless.any():
        cases, names = np.asarray(cases | homeless), names | {f"{name} by time" for name in in_groups}
    return cases, names
