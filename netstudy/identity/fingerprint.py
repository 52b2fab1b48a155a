"""What a Python callable computes, as digests that are equal in every process.

The loaded code is read, and not just the source file, which may have been edited since the import.
"""

import functools
import sys
from collections import defaultdict
from collections.abc import Collection

from netstudy.base.digest import digest
from netstudy.identity import origins, source
from netstudy.identity.graph import Graph, Shape, View, text_of
from netstudy.identity.plain import plain_text
from netstudy.identity.walk import Walk


class Fingerprint:
    """Digests of a callable's code and of all that it reaches.

    `modules` has the user's modules that were met. `warnings` names what could not be compared, and the random
    generators, which are also in `generator_warnings`.
    """

    def __init__(self, root: object, name: str = "the function", apart: Collection[str] = ()) -> None:
        self.walk = Walk(root, _is_repeat, name, apart)
        self.modules = self.walk.modules
        self.generator_warnings = sorted(self.walk.generators.values())
        self.warnings = self.generator_warnings + sorted(self.walk.incomparable.values())
        self._digests = functools.cache(Graph(self.walk.nodes).digests)

    def __str__(self) -> str:
        return self.text()

    def text(self, by_source: bool = False) -> str:
        """One digest for all. No note can go with it, so caches count, and the order of dicts if the code iterates.

        By source it outlasts a change of Python, but it differs where the source is not to be had.
        """
        parts = self.parts(View(by_source, order=self.walk.iterates, caches=True))
        return "Python code " + digest(repr(sorted(parts.items())))

    @functools.cached_property
    def packages(self) -> dict[str, str]:
        """The versions of the installed distributions that it reaches."""
        return origins.versions(self.walk.libraries - {""})

    def parts(self, view: View) -> dict[str, str]:
        """A digest of the callable's own code, and one for each variable in the code that it reaches."""
        known = self._digests(view)
        parts = {"code": digest(text_of(self.walk.code, known))}
        for name, children in self.walk.named.items():
            parts[f"value of {name}"] = digest(repr(sorted({text_of(child, known) for child in children})))
        return parts

    @property
    def has_loose_order(self) -> bool:
        """Whether it reaches a dict whose order is left out of the usual view."""
        return any(node.shape is Shape.MAPPING and len(node.children) > 2 for node in self.walk.nodes)

    def written_orders(self) -> dict[str, str]:
        """For each dict that the source spells out, so that its order is no accident: digests of its keys and order."""
        if not self.walk.iterates:
            return {}
        code = [*(value for _, value in self.walk.user_code), *map(sys.modules.get, self.modules - {"__main__"})]
        texts = {text for value in code for text in source.texts_around(value)}
        written = {tuple(map(plain_text, keys)) for text in texts for keys in source.written_keys(text)}
        orders = defaultdict(set)
        for node in self.walk.nodes:
            if node.shape is Shape.MAPPING and (keys := tuple(node.children[::2])) in written:
                orders[digest(repr(sorted(keys)))].add(keys)
        return {keys: digest(repr(sorted(found))) for keys, found in sorted(orders.items())}

    def cache_entries(self) -> dict[str, dict[str, str]]:
        """For each variable that the code fills itself, digests of its keys and their values."""
        caches = {}
        for name, numbers in self.walk.caches.items():
            known, entries = self._digests(View(by_source=True)), defaultdict(set)
            for number in numbers:
                texts = [text_of(child, known) for child in self.walk.nodes[number].children]
                for key, value in zip(texts[::2], texts[1::2], strict=True):
                    entries[digest(key)].add(value)
            caches[name] = {key: digest(repr(sorted(values))) for key, values in sorted(entries.items())}
        return caches


def _is_repeat(cached: object, fresh: object) -> bool:
    # In one walk, what both refer to is met once. Cached properties in it are taken as they are.
    walk = Walk([[cached, ...], [fresh, ...]], is_repeat=None)
    known = Graph(walk.nodes).digests(View(order=True, caches=True))
    return len({text_of(child, known) for child in walk.nodes[0].children}) == 1
