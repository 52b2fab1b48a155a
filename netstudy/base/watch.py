"""What a long computation asks of whatever runs it, and tells it. In a plain call the answer is always no."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

Snapshot = Mapping[str, NDArray[Any]]
# Each is told True as a spell off the clock begins, and False as it ends.
timekeepers: list[Callable[[bool], object]] = []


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


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For time that a process spends once, as on compiling, and that so counts against no case's timeout."""
    for tell in timekeepers:
        tell(True)
    try:
        yield
    finally:
        for tell in timekeepers:
            tell(False)
