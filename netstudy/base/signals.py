"""Ctrl-C and SIGTERM: both interrupt a run, but never in the middle of a write."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


@contextmanager
def _handled_by(handler: Callable[..., object]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)


def _as_by_default() -> None:
    """A pool that a case has forked ends its children with SIGTERM."""
    if signal.getsignal(signal.SIGTERM) is signal.default_int_handler:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_as_by_default)


def interruptible() -> AbstractContextManager[None]:
    """Inside, either signal raises KeyboardInterrupt."""
    return _handled_by(signal.default_int_handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Inside, the signals wait until the end; only the third gets through, in case a write hangs."""
    heard: list[int] = []

    def note(number: int, _: object) -> None:
        heard.append(number)
        if len(heard) >= 3:
            raise KeyboardInterrupt

    with _handled_by(note):
        yield
    if heard:
        raise KeyboardInterrupt
