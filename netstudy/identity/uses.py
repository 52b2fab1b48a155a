"""What a function's code does with names: which it reads, through which attributes, and what it imports."""

import functools
import re
import types
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from netstudy.identity.bytecode import Step, nested_code, steps_of

# The attributes that are looked up on a name, one after the other. With none, the value itself is used.
Chain = tuple[str, ...]

_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_LOADS = (*_GLOBAL_LOADS, "LOAD_FAST", "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")
_BY_POSITION = ("iter", "list", "tuple", "enumerate", "zip", "reversed")
_ITERATING = {*_BY_POSITION, "keys", "values", "items", "popitem"}
_ORDER_FREE = {"len", "sum", "fsum", "mean", "median", "std", "var", "prod", "min", "max", "sorted", "set"}
_CACHE_NAME = re.compile(r"^_|cache|memo", re.IGNORECASE)


class Import(NamedTuple):
    """The arguments of `__import__`, and what is looked up on the module that it returns."""

    module: str
    names: tuple[str, ...]
    level: int
    chains: frozenset[Chain]


class Uses:
    """For a function with all that is nested in it.

    `by_position` has the dotted names whose items are taken by their place, as in `list(d.values())`.
    `caches` has those that the code both tests and fills, and that are private or named as a cache.
    """

    def __init__(self, code: types.CodeType) -> None:
        self.globals: set[str] = set()
        self.chains: dict[str, set[Chain]] = defaultdict(set)
        self.by_position: set[str] = set()
        self.caches: set[str] = set()
        self.words = {name for part in nested_code(code) for name in part.co_names}
        parts = [_without_cells(part) for part in nested_code(code)]
        for steps in parts:
            self._read_loads(steps)
            self.caches |= _caches(steps)
            if self.words & {"query", "eval"}:  # as in table.query("a < @LIMIT")
                self.globals.update(name for step in steps for name in re.findall(r"@(\w+)", str(step.argument)))
        self.imports = [found for steps in parts for found in self._imports(steps)]
        operations = {step.operation for steps in parts for step in steps}
        self.iterates = bool(self.words & _ITERATING or operations & {"GET_ITER", "UNPACK_SEQUENCE", "LIST_EXTEND"})

    def _read_loads(self, steps: Sequence[Step]) -> None:
        for start, (name, *chain), following in _loads(steps):
            self.chains[name].add(tuple(chain))
            if steps[start].operation in _GLOBAL_LOADS:
                self.globals.add(name)
            before = steps[start - 1]
            is_argument = before.operation in _GLOBAL_LOADS and following.operation.endswith("CALL")
            if is_argument and before.argument in _BY_POSITION and steps[start - 2].argument not in _ORDER_FREE:
                self.by_position.add(".".join([name, *(word for word in chain if word not in _ITERATING)]))

    def _imports(self, steps: Sequence[Step]) -> Iterator[Import]:
        for index, step in enumerate(steps):
            if step.operation == "IMPORT_NAME":
                level, names = steps[index - 2].argument, steps[index - 1].argument or ()
                yield Import(step.argument, names, level, frozenset(self._imported(steps[index + 1 :], len(names))))

    def _imported(self, following: Sequence[Step], count: int) -> Iterator[Chain]:
        """The uses of the names that an import statement binds."""
        path: Chain = ()
        for step in following:
            if step.operation == "IMPORT_FROM":
                path += (step.argument,)
            elif step.operation.startswith("STORE_"):
                is_local = step.operation in ("STORE_FAST", "STORE_DEREF")
                chains = self.chains.get(step.argument) if is_local else None
                yield from (path + chain for chain in chains or [()])
                path, count = (), count - 1
                if count <= 0:
                    return


uses_of = functools.lru_cache(maxsize=4096)(Uses)


def _without_cells(code: types.CodeType) -> list[Step]:
    """Handing a variable to a nested function is no use of it, though Python 3.13 spells it as one."""
    cells = {*code.co_cellvars, *code.co_freevars}
    return [
        step._replace(operation="LOAD_CLOSURE") if step.operation == "LOAD_FAST" and step.argument in cells else step
        for step in steps_of(code)
    ]


def _loads(steps: Sequence[Step]) -> Iterator[tuple[int, list[str], Step]]:
    """Where each name is loaded, the name with the attributes after it, and the next step."""
    for start, step in enumerate(steps):
        if step.operation.startswith(_LOADS) and step.operation != "LOAD_FAST_AND_CLEAR":
            end = start + 1
            while steps[end].operation == "LOAD_ATTR":
                end += 1
            yield start, [part.argument for part in steps[start:end]], steps[end]


def _caches(steps: Sequence[Step]) -> set[str]:
    """The names that are used as in `if key not in _seen: _seen[key] = ...` or `if _table is None: _table = ...`."""
    filled = {step.argument for step in steps if step.operation in ("STORE_GLOBAL", "STORE_DEREF")}
    tested, found = set(), set()
    catches = any(step.argument == "KeyError" for step in steps)
    stores_items = any(step.operation == "STORE_SUBSCR" for step in steps)
    for _, path, following in _loads(steps):
        name, owner = ".".join(path), ".".join(path[:-1])
        if following.operation == "STORE_ATTR":
            filled.add(f"{name}.{following.argument}")
        elif following.operation.endswith("_NONE"):
            tested.add(name)
        elif stores_items and path[-1] == "get":
            found.add(owner)
        elif stores_items and (catches or following.operation == "CONTAINS_OP"):
            found.add(name)
    return {name for name in found | (tested & filled) if _CACHE_NAME.search(name.rpartition(".")[2])}
