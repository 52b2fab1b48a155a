"""A task as bytes. The user's own modules go by value, so workers run the very code that was fingerprinted."""

import functools
import io
import sys
from typing import Any

import cloudpickle

from netstudy.errors import InputError
from netstudy.identity.fingerprint import is_user_module
from netstudy.sweep.definition.task import Task

_CACHED = type(functools.cache(len))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # A function under functools.cache would go by name, which a worker cannot look up in a script.
        if isinstance(value, _CACHED) and is_user_module(value.__module__):
            return _cached_shell, (value.cache_parameters(),), value.__wrapped__, None, None, _fill_shell
        return super().reducer_override(value)


def _cached_shell(parameters: dict[str, Any]) -> Any:
    """The cache exists before its function does, since that may call it."""

    def forward(*arguments: Any, **keywords: Any) -> Any:
        return cached.__wrapped__(*arguments, **keywords)

    cached: Any = functools.lru_cache(**parameters)(forward)
    return cached


def _fill_shell(cached: Any, function: Any) -> None:
    functools.update_wrapper(cached, function)


def pack(task: Task) -> bytes:
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in task.modules() - known - {"__main__"} if name in sys.modules]
    packed = io.BytesIO()
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(packed).dump(task)
    except Exception as error:
        problem = f"it cannot be sent to the workers ({error}); open files and locks inside it, not outside"
        raise InputError("function", problem) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return packed.getvalue()
