"""The cases that a run is at. The list lies beside the run's claim, and goes with it."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypedDict

from netstudy.errors import StoreError
from netstudy.store.location import Location
from netstudy.store.lock import Claim, refuse_if_in_use

_SUFFIX = ".running"


class Running(TypedDict):
    """A case, or the reference of those with these parameters."""

    parameters: dict[str, Any]
    is_reference: bool
    seconds: float


def note_running(claim: Claim, cases: Sequence[Running]) -> None:
    content = json.dumps({"time": time.time(), "cases": cases}, default=str)
    with suppress(Exception):  # it is only news
        claim.store.sibling(".lock").write(f"{claim.number}{_SUFFIX}", content.encode())


def running_in(store: Location) -> list[Running]:
    """Nothing, unless a run that is alive holds the store."""
    try:
        refuse_if_in_use(store)
    except StoreError:
        folder = store.sibling(".lock")
        with suppress(Exception):  # the run may be ending
            number = max(int(name) for name in folder.names() if name.isdecimal())
            noted = json.loads(folder.read(f"{number}{_SUFFIX}") or b"")
            since = max(time.time() - noted["time"], 0)
            return [case | {"seconds": round(case["seconds"] + since, 1)} for case in noted["cases"]]
    return []
