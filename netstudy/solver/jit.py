"""How kernels are compiled, and where the compiled code is kept between processes."""

import functools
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
import platformdirs
from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, compiler, lowering, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

from netstudy.base.digest import digest
from netstudy.base.garbage import uncollected
from netstudy.base.watch import off_the_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Without fastmath, results are the same in every lane and in every run.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}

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


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A helper's code. Numba would optimise it and make machine code of it, and do both again in each caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    """Asks for small code. Unrolled, a loop over a few arms spends its time on choosing where to begin."""

    _name = "netstudy_lowering"

    class lowering_class(lowering.Lower):  # type: ignore[misc]
        def post_lower(self) -> None:
            super().post_lower()
            self.function.attributes.add("optsize")


class _Brief(compiler.CompilerBase):  # type: ignore[misc]
    """The few passes of Numba that code needs if it has no closures and frees nothing."""

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("brief")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            typed_passes.NopythonTypeInference,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        return [passes]


def helper(function: Function, is_inlined: bool = False) -> Function:
    """Let kernels call a function. It cannot allocate, and is compiled once for all kinds of integer."""

    @functools.cache
    def compiled(*kinds: Any) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", is_inlined
        library = _Unfinished(target.codegen(), function.__name__)
        return _Brief(cpu_target.typing_context, target, library, kinds, None, flags, {}).compile_extra(function)

    @functools.wraps(function)
    def signature_for(*given: Any) -> Any:
        return compiled(*(types.intp if isinstance(kind, types.Integer) else kind for kind in given)).signature

    def call(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = compiled(*signature.args)
        target.add_linking_libs([callee.library])
        return target.call_internal(builder, callee.fndesc, signature, values)

    type_callable(function)(lambda context: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def inlined(function: Function) -> Function:
    """A helper that is too small, or too hot, for a call."""
    return helper(function, is_inlined=True)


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
    compiler_for = functools.partial(numba.cfunc, signature, error_model="numpy", pipeline_class=_Brief)
    with off_the_clock(), _compiling, _settings(folder):
        with suppress(Exception):  # a full disk or a damaged cache; a true compiler error comes again below
            return compiler_for(cache=folder is not None)(function)
        return compiler_for()(function)


def _entry_point(function: Callable[..., Any], kinds: tuple[Any, ...], allocates: bool) -> Any:
    """The function for these types, from the cache or compiled. It spares each call Numba's look at its arguments."""
    folder = _cache_folder()
    with _settings(folder), ExitStack() as stack:
        heap = {} if allocates else {"_nrt": False, "pipeline_class": _Brief}
        dispatcher = numba.njit(cache=folder is not None, **_OPTIONS, **heap)(function)
        # Of many workers that start at once, one compiles. Once that is saved, all load it at once.
        with suppress(OSError, NotImplementedError):
            if folder and not any(folder.glob(f"*/*.{function.__name__}-*.nbc")):
                stack.enter_context(filelock.FileLock(folder / f"{function.__name__}.lock", timeout=120))
        try:
            dispatcher.compile(kinds)
        except OSError:  # compiled, but not saved: the disk is full
            if kinds not in dispatcher.overloads:
                raise
        except Exception:  # a damaged cache file; a true compiler error comes again below
            dispatcher.recompile()
            dispatcher.compile(kinds)
    return dispatcher.get_overload(kinds)


@contextmanager
def _settings(folder: Path | None) -> Iterator[None]:
    """The loops that matter are in lanes already and the others are short, so more optimising would only slow both."""
    values = {"CACHE_DIR": str(folder or ""), "OPT": type(numba.config.OPT)(1), "LOOP_VECTORIZE": 0}
    with ExitStack() as stack, uncollected():
        stack.callback(vars(numba.config).update, {name: getattr(numba.config, name) for name in values})
        vars(numba.config).update(values)
        yield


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
