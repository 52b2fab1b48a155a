"""Process pools inside a case.

A pool sends a function or a class by its name, and on a worker the user's have none that could be looked up. So they
go by their place in the task instead. A forked child has the task already, and a spawned one loads it once.
"""

import multiprocessing
import os
import pickle
import sys
import tempfile
import threading
import uuid
import weakref
from multiprocessing.reduction import ForkingPickler
from typing import IO, Any

_parcels: "weakref.WeakKeyDictionary[object, Parcel]" = weakref.WeakKeyDictionary()
_loaded_here: list[object] = []
_watchers: set[int] = set()


class Parcel:
    """The functions and classes that came with a task, and the bytes from which another process gets the same."""

    def __init__(self, code: list[object]) -> None:
        self.code, self.places = code, {id(each): place for place, each in enumerate(code)}
        self.token, self.owner = uuid.uuid4().hex, os.getpid()
        self.packed = b""
        self.path = ""

    def address(self) -> tuple[str, str]:
        """The file is written when a pool first needs it."""
        if not self.path:
            file, path = _file_for_children()
            weakref.finalize(self, file.close)
            file.write(self.packed)
            file.flush()
            self.path = path
        return self.token, self.path


def allow_pools(start_method: str | None) -> None:
    """Dask's workers are daemons, which may have no children, and they would spawn where the script would fork."""
    multiprocessing.current_process().daemon = False
    if start_method in (None, *multiprocessing.get_all_start_methods()):
        multiprocessing.set_start_method(start_method, force=True)


def register(task: object, code: list[object]) -> None:
    _parcels[task] = Parcel(code)
    ForkingPickler.reducer_override = _by_place  # type: ignore[method-assign]
    if joblib := sys.modules.get("joblib.pool"):  # its default backend sends code by value, and needs no help
        joblib.CustomizablePickler.reducer_override = _by_place


def keep_bytes(task: object, packed: bytes) -> None:
    """Those that the task was loaded from."""
    _parcels[task].packed = packed


def _by_place(pickler: object, value: object) -> Any:
    if callable(value):
        for parcel in reversed(list(_parcels.values())):
            if id(value) in parcel.places:
                return _found, (*parcel.address(), parcel.places[id(value)])
    return NotImplemented


def _found(token: str, path: str, place: int) -> object:
    parcel = next((each for each in list(_parcels.values()) if each.token == token), None) or _load(token, path)
    if os.getpid() not in (parcel.owner, *_watchers):
        _watchers.add(os.getpid())
        threading.Thread(target=_end_with_parent, daemon=True).start()
    return parcel.code[place]


def _load(token: str, path: str) -> Parcel:
    with open(path, "rb") as file:
        _loaded_here.append(pickle.load(file))
    parcel = _parcels[_loaded_here[-1]]
    parcel.token, parcel.path, parcel.owner = token, path, os.getppid()
    return parcel


def _end_with_parent() -> None:
    """The children of a worker that was killed would wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _file_for_children() -> tuple[IO[bytes], str]:
    """Workers end by being killed, so if it can be helped the file has no name that would stay behind."""
    if os.path.isdir(descriptors := f"/proc/{os.getpid()}/fd"):
        file = tempfile.TemporaryFile()  # noqa: SIM115
        return file, f"{descriptors}/{file.fileno()}"
    named = tempfile.NamedTemporaryFile(prefix="netstudy-")  # noqa: SIM115
    return named, named.name
