"""File descriptors. The scheduler lives in the driver's process, and needs some for each worker."""

import errno
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

# Its stream, its heartbeats, its nanny, and the fetching of results.
PER_WORKER = 4
FOR_THE_DRIVER = 64


def raise_limit() -> int:
    """Take as many as the hard limit allows, and return how many workers they serve."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return sys.maxsize
    for ceiling in (2**17, 10240):  # macOS may allow only the second, whatever its hard limit says
        wanted = ceiling if hard == resource.RLIM_INFINITY else min(ceiling, hard)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
            soft = max(soft, wanted)
    return max(soft - FOR_THE_DRIVER, 0) // PER_WORKER


def are_used_up(error: BaseException | None = None) -> bool:
    """Whether they are now, or were when `error` was raised."""
    try:
        os.close(os.open(os.devnull, os.O_RDONLY))
    except OSError as refusal:
        error = refusal
    return _is_for_want_of_one(error)


@contextmanager
def shortage_not_logged() -> Iterator[None]:
    """The scheduler would log a traceback for each try to accept a connection, as fast as it can.

    Its watch on the garbage collector reads /proc, and once that has failed it fails at every full collection.
    """
    ran_out, usual_hook = False, sys.unraisablehook

    def is_news(record: logging.LogRecord) -> bool:
        return not (record.exc_info and _is_for_want_of_one(record.exc_info[1]))

    def report_unraisable(unraisable: "sys.UnraisableHookArgs") -> None:
        nonlocal ran_out
        ran_out = ran_out or _is_for_want_of_one(unraisable.exc_value)
        if not ran_out:
            usual_hook(unraisable)

    with ExitStack() as undo:
        sys.unraisablehook = report_unraisable
        undo.callback(setattr, sys, "unraisablehook", usual_hook)
        for logger in map(logging.getLogger, ("asyncio", "tornado.application")):
            logger.addFilter(is_news)
            undo.callback(logger.removeFilter, is_news)
        yield


def _is_for_want_of_one(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno == errno.EMFILE
