"""What a long computation asks of whatever runs it. Here, in a plain call, the answer is always no."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

Snapshot = Mapping[str, NDArray[Any]]


class Watch:
    def threads(self) -> int:
        """How many it may use just now."""
        return 1

    def wants_snapshot(self, share: float) -> bool:
        """It is asked many times a second, with the share of the work that is done."""
        return False

    def save(self, snapshot: Snapshot) -> None:
        """The arrays are not copies, and change once this returns."""

    def saved(self) -> Snapshot | None:
        """The last snapshot of an earlier try at the same computation."""
        return None


UNWATCHED = Watch()
