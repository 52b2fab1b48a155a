"""A fingerprint as a store keeps it, and how today's function differs from a stored one."""

import sys
from collections.abc import Mapping
from typing import NamedTuple

from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.graph import View

PYTHON = "Python (whose bytecode is compared)"
PREFIX = "the function's "
_BY_SOURCE, _ORDER, _CACHE = "by its source, ", "with the order of dicts, ", "entries of the cache "
_WRITTEN = "order of the dicts that are spelt out"
_MOST_ENTRIES = 100


class Digests(NamedTuple):
    """`entries` are by bytecode. The `details` may show that a difference in them is none, or call for a note."""

    entries: dict[str, str]
    details: dict[str, str]


class Difference(NamedTuple):
    """The keys of the entries that have changed; and notes on what differs but is taken to be no change."""

    changed: list[str]
    notes: list[str]


def python_version() -> str:
    return "{}.{}".format(*sys.version_info)


def record_of(fingerprint: Fingerprint) -> Digests:
    entries = {PREFIX + key: text for key, text in fingerprint.parts(View()).items()}
    by_source = {PREFIX + key: text for key, text in fingerprint.parts(View(by_source=True)).items()}
    details = {_BY_SOURCE + key: text for key, text in by_source.items()}
    if fingerprint.has_loose_order:
        in_order = fingerprint.parts(View(order=True)), fingerprint.parts(View(by_source=True, order=True))
        for key in in_order[0]:
            details[_ORDER + PREFIX + key] = " ".join(parts[key] for parts in in_order)
        details[_WRITTEN] = _listed(fingerprint.written_orders())
    for name, cached in fingerprint.cache_entries().items():
        details[_CACHE + name] = _listed(cached)
    return Digests({PYTHON: python_version()} | entries, details)


def compare(stored: Digests, today: Digests) -> Difference:
    keys = [key for key in stored.entries | today.entries if key.startswith(PREFIX)]
    changed = [key for key in keys if not _is_same(stored, today, key)]
    notes = []
    moved = [key for key in keys if key not in changed and _moved(stored, today, key)]
    if _contradict(_entries(stored.details, _WRITTEN), _entries(today.details, _WRITTEN)):
        changed += moved
    elif moved:
        reordered = [key.removeprefix(PREFIX).removeprefix("value of ") for key in moved]
        notes.append(
            f"a dict in {', '.join(reordered)} has its items in another order than for the stored cases, as one made "
            "from a set may. They are kept; if that order decides the results, use overwrite=True"
        )
    for key in today.details:
        if key.startswith(_CACHE) and stored.details.get(key) != today.details[key]:
            name = key.removeprefix(_CACHE)
            if _contradict(_entries(stored.details, key), _entries(today.details, key)):
                own_key = f"{PREFIX}value of {name}"
                changed.append(own_key if own_key in keys else f"{PREFIX}code")
            notes.append(
                f"{name} holds other entries than for the stored cases. The function fills it itself, so it is taken "
                "for a cache and they are kept; if you put values into it, use overwrite=True"
            )
    return Difference(changed, notes)


def _is_same(stored: Digests, today: Digests, key: str) -> bool:
    if key not in stored.entries or key not in today.entries:
        return False
    by_source = stored.details.get(_BY_SOURCE + key) == today.details[_BY_SOURCE + key]
    return by_source or stored.entries[key] == today.entries[key]


def _moved(stored: Digests, today: Digests, key: str) -> bool:
    """Whether a dict in this entry has its items in another order."""
    old, new = (set(record.details.get(_ORDER + key, "").split()) for record in (stored, today))
    return bool(old and new and old.isdisjoint(new))


def _listed(entries: Mapping[str, str]) -> str:
    return " ".join([f"{key}:{value}" for key, value in entries.items()][:_MOST_ENTRIES])


def _entries(details: Mapping[str, str], key: str) -> dict[str, str]:
    return dict(entry.split(":") for entry in details.get(key, "").split())


def _contradict(old: Mapping[str, str], new: Mapping[str, str]) -> bool:
    """Whether a key that both have has two values."""
    return any(old[key] != new[key] for key in old.keys() & new.keys())
