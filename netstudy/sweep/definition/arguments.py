"""What a function is called with: its labels' objects, the fixed arguments, and a random generator."""

import hashlib
import inspect
import json
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from netstudy.errors import InputError, quoted
from netstudy.identity.scopes import arguments_of
from netstudy.identity.walk import Walk
from netstudy.store.labels import Axis, label_key
from netstudy.sweep.definition.copies import Original, is_constant
from netstudy.sweep.definition.naming import is_literal

RNG = "rng"


class Arguments:
    """`seed` is None if the function gets no generator."""

    def __init__(
        self, function: Callable[..., object], axes: Sequence[Axis], fixed: Mapping[str, object], seed: object
    ) -> None:
        self.function, self.fixed = function, dict(fixed)
        self.names = sorted(name for axis in axes for name in axis.columns)
        self.objects = {name: objects for axis in axes for name, objects in axis.objects.items()}
        self.keys = {
            name: dict(zip(axis.columns[name].tolist(), axis.keys_of(name), strict=True))
            for axis in axes
            for name in axis.objects
        }
        for name in self.fixed.keys() & self.names:
            raise InputError(f"fixed.{name}", "this is also swept; remove it from fixed or from the sweep")
        self.seed = self._checked_seed(seed) if self._takes_generator(is_seeded=seed is not None) else None
        self.is_seed_unused = seed is not None and self.seed is None
        self._check_fit()
        self.are_labels = not (self.fixed or self.objects or self.seed is not None)
        self.forget()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_originals": {}, "_reached": None}

    def forget(self) -> None:
        """Take the objects anew as they are now, since their owner may have changed them between two runs."""
        self._originals: dict[int, Original | None] = {}
        self._reached: Mapping[int, object] | None = None

    def objects_of(self, labels: Mapping[str, Any]) -> dict[str, object]:
        return {name: self.objects.get(name, {}).get(label, label) for name, label in labels.items()}

    def objects_to_compare(self) -> dict[str, dict[str, object]]:
        """By parameter and key, those of which the key does not say all."""
        return {
            name: {self.keys[name][label]: value for label, value in objects.items() if not is_literal(value)}
            for name, objects in self.objects.items()
        }

    def call(self, labels: Mapping[str, Any]) -> object:
        arguments = self.objects_of(labels)
        generator = {} if self.seed is None else {RNG: self._generator(labels)}
        arguments = self.fixed | arguments
        originals = {name: self._original(name, arguments[name]) for name in (*self.fixed, *self.objects)}
        copied = {name: original for name, original in originals.items() if original}
        returned = self.function(**arguments | generator | {name: each.copy() for name, each in copied.items()})
        for original in copied.values():
            original.check()
        return returned

    def _original(self, name: str, value: object) -> Original | None:
        if id(value) not in self._originals:
            if is_constant(value):
                return None
            if self._reached is None:
                self._reached = Walk(self._code(), is_repeat=None)._met
            self._originals[id(value)] = Original(name, value, self._reached)
        return self._originals[id(value)]

    def _code(self) -> list[object]:
        """The function, and the code among its arguments."""
        given = [*self.fixed.values(), *(value for objects in self.objects.values() for value in objects.values())]
        code = {id(each): each for each in (value if is_constant(value) else type(value) for value in given)}
        return [self.function, *(each for each in code.values() if not is_literal(each))]

    def _generator(self, labels: Mapping[str, Any]) -> np.random.Generator:
        """The recipe is a promise: stored cases must be what a new run would give."""
        keys = [[name, self.keys.get(name, {}).get(labels[name]) or label_key(labels[name])] for name in self.names]
        hashed = hashlib.sha256(json.dumps([self.seed, keys]).encode()).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(hashed, "little")))

    def _takes_generator(self, is_seeded: bool) -> bool:
        """An `rng` that has a default gets one only if a seed is given."""
        parameter = arguments_of(self.function).get(RNG)
        if parameter is None or RNG in self.names or RNG in self.fixed:
            return False
        return is_seeded or parameter.default is parameter.empty

    @staticmethod
    def _checked_seed(seed: object) -> int:
        if seed is not None and (isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0):
            raise InputError("seed", f"the value is {quoted(seed)}; give a whole number from 0 up")
        return int(seed or 0)

    def _check_fit(self) -> None:
        names = [*self.names, *self.fixed, *[RNG] * (self.seed is not None)]
        try:
            inspect.signature(self.function).bind(**dict.fromkeys(names))
        except TypeError as error:
            given = "the axes and fixed" if self.fixed else "the axes"
            raise InputError("sweep", f"{given} do not fit the function's arguments: {error}") from None
        except ValueError:
            pass


def argument_names(function: Callable[..., object]) -> list[str]:
    """The names that a function takes, or none if it takes any."""
    arguments = arguments_of(function).values()
    return [] if any(a.kind is a.VAR_KEYWORD for a in arguments) else [a.name for a in arguments]
