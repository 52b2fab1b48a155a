"""A copy of an argument for each case, so that none can change what the next one gets.

Large arrays are mapped copy-on-write from one temporary file, so a case pays only for the pages that it touches.
"""

import enum
import io
import mmap
import os
import pickle
import tempfile
import types
import weakref
from collections.abc import Container
from typing import Any

import numpy as np

from netstudy.errors import NetstudyError
from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.graph import View
from netstudy.sweep.definition.naming import is_literal

MAPPED_BYTES = 2**20
_CODE = (type, types.FunctionType, types.ModuleType, types.CodeType, enum.Enum)


def is_constant(value: object) -> bool:
    """Whether there is nothing in it to copy."""
    return is_literal(value) or _is_code(value)


def _is_code(value: object) -> bool:
    """Caches and Numba's dispatchers wrap a function."""
    return isinstance(value, _CODE) or (callable(value) and hasattr(value, "__wrapped__"))


class _Pickler(pickle.Pickler):
    """What is not to be copied goes into `kept`, and only its place there into the pickle."""

    def __init__(self, file: io.BytesIO, original: "Original", reached: Container[int]) -> None:
        super().__init__(file, protocol=5, buffer_callback=original.is_small)
        self.original, self.reached = original, reached

    def persistent_id(self, value: object) -> int | None:
        is_shared = id(value) in self.reached and not isinstance(value, np.ndarray | np.dtype | tuple)
        if not (is_shared or _is_code(value)):
            return None
        self.original.kept[id(value)] = value
        if not is_constant(value):
            self.original.shared[id(value)] = value
        return id(value)


class Original:
    """An argument as it was before any case had it.

    The function may also reach a part of it by a name of its own, and ask `if model is FAST`. Such parts, whose ids
    are in `reached`, cannot be copied, so they are checked instead.
    """

    def __init__(self, name: str, value: object, reached: Container[int]) -> None:
        self.name = name
        self.kept: dict[int, object] = {}
        self.shared: dict[int, object] = {}
        self._spans: list[slice] = []
        self._file: Any = None
        pickled = io.BytesIO()
        try:
            _Pickler(pickled, self, reached).dump(value)
            self._pickled = pickled.getvalue()
        except (pickle.PicklingError, TypeError, AttributeError):  # as with a lock, in a study run in this process
            self._pickled, self.shared = b"", {id(value): value}
        self._value, self._state = value, self._shared_state()

    def is_small(self, buffer: pickle.PickleBuffer) -> bool:
        """If it is not, it goes into the file."""
        content = buffer.raw()
        if content.nbytes < MAPPED_BYTES:
            return True
        if self._file is None:
            self._file = _temporary_file()
            weakref.finalize(self, self._file.close)
        start = self._file.seek(-(-self._file.tell() // mmap.PAGESIZE) * mmap.PAGESIZE)
        self._file.write(content)
        self._file.flush()
        self._spans.append(slice(start, start + content.nbytes))
        return False

    def copy(self) -> object:
        if not self._pickled:
            return self._value
        memory = memoryview(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_COPY) if self._spans else b"")
        unpickler = _Unpickler(io.BytesIO(self._pickled), buffers=[memory[span] for span in self._spans])
        unpickler.kept = self.kept
        return unpickler.load()

    def check(self) -> None:
        if self.shared and self._shared_state() != self._state:
            raise NetstudyError(
                f"a case has changed its argument {self.name}, which cases share since the function also reaches it "
                "by another name, or since it cannot be copied; let the function change only a copy of its own"
            )

    def _shared_state(self) -> str:
        return str(Fingerprint(list(self.shared.values())).parts(View())) if self.shared else ""


class _Unpickler(pickle.Unpickler):
    kept: dict[int, object]

    def persistent_load(self, number: int) -> object:
        return self.kept[number]


def _temporary_file() -> Any:
    """In memory if the system offers that, since a cluster's nodes may have little room for temporary files."""
    return open(os.memfd_create("netstudy"), "w+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()
