"""A function's definition as a store keeps it, and an earlier store's brought up to date."""

import functools
from collections.abc import Callable, Mapping, Sequence

from netstudy.base.digest import digest
from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.record import PREFIX, PYTHON, Difference, Digests, compare, python_version, record_of
from netstudy.identity.released import ReleasedFingerprint
from netstudy.store.reader import StoreReader
from netstudy.store.schema import Definition

# The section of a definition with the function's other digests. The first release wrote none.
_DETAILS = "function"


class FunctionDefinition:
    def __init__(self, function: Callable[..., object], split_axes: Sequence[str], version: object) -> None:
        self.function, self._split_axes, self.version = function, split_axes, version
        self._doubts: list[str] = []

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("_fingerprint", "_released")}

    @functools.cached_property
    def _fingerprint(self) -> Fingerprint:
        return Fingerprint(self.function)

    @functools.cached_property
    def _released(self) -> ReleasedFingerprint:
        return ReleasedFingerprint(self.function)

    def today(self) -> Definition:
        # Each run begins here, and what the function reaches may have changed since the last.
        self.__dict__ = self.__getstate__() | {"_doubts": []}
        return self._definition()

    def _definition(self) -> Definition:
        entries = {"split_by": ", ".join(sorted(self._split_axes)) or "nothing"}
        if self.version is not None:
            return {"": entries | {"version": str(self.version)}}
        digests = record_of(self._fingerprint)
        return {"": entries | digests.entries, _DETAILS: digests.details}

    def upgraded(self, store: StoreReader) -> Definition:
        """Today's definition, but for the entries that have truly changed."""
        definition = store.manifest.definition
        stored = definition[""]
        if self.version is not None or PYTHON not in stored:
            return definition
        today = self._definition()
        if _DETAILS in definition:
            changed, self._doubts = compare(Digests(stored, definition[_DETAILS]), Digests(today[""], today[_DETAILS]))
        else:
            changed, self._doubts = self._since_release(stored, today[""])
        for key in changed:
            if key in stored:
                # Caches and the order of dicts are no part of the digest, so there a made-up one must show the change.
                today[""][key] = stored[key] if stored[key] != today[""].get(key) else digest(stored[key])
            else:
                today[""].pop(key, None)
        today[""]["split_by"] = stored["split_by"]
        if changed:
            today[""][PYTHON] = stored[PYTHON]
        return today

    def _since_release(self, stored: Mapping[str, str], today: Mapping[str, str]) -> Difference:
        """For a store of the first release, by the digests that it would take of today's function."""
        for variant in self._released.variants():
            parts = {PREFIX + key: text for key, text in variant.parts.items()}
            keys = [key for key in {**stored, **parts} if key.startswith(PREFIX)]
            changed = [key for key in keys if stored.get(key) != parts.get(key)]
            if not changed:
                break
        if changed or stored[PYTHON] != python_version():
            return Difference([key for key in changed if key in stored and key in today] or [PREFIX + "code"], [])
        unseen = self._released.unseen(self._fingerprint)
        if "netstudy" in self._fingerprint.packages:
            unseen.append("the corrections to netstudy since")
        listing = ", ".join(unseen[:8]) + (f" and {len(unseen) - 8} more" if len(unseen) > 8 else "")
        note = (
            f"the stored cases are kept, but cannot be vouched for as to what the netstudy that wrote them did not "
            f"check: {listing}. If any of that has changed their results, use overwrite=True"
        )
        return Difference([], [note] if unseen else [])

    def warnings(self) -> list[str]:
        found = self._fingerprint.warnings if self.version is None else self._fingerprint.generator_warnings
        return found + self._doubts

    def packages(self) -> dict[str, str]:
        return self._fingerprint.packages

    def modules(self) -> set[str]:
        return self._fingerprint.modules
