"""Where a store is: a local path or any fsspec URL. Every access goes through here, and so does every error."""

import errno
import functools
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import fsspec
from zarr.storage import FsspecStore, LocalStore, StorePath

from netstudy.errors import NetstudyError, StoreError, import_extra

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+]+(::.*)?://")
_USER = re.compile(r"(?<=://)[^/\s:@]*:\S*@|(?<=://)[^/\s@]+@")
_QUERY = re.compile(r"(://[^\s?]*)\?\S*")
_SECRET_VARIABLE = re.compile(r"(AWS|AZURE|GOOGLE|FSSPEC)_.*(SECRET|KEY|TOKEN|PASSWORD)")
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def without_secrets(text: str) -> str:
    """`text` without the credentials of URLs, and without those that the environment holds."""
    text = _QUERY.sub(r"\1", _USER.sub("", text))
    for name, value in os.environ.items():
        if len(value) >= 6 and _SECRET_VARIABLE.match(name):
            text = text.replace(value, "***")
    return text


class Location:
    def __init__(self, where: str | os.PathLike[str]) -> None:
        text = os.fspath(where).removeprefix("file://")
        self.is_local = not _URL.match(text)
        self._shown = text if self.is_local else without_secrets(text)
        # Resolved, so that workers in another folder, and runs through a link, mean the same store.
        self._address = str(Path(text).expanduser().resolve()) if self.is_local else text

    def __str__(self) -> str:
        return self._shown

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_opened"}

    def child(self, name: str) -> "Location":
        if self.is_local:
            return Location(Path(self._shown, name))
        base, mark, query = self._address.partition("?")
        return Location(f"{base.rstrip('/')}/{name}{mark}{query}")

    def sibling(self, suffix: str) -> "Location":
        base, mark, query = (self._address, "", "") if self.is_local else self._address.partition("?")
        return Location(f"{base.rstrip('/')}{suffix}{mark}{query}")

    @property
    def stem(self) -> str:
        return Path(self._shown.rstrip("/") or ".").name.removesuffix(".zarr")

    @functools.cached_property
    def _opened(self) -> tuple[Any, str]:
        if self.is_local:
            return fsspec.filesystem("file"), self._address
        if self._address.startswith(("s3://", "s3a://")):
            import_extra("s3fs", "s3")
        filesystem, path = fsspec.url_to_fs(self._address, use_listings_cache=False)
        return filesystem, path.rstrip("/")

    def zarr_path(self, key: str = "", *, write: bool = False) -> StorePath:
        if self.is_local:
            return StorePath(LocalStore(self._address, read_only=not write), key)
        return StorePath(_remote_store(self._address, write), key)

    @contextmanager
    def reporting(self, action: str) -> Iterator[None]:
        """Turn whatever the storage raises into a `StoreError` that holds no credentials."""
        try:
            yield
        except NetstudyError:
            raise
        except Exception as error:
            if getattr(error, "errno", None) in _FULL:
                advice = "the disk is full. Free some space and run again: finished cases are kept"
            elif "checksum" in str(error):
                advice = f"a chunk is damaged. Run: netstudy status --verify {self}"
            else:
                advice = f"{type(error).__name__}: {self._scrubbed(str(error))}"
            raise StoreError(f"{self}: cannot {action}: {advice}") from None

    def _scrubbed(self, text: str) -> str:
        user = None if self.is_local else _USER.search(self._address)
        secrets = user[0][:-1].split(":", 1) if user else []
        secrets += [] if self.is_local else re.findall(r"[?&][^=]*=([^&]+)", self._address)
        for secret in [*secrets, *map(unquote, secrets)]:
            text = text.replace(secret, "***") if len(secret) > 3 else text
        return without_secrets(text)

    def _path(self, key: str) -> str:
        return f"{self._opened[1]}/{key}" if key else self._opened[1]

    def is_file(self, key: str = "") -> bool:
        return bool(self._opened[0].isfile(self._path(key)))

    def names(self, key: str = "") -> list[str]:
        """What lies directly under `key`."""
        try:
            paths = self._opened[0].ls(self._path(key), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(path.rstrip("/").rpartition("/")[2] for path in paths if path.rstrip("/") != self._path(key))

    def files(self, key: str = "") -> list[str]:
        """The keys of all files below `key`."""
        return [path[len(self._opened[1]) + 1 :] for path in self._opened[0].find(self._path(key))]

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self._opened[0].cat_file(self._path(key)))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        """Write a small file in a folder that exists."""
        self._opened[0].pipe_file(self._path(key), content)

    def create(self, key: str, content: bytes) -> None:
        """Write a small file, or raise FileExistsError: of two who try at once, one fails."""
        if not self.is_local:
            if "s3" not in self._opened[0].protocol:  # where this would make a bucket
                self._opened[0].makedirs(self._path(""), exist_ok=True)
            self._opened[0].pipe_file(self._path(key), content, mode="create")
            return
        Path(self._address).mkdir(parents=True, exist_ok=True)
        with Path(self._address, key).open("xb") as file:
            file.write(content)

    def delete(self, key: str) -> None:
        """Remove a file or a folder. fsspec's own `rm` would read a path with * or [ as a pattern."""
        with suppress(FileNotFoundError):
            if self.is_local:
                path = Path(self._address, key)
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
                return
            for file in self.files(key):
                self._opened[0].rm_file(self._path(file))

    def remove_if_empty(self) -> None:
        with suppress(OSError):
            if self.is_local:
                Path(self._address).rmdir()


@functools.lru_cache(maxsize=16)
def _remote_store(url: str, write: bool) -> FsspecStore:
    return FsspecStore.from_url(url, storage_options={"use_listings_cache": False}, read_only=not write)
