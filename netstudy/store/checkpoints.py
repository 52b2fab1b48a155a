"""The saved states of long cases, in `STORE.checkpoints/`. Each is a zip of arrays, so each has its CRC-32."""

import io
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netstudy.base.digest import digest
from netstudy.base.watch import Snapshot
from netstudy.store.definitions import Definition
from netstudy.store.location import Location
from netstudy.store.lock import Claim
from netstudy.version import __version__


@dataclass(frozen=True)
class Checkpoints:
    """Those of one definition and one version of netstudy: their names begin with `prefix`."""

    claim: Claim
    prefix: str

    @classmethod
    def of(cls, claim: Claim, definition: Definition) -> "Checkpoints":
        """A checkpoint counts on the profiles written before it, so one of a draft is none of its store's."""
        return cls(claim, digest(json.dumps([__version__, definition, claim.inside], sort_keys=True)))

    @property
    def _folder(self) -> Location:
        return self.claim.store.sibling(".checkpoints").guarded(self.claim.check)

    def name(self, labels: Mapping[str, Any]) -> str:
        return f"{self.prefix}-{digest(repr(sorted(labels.items())))}.npz"

    def names(self) -> list[str]:
        with self.claim.store.reporting("list the checkpoints"):
            return self._folder.names()

    def save(self, name: str, snapshot: Snapshot) -> None:
        content = io.BytesIO()
        np.savez(content, **snapshot, name=np.array(name))  # type: ignore[arg-type]
        self.claim.check()
        with self.claim.store.reporting("write a checkpoint"):
            self._folder.write(name, content.getvalue(), make_folder=True)

    def load(self, name: str) -> Snapshot | None:
        """None if it is gone or damaged: the case then begins anew."""
        with self.claim.store.reporting("read a checkpoint"):
            content = self._folder.read(name)
        try:
            with np.load(io.BytesIO(content or b""), allow_pickle=False) as file:
                snapshot = dict(file)
            return snapshot if snapshot.pop("name") == name else None
        except Exception:
            return None

    def remove(self, names: Collection[str]) -> None:
        with self.claim.store.reporting("remove a checkpoint"):
            for name in names:
                self._folder.delete(name)
            if names:
                self._folder.remove_if_empty()

    def tidy(self, keep_own: bool) -> None:
        """Remove those of other definitions and what a kill left half written; without `keep_own`, all."""
        ours = [name for name in self.names() if name.endswith((".npz", ".partial")) and name[16:17] == "-"]
        self.remove([name for name in ours if not (keep_own and name.startswith(self.prefix) and name.endswith("npz"))])
