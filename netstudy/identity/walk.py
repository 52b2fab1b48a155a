"""All that a callable reaches, as a graph. What cannot be put into it is named in a warning."""

import copy
import functools
import sys
import types
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping

from netstudy.identity import classes, origins, randomness, scopes
from netstudy.identity.bytecode import bytecode_digest
from netstudy.identity.graph import Child, Node, Shape
from netstudy.identity.objects import Contents, IncomparableError, Reduced, contents_of, made_by_library, named
from netstudy.identity.plain import plain_text
from netstudy.identity.source import source_digest
from netstudy.identity.uses import Chain, Uses, uses_of

# Far deeper than a pickle can go. It stops an object that makes up new parts without end.
_MOST_DEPTH = 2000
_MODULE_NOTES = classes.NOTES | {
    *("__name__", "__package__", "__file__", "__path__", "__cached__", "__spec__", "__loader__", "__builtins__"),
    "__warningregistry__",
}


class Walk:
    """Objects become nodes, the nearest first. Each is known by the variable through which it was first met.

    `named` has the values of variables by name, and `caches` the nodes of those that the code fills itself.
    `is_repeat` tells whether a cached property, worked out again, is as it was. The root's defaults for the arguments
    `apart` are left out of `code`.
    """

    def __init__(
        self,
        root: object,
        is_repeat: Callable[[object, object], bool] | None,
        name: str = "the function",
        apart: Collection[str] = (),
    ) -> None:
        self.nodes: list[Node] = []
        self.named: dict[str, list[Child]] = defaultdict(list)
        self.caches: dict[str, list[int]] = defaultdict(list)
        self.user_code: list[tuple[str, object]] = []
        self.modules: set[str] = set()
        self.libraries: set[str] = set()
        self.incomparable: dict[str, str] = {}
        self.generators: dict[str, str] = {}
        self.iterates = self._spawns = False
        self._root, self._is_repeat, self._apart = root, is_repeat, apart
        # The objects are kept so that their ids are not reused.
        self._met: dict[int, tuple[object, int]] = {}
        self._waiting: deque[tuple[int, object, str, int]] = deque()
        self._name, self._depth = name, 0
        self.code = self._child(root)
        while self._waiting:
            number, value, self._name, self._depth = self._waiting.popleft()
            self.nodes[number] = self._node_or_warning(value)

    def _child(self, value: object, name: str | None = None) -> Child:
        if (text := plain_text(value)) is not None:
            return text
        if id(value) not in self._met:
            self._met[id(value)] = value, self._add(Node(""))
            self._waiting.append((len(self.nodes) - 1, value, name or self._name, self._depth + 1))
        return self._met[id(value)][1]

    def _add(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def _from(self, contents: Contents) -> Node:
        self.libraries.add(contents.package)
        return Node(contents.label, [self._child(part) for part in contents.parts], contents.shape)

    def _cannot_compare(self, name: str, reason: str) -> None:
        self.incomparable.setdefault(name, f"{name} cannot be compared ({reason}), so a change in it would go unseen")

    def _node_or_warning(self, value: object) -> Node:
        try:
            if self._depth > _MOST_DEPTH:
                raise IncomparableError("it is nested too deeply")
            return self._node(value)
        except Exception as error:  # an object's own methods may raise anything
            reason = str(error) if isinstance(error, IncomparableError) else f"{type(value).__name__}: {error}"
            self._cannot_compare(self._name, reason[:200])
            return Node("incomparable", [self._child(type(value))])

    def _node(self, value: object) -> Node:
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.CodeType):
            return Node(bytecode_digest(value))
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if type(value) is object:  # a sentinel has nothing but its name
            return Node(f"sentinel {self._name}")
        if shared := randomness.shared_name(value):
            return self._from(named(shared))
        if warning := randomness.warning(value, self._spawns):
            self.generators.setdefault(self._name, f"{self._name} holds {warning}")
            if (seed := randomness.seed_of(value)) is not None:
                return self._from(Contents("generator", [type(value), seed]))
        contents = contents_of(value)
        return self._instance(value, contents) if isinstance(contents, Reduced) else self._from(contents)

    def _is_users(self, value: object, module: object) -> bool:
        if not origins.is_user_module(module):
            return False
        if origins.is_compiled(sys.modules.get(str(module))):
            raise IncomparableError("it is compiled code")
        self.user_code.append((self._name, value))
        self.modules |= {str(module)} & sys.modules.keys()
        return True

    def _function(self, function: types.FunctionType) -> Node:
        if public := origins.public_name(function, function.__module__, function.__qualname__):
            return self._from(named(public))
        code, home = function.__code__, function.__globals__.get("__name__")
        if origins.is_user_module(function.__module__):  # a decorator's wrapper has the name of what it wraps
            self.modules |= {function.__module__} & sys.modules.keys()
        if not self._is_users(function, home):
            return self._from(made_by_library(function, str(home)))
        uses = uses_of(code)
        self.iterates |= uses.iterates
        self._spawns |= "spawn" in uses.words
        defaults = self._attributes(scopes.defaults(function), uses.caches)
        attributes = self._attributes(vars(function), set())
        own = self._add(Node(bytecode_digest(code), [*defaults, ";", *attributes], source_label=source_digest(code)))
        variables: dict[str, Child] = {}
        for name, value in scopes.outer_values(function):
            variables |= self._variables(name, value, uses.chains.get(name, {()}), uses)
        variables |= self._imports(function, uses) | self._found_by_text(function)
        for name, child in variables.items():
            # Two functions may each have a variable of this name.
            self.named[name].append(self._add(Node("own", [child])) if function is self._root else child)
        if function is self._root:
            kept = {name: value for name, value in scopes.defaults(function).items() if name not in self._apart}
            children = [*self._attributes(kept, uses.caches), ";", *attributes]
            self.code = self._add(self.nodes[own]._replace(children=children))
        names_and_values = [part for item in sorted(variables.items()) for part in item]
        return Node(f"function {function.__name__}", [own, *names_and_values])

    def _variables(self, name: str, value: object, chains: Iterable[Chain], uses: Uses) -> dict[str, Child]:
        """The value, or for a module of the user's the members that are used."""
        variables = {}
        for chain in sorted(chains):
            members = scopes.members_along(value, chain)
            self.modules |= {member.module.__name__ for member in members}
            path = ".".join([name, *(member.name for member in members)])
            reached = members[-1].value if members else value
            rest = chain[len(members) :]
            if isinstance(reached, types.ModuleType) and (setting := scopes.library_setting(reached, rest)) is not None:
                variables[".".join([path, *rest])] = self._child(setting, path)
            if path not in variables:
                variables[path] = self._variable(path, reached, path in uses.caches)
                if path in uses.by_position and isinstance(reached, Mapping) and path not in uses.caches:
                    variables[path] = self._add(Node("in order", [variables[path], self._child(list(reached), path)]))
        return variables

    def _variable(self, name: str, value: object, is_cache: bool) -> Child:
        if not is_cache:
            return self._child(value, name)
        entries = value if isinstance(value, dict) else {} if value is None else {"": value}
        children = [self._child(part, name) for entry in entries.items() for part in entry]
        self.caches[name].append(self._add(Node("cache", children, Shape.CACHE)))
        return self.caches[name][-1]

    def _attributes(self, attributes: Mapping[str, object], caches: set[str]) -> list[Child]:
        children: list[Child] = []
        for name, value in sorted(attributes.items()):
            children += [name, self._variable(name, value, True) if name in caches else self._child(value)]
        return children

    def _imports(self, function: types.FunctionType, uses: Uses) -> dict[str, Child]:
        variables: dict[str, Child] = {}
        for statement in uses.imports:
            written = "." * statement.level + statement.module
            try:
                module = scopes.imported(function, statement)
            except ImportError as error:
                self._cannot_compare(f"the module {written}", f"it cannot be imported here: {error}")
                continue
            top = written.partition(".")[0]
            if module is None:
                self.libraries.add(top)
            else:
                found = self._variables(written if statement.names else top, module, statement.chains, uses)
                variables |= {f"imported {path}": child for path, child in found.items()}
        return variables

    def _found_by_text(self, function: types.FunctionType) -> dict[str, Child]:
        for way in scopes.lookups_by_text(function):
            self._cannot_compare(f"what {function.__name__} finds with {way}", "that is known only when it runs")
        home = scopes.home_read_by_text(function)
        return {"its module": self._child(home, home.__name__)} if home else {}

    def _module(self, module: types.ModuleType) -> Node:
        if module.__name__ == "__main__":
            raise IncomparableError("each process has its own __main__")
        if not origins.is_user_namespace(module) and not self._is_users(module, module.__name__):
            return self._from(named(module.__name__))
        self.user_code.append((self._name, module))
        self.modules.add(module.__name__)
        members = {name: member for name, member in vars(module).items() if name not in _MODULE_NOTES}
        caches = classes.caches_in(members.values())
        children: list[Child] = []
        for name, member in sorted(members.items()):
            children += [name, self._variable(f"{self._name}.{name}", member, name in caches)]
        return Node("module", children)

    def _class(self, kind: type) -> Node:
        if public := origins.public_name(kind, kind.__module__, kind.__qualname__):
            return self._from(named(public))
        is_built_in = not kind.__flags__ & 0x200  # Py_TPFLAGS_HEAPTYPE
        if not self._is_users(kind, kind.__module__) and is_built_in:
            return self._from(named(f"{kind.__module__}.{kind.__qualname__}"))
        return self._from(Contents("class", classes.class_contents(kind)))

    def _instance(self, value: object, reduced: Reduced) -> Node:
        attributes = {name: part for name, part in reduced.attributes.items() if not self._is_derived(value, name)}
        caches = classes.filled_attributes(type(value)) if origins.is_user_module(type(value).__module__) else set()
        return Node("object", [*map(self._child, reduced.recipe), *self._attributes(attributes, caches)])

    def _is_derived(self, value: object, name: str) -> bool:
        """Whether this is a cached property that holds what it would be given anew. It may be stale, or assigned."""
        member = getattr(type(value), name, None)
        if not isinstance(member, functools.cached_property) or self._is_repeat is None:
            return False
        try:
            return self._is_repeat(vars(value)[name], member.func(copy.copy(value)))
        except Exception:
            return False
