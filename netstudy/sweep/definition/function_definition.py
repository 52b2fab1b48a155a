"""A function's definition as a store keeps it, and an earlier store's brought up to date."""

import enum
import functools
import json
import re
import types
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from netstudy.base.digest import digest
from netstudy.identity import scopes
from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.record import PREFIX, PYTHON, Difference, Digests, compare, python_version, record_of
from netstudy.identity.released import ReleasedFingerprint
from netstudy.identity.scopes import arguments_of
from netstudy.store.definitions import Definition
from netstudy.store.labels import column_of, label_key
from netstudy.store.location import without_secrets
from netstudy.store.reader import StoreReader
from netstudy.sweep.definition.arguments import Arguments
from netstudy.sweep.definition.columns import Column, column_of_objects
from netstudy.sweep.definition.naming import is_literal, key_of
from netstudy.sweep.definition.task import Freed, Identity, Parameters

# The label of each argument that is the same for all cases, should it become an axis.
_LABELS = "labels of constants"
_ARGUMENT, _OBJECT = "the argument ", "an object"
# An argument with such a name is stored only as a digest, since stores and reports are passed around.
_SECRET = re.compile(r"passw|secret|token(?![is])|credential|auth(?!or)|(api|access|private)_?key", re.IGNORECASE)


def details_of(section: str) -> str:
    """The section with the other digests of the code in `section`. The first release wrote none."""
    return f"details of {section}" if section else "function"


class _Prints(NamedTuple):
    """The fingerprint of the function, and by section those of the objects among its arguments."""

    function: Fingerprint
    objects: dict[str, Fingerprint]


class FunctionDefinition(Identity):
    """An object that is a label has the section "NAME=KEY", and one that all cases get has "NAME="."""

    def __init__(self, arguments: Arguments, split_axes: Sequence[str], version: object) -> None:
        self.function, self.arguments = arguments.function, arguments
        self._split_axes, self.version = split_axes, version
        self._doubts: list[str] = []

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("_prints", "_released")}

    @functools.cached_property
    def _prints(self) -> _Prints:
        constants = {name: value for name, value in self._compared().items() if not _is_spelt_out(name, value)}
        objects = {f"{name}=": Fingerprint(value, name) for name, value in constants.items()}
        for name, by_key in self.arguments.objects_to_compare().items():
            objects |= {f"{name}={key}": Fingerprint(value, f"{name}={key}") for key, value in by_key.items()}
        return _Prints(Fingerprint(self.function, apart=self._defaults_apart()), objects)

    @functools.cached_property
    def _released(self) -> ReleasedFingerprint:
        return ReleasedFingerprint(self.function)

    def _defaults(self) -> dict[str, object]:
        parameters = arguments_of(self.function).values()
        return {each.name: each.default for each in parameters if each.default is not each.empty}

    def _defaults_apart(self) -> dict[str, object]:
        """Those that are compared by themselves. One that the code might fill, as a cache, counts as part of it."""
        if not isinstance(self.function, types.FunctionType) or hasattr(self.function, "__wrapped__"):
            return {}
        defaults = scopes.defaults(self.function).items()
        return {name: v for name, v in defaults if is_literal(v) or isinstance(v, enum.Enum) or callable(v)}

    def _unswept(self, values: Mapping[str, object]) -> dict[str, object]:
        return {name: value for name, value in values.items() if name not in self.arguments.names}

    def _compared(self) -> dict[str, object]:
        return self._unswept(self._defaults_apart() if self.version is None else {}) | self.arguments.fixed

    def constants(self) -> dict[str, object]:
        return self._unswept(self._defaults()) | self.arguments.fixed

    def values(self, labels: Parameters, names: Collection[str]) -> dict[str, object]:
        constants = self.constants() if any(name not in labels for name in names) else {}
        return constants | self.arguments.objects_of(labels)

    def default_label(self, name: str) -> Column | None:
        defaults = self._defaults()
        return column_of_objects([defaults[name]]) if name in defaults else None

    def today(self) -> Definition:
        # Each run begins here, and what the function reaches may have changed since the last.
        self.arguments.forget()
        self.__dict__ = self.__getstate__() | {"_doubts": []}
        return self._definition()

    def _definition(self) -> Definition:
        entries = {"split_by": ", ".join(sorted(self._split_axes)) or "nothing"} | _entries(self._compared())
        if self.arguments.seed is not None:  # another axis gives each case other random numbers
            entries["seed"] = f"{self.arguments.seed}, with the labels of [{', '.join(self.arguments.names)}]"
        sections = {"": entries, _LABELS: _labels(self.constants())}
        prints = dict(self._prints.objects)
        if self.version is None:
            prints[""] = self._prints.function
        else:
            entries["version"] = str(self.version)
        for section, fingerprint in prints.items():
            digests = record_of(fingerprint)
            sections[section] = sections.get(section, {}) | digests.entries
            sections[details_of(section)] = digests.details
        return sections

    def freed(self, store: StoreReader, names: Collection[str], split: Collection[str]) -> Freed:
        stored = {name: dict(section) for name, section in store.manifest.definition.items()}
        stored[""]["split_by"] = ", ".join(sorted(split)) or "nothing"
        if _LABELS not in stored:  # the first release's digest has the defaults in it, so they are today's or unknown
            is_same = PYTHON in stored[""] and not self._since_release(stored[""]).changed
            found = {name: self.default_label(name) for name in names if is_same}
            return Freed(stored, {name: column for name, column in found.items() if column})
        labels = {}
        for name in (name for name in names if name in stored[_LABELS]):
            label, key = json.loads(stored[_LABELS].pop(name))
            labels[name] = Column(column_of([label]), [key] if key else [])
            stored[""].pop(_ARGUMENT + name, None)
            if (old := f"{name}=") in stored:
                new = old + (key or label_key(label))
                stored[new], stored[details_of(new)] = stored.pop(old), stored.pop(details_of(old))
        return Freed(stored, labels)

    def upgraded(self, store: StoreReader) -> Definition:
        """The store's definition, with today's digests for all that has not truly changed."""
        stored, today = {name: dict(section) for name, section in store.manifest.definition.items()}, self._definition()
        for section in (section for section in today if section in stored and PYTHON in today[section]):
            details = details_of(section)
            if PYTHON not in stored[section]:
                continue
            if details in stored:
                found = compare(Digests(stored[section], stored[details]), Digests(today[section], today[details]))
            else:
                found = self._since_release(stored[section])
                # Where its digest agrees, that release's cases had today's defaults.
                stored[""] |= _entries(self._unswept(self._defaults_apart()))
            stored[section], stored[details] = _respelt(stored[section], today[section], found.changed), today[details]
            self._doubts += [] if found.changed else found.notes
        # With a version, the label of a default is not compared, and it is the first that the cases had.
        labels = stored.get(_LABELS, {})
        for name in self.arguments.fixed:
            if name in labels and labels[name] == today[_LABELS].get(name):
                stored[""].setdefault(_ARGUMENT + name, today[""][_ARGUMENT + name])
        if self.version is None or _LABELS in stored:
            stored[_LABELS] = today[_LABELS] | (labels if self.version is not None else {})
        else:
            stored[_LABELS] = {}
        return stored

    def _since_release(self, stored: Mapping[str, str]) -> Difference:
        """For a store of the first release, by the digests that it would take of today's function."""
        for variant in self._released.variants():
            parts = {PREFIX + key: text for key, text in variant.parts.items()}
            keys = [key for key in {**stored, **parts} if key.startswith(PREFIX)]
            changed = [key for key in keys if stored.get(key) != parts.get(key)]
            if not changed:
                break
        fingerprint = self._prints.function
        if changed or stored[PYTHON] != python_version():
            today = record_of(fingerprint).entries
            return Difference([key for key in changed if key in stored and key in today] or [PREFIX + "code"], [])
        unseen = self._released.unseen(fingerprint)
        if "netstudy" in fingerprint.packages:
            unseen.append("the corrections to netstudy since")
        listing = ", ".join(unseen[:8]) + (f" and {len(unseen) - 8} more" if len(unseen) > 8 else "")
        note = (
            f"the stored cases are kept, but cannot be vouched for as to what the netstudy that wrote them did not "
            f"check: {listing}. If any of that has changed their results, use overwrite=True"
        )
        return Difference([], [note] if unseen else [])

    def fingerprints(self) -> list[Fingerprint]:
        return [self._prints.function, *self._prints.objects.values()]

    def warnings(self) -> list[str]:
        function, objects = self._prints
        found = function.warnings if self.version is None else function.generator_warnings
        found = [*found, *(warning for each in objects.values() for warning in each.warnings), *self._doubts]
        unused = ["seed has no effect, since the function gets no rng; give it an argument of that name to draw from"]
        return list(dict.fromkeys(found)) + unused * self.arguments.is_seed_unused


def _may_be_secret(name: str, value: object) -> bool:
    if isinstance(value, int | float | None):
        return False
    key = key_of(value)
    fields = re.findall(r"(\w+)(?:=|': )", key)
    return any(map(_SECRET.search, [name, *fields])) or without_secrets(key) != key


def _is_spelt_out(name: str, value: object) -> bool:
    """Whether its key says all, and may stand in a store."""
    return is_literal(value) and not _may_be_secret(name, value)


def _entries(constants: Mapping[str, object]) -> dict[str, str]:
    """As labels 2 and 2.0 are one, but a function can tell them apart."""
    texts = {
        name: repr(v) if type(v) is float else key_of(v) for name, v in constants.items() if _is_spelt_out(name, v)
    }
    return {_ARGUMENT + name: texts.get(name, _OBJECT) for name in constants}


def _labels(constants: Mapping[str, object]) -> dict[str, str]:
    labels = {}
    for name, value in constants.items():
        with suppress(Exception):  # an object's own methods may raise anything
            if not _may_be_secret(name, value):
                column = column_of_objects([value])
                labels[name] = json.dumps([column.labels.tolist()[0], column.keys[0] if column.keys else ""])
    return labels


def _respelt(stored: Mapping[str, str], today: Mapping[str, str], changed: Collection[str]) -> dict[str, str]:
    """The stored entries, with today's digests for the code that has not `changed`."""
    entries = {key: text for key, text in stored.items() if not key.startswith(PREFIX)}
    entries |= {key: text for key, text in today.items() if key.startswith(PREFIX) and key not in changed}
    for key in (key for key in changed if key in stored):
        # Caches and the order of dicts are no part of the digest, so there a made-up one must show the change.
        entries[key] = stored[key] if stored[key] != today.get(key) else digest(stored[key])
    return entries | {PYTHON: (stored if changed else today)[PYTHON]}
