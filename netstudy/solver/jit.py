"""How kernels are compiled, and where the compiled code is kept between processes."""

import functools
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import filelock
import numba
import numpy as np
import platformdirs
from llvmlite import binding as llvm
from numba.extending import register_jitable

from netstudy.base.digest import digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Without fastmath, results are the same in every lane and in every run.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_HELPER_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, **_OPTIONS}

_KERNEL_SOURCES = [
    path for name in ("solver", "references") for path in (Path(__file__).parents[1] / name).rglob("*.py")
]

# Numba compiles a function anew for each kind of integer that it is given.
as_index = cast(Callable[[Any], int], np.intp)


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. It cannot allocate, so its arrays need no reference counts."""
    return cast(Function, register_jitable(**_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper that is too small, or too hot, for a call."""
    return cast(Function, register_jitable(**_HELPER_OPTIONS, forceinline=True)(function))


def merged(function: Function) -> Function:
    """A large helper with one caller. Merged into it as source, it is not optimised twice."""
    return cast(Function, numba.njit(inline="always")(function))


def kernel(function: Function) -> Function:
    """Compile a function for Python to call, always with the same types but for arguments that may be None."""

    ready: set[tuple[bool, ...]] = set()

    @functools.cache
    def compiled() -> Any:
        folder = _cache_folder()
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            return numba.njit(cache=folder is not None, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = previous

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        dispatcher = compiled()
        variant = tuple([argument is None for argument in arguments])
        if variant not in ready:
            _load_or_compile(dispatcher, tuple(map(numba.typeof, arguments)))
            ready.add(variant)
        return dispatcher(*arguments)

    return cast(Function, call)


def _load_or_compile(dispatcher: Any, types: tuple[Any, ...]) -> None:
    folder = _cache_folder()
    if folder is None:
        return
    # Of many workers that start at once, one compiles and the others load its work.
    lock = filelock.FileLock(folder / f"{dispatcher.__name__}.lock", timeout=120)
    with suppress(OSError, NotImplementedError):
        lock.acquire()
    try:
        dispatcher.compile(types)
    except OSError:  # compiled, but not saved: the disk is full
        if types not in dispatcher.overloads:
            raise
    except Exception:  # a damaged cache file; a true compiler error comes again below
        dispatcher.recompile()
        dispatcher.compile(types)
    finally:
        lock.release()


@functools.cache
def _cache_folder() -> Path | None:
    """Numba notices changes only in a kernel's own file, so the folder is named for all the solver's source."""
    sources = [path.read_bytes() for path in sorted(_KERNEL_SOURCES)]
    machine = f"{numba.__version__} {llvm.get_host_cpu_name()} {numba.config.CPU_NAME}"
    with suppress(RuntimeError):
        machine += llvm.get_host_cpu_features().flatten()
    name = digest(b"".join([*sources, machine.encode()]))
    with suppress(OSError):
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("netstudy"), name)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    return None
