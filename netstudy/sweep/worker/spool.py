"""What compiled code and other programs write to a file descriptor, kept in a file until it is read."""

import ctypes
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from netstudy.sweep.worker.listening import Ear, Kind

# Of more than this at a time, only the beginning is read.
MOST_BYTES = 2**20

_c_library = ctypes.CDLL(None) if os.name == "posix" else None
_diverting = threading.Lock()


class Spool:
    """Unlike a pipe, it never makes a writer wait, which may be holding the GIL."""

    def __init__(self, kind: Kind) -> None:
        self.kind: Kind = kind
        self._file = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self.descriptor, self._read = self._file.fileno(), 0
        self._reading = threading.Lock()

    def new_text(self) -> str:
        end = os.lseek(self.descriptor, 0, os.SEEK_END)
        if end == self._read:
            return ""
        content = os.pread(self.descriptor, min(max(end - self._read, 0), MOST_BYTES), self._read)
        self._read = end
        if end > 16 * MOST_BYTES:
            self._read = self._file.truncate(0)
        return content.decode(errors="backslashreplace")

    def pass_to(self, ear: Ear, wait: bool = True) -> None:
        if self._reading.acquire(wait):
            try:
                if not self._file.closed and (text := self.new_text()):
                    ear.write(self.kind, text)
            finally:
                self._reading.release()

    def close(self) -> None:
        with self._reading:
            self._file.close()


def flush_stdout() -> None:
    """Python's buffer and C's."""
    if sys.__stdout__ and not sys.__stdout__.closed:
        sys.__stdout__.flush()
    if _c_library:
        _c_library.fflush(None)


@contextmanager
def stdout_spooled() -> Iterator[Spool | None]:
    """None if that cannot be done. Stderr is left alone: it has Dask's log, and the last words of a crash."""
    if _c_library is None or not _diverting.acquire(blocking=False):
        yield None
        return
    spool = None
    try:
        with suppress(OSError):
            flush_stdout()
            made, usual = Spool("stdout"), os.dup(1)
            os.dup2(made.descriptor, 1)
            spool = made
        yield spool
    finally:
        if spool:
            os.dup2(usual, 1)
            os.close(usual)
            spool.close()
        _diverting.release()
