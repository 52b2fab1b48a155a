"""How kernels are compiled, and where the compiled code is kept between processes."""

import functools
import gc
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import filelock
import numba
import numpy as np
import platformdirs
from llvmlite import binding as llvm

from netstudy.base.clock import off_the_clock
from netstudy.base.digest import digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Without fastmath, results are the same in every lane and in every run.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, **_OPTIONS}

# All that goes into the kernels, besides Numba itself.
_SOURCES = (
    "solver/compiled/*.py",
    "solver/jit.py",
    "solver/epochs.py",
    "solver/exchange.py",
    "solver/history.py",
    "solver/half_cells.py",
    "solver/sources.py",
    "junctions/*.py",
    "model/flux.py",
    "expressions/vectors.py",
    "references/fronts/**/*.py",
)

# Numba's settings are global, and are changed for the while.
_compiling = threading.Lock()

# Numba compiles a function anew for each kind of integer that it is given.
as_index = cast(Callable[[Any], int], np.intp)


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. It cannot allocate, so its arrays need no reference counts."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper that is too small, or too hot, for a call."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS, forceinline=True)(function))


def merged(function: Function) -> Function:
    """A helper that is merged into its callers as source, and so is not compiled on its own."""
    return cast(Function, numba.njit(inline="always")(function))


def by_indices(function: Function) -> Function:
    """A helper of six arguments that is compiled once, whatever kinds of integer it is given."""
    compiled = helper(function)

    def typed(context: Any, *given: Any) -> Any:
        kinds = tuple(numba.intp if isinstance(kind, numba.types.Integer) else kind for kind in given)
        callee = numba.types.Dispatcher(compiled)
        signature = callee.get_call_type(context, kinds, {})
        return signature, lambda target, builder, _, values: target.get_function(callee, signature)(builder, values)

    return cast(Function, numba.extending.intrinsic(lambda context, a, b, c, d, e, f: typed(context, a, b, c, d, e, f)))


def kernel(*, allocates: bool) -> Callable[[Function], Function]:
    """Compile a function for Python to call, always with the same types."""

    def decorate(function: Function) -> Function:
        entries: list[Callable[..., Any]] = []

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if not entries:
                with off_the_clock(), _compiling:
                    entries[:] = entries or [_entry_point(function, tuple(map(numba.typeof, arguments)), allocates)]
            return entries[0](*arguments)

        return cast(Function, call)

    return decorate


def twin(function: Function, name: str, **others: object) -> Function:
    """The function under another name, with other values for some of its globals. A closure could not be cached."""
    other = FunctionType(function.__code__, function.__globals__ | others, name)
    other.__qualname__ = name
    return cast(Function, other)


def c_function(function: Callable[..., Any], signature: Any, is_kept: bool) -> Any:
    """Compile a function for kernels to call by its address. If `is_kept`, that lasts between processes."""
    folder = _cache_folder() if is_kept else None
    with off_the_clock(), _compiling, _settings(CACHE_DIR=str(folder or "")):
        with suppress(Exception):  # a full disk or a damaged cache; a true compiler error comes again below
            return numba.cfunc(signature, cache=folder is not None, error_model="numpy")(function)
        return numba.cfunc(signature, error_model="numpy")(function)


def _entry_point(function: Callable[..., Any], types: tuple[Any, ...], allocates: bool) -> Any:
    """The function for these types, from the cache or compiled. It spares each call Numba's look at its arguments."""
    folder = _cache_folder()
    with _settings(CACHE_DIR=str(folder or "")):
        dispatcher = numba.njit(cache=folder is not None, _nrt=allocates, **_OPTIONS)(function)
    with ExitStack() as stack:
        # The loops that matter are in lanes already, so more optimising would only take time.
        stack.enter_context(_settings(OPT=type(numba.config.OPT)(1), LOOP_VECTORIZE=0))
        if gc.isenabled():  # the compiler makes many objects, and little garbage
            stack.callback(gc.enable)
            gc.disable()
        # Of many workers that start at once, one compiles. Once that is saved, all load it at once.
        with suppress(OSError, NotImplementedError):
            if folder and not any(folder.glob(f"*/*.{function.__name__}-*.nbc")):
                stack.enter_context(filelock.FileLock(folder / f"{function.__name__}.lock", timeout=120))
        try:
            dispatcher.compile(types)
        except OSError:  # compiled, but not saved: the disk is full
            if types not in dispatcher.overloads:
                raise
        except Exception:  # a damaged cache file; a true compiler error comes again below
            dispatcher.recompile()
            dispatcher.compile(types)
    return dispatcher.get_overload(types)


@contextmanager
def _settings(**values: object) -> Iterator[None]:
    previous = {name: getattr(numba.config, name) for name in values}
    vars(numba.config).update(values)
    try:
        yield
    finally:
        vars(numba.config).update(previous)


@functools.cache
def _cache_folder() -> Path | None:
    """Numba notices changes only in a kernel's own file, so the folder is named for all their source."""
    sources = [path.read_bytes() for pattern in _SOURCES for path in sorted(Path(__file__).parents[1].glob(pattern))]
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
