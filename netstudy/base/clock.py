"""Time that a process spends once, as on compiling, and that so counts against no case's timeout."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Each is told True as such a spell begins, and False as it ends.
timekeepers: list[Callable[[bool], object]] = []


@contextmanager
def off_the_clock() -> Iterator[None]:
    for tell in timekeepers:
        tell(True)
    try:
        yield
    finally:
        for tell in timekeepers:
            tell(False)
