"""Where a store is: a local path or any fsspec URL. Every access goes through here, and so does every error."""

import copy
import errno
import functools
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

import fsspec
from zarr.storage import FsspecStore, LocalStore, StorePath

from netstudy.errors import NetstudyError, StoreError, import_extra
from netstudy.store.retry import Guard, RetryingStore, retried

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+]+(::.*)?://")
_USER = re.compile(r"(?<=://)[^/\s:@]*:\S*@|(?<=://)[^/\s@]+@")
_QUERY = re.compile(r"(://[^\s?]*)\?\S*")
_SECRET_VARIABLE = re.compile(r"(AWS|AZURE|GOOGLE|FSSPEC)_.*(SECRET|KEY|TOKEN|PASSWORD)")
_S3 = ("s3://", "s3a://")
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
TOO_MANY_FILES = "this process may open no more files. Raise `ulimit -n` or use fewer workers, and run again"


def without_secrets(text: str) -> str:
    """`text` without the credentials of URLs, and without those that the environment holds."""
    text = _QUERY.sub(r"\1", _USER.sub("", text))
    for name, value in os.environ.items():
        if len(value) >= 6 and _SECRET_VARIABLE.match(name):
            text = text.replace(value, "***")
    return text


class Location:
    _guard: Guard | None = None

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
            inner = Location(Path(self._address, name))  # a worker may be in another folder
            inner._shown = str(Path(self._shown, name))
            return inner
        base, mark, query = self._address.partition("?")
        return Location(f"{base.rstrip('/')}/{name}{mark}{query}")

    def sibling(self, suffix: str) -> "Location":
        base, mark, query = (self._address, "", "") if self.is_local else self._address.partition("?")
        return Location(f"{base.rstrip('/')}{suffix}{mark}{query}")

    def is_within(self, other: "Location") -> bool:
        """Or is the same place."""
        own, others = (
            each._address.partition("?")[0] if not each.is_local else each._address for each in (self, other)
        )
        return PurePath(own).is_relative_to(others)

    def guarded(self, guard: Guard) -> "Location":
        """The same place, where a write that failed is tried again only if `guard` allows."""
        other = copy.copy(self)
        other._guard = guard
        return other

    @property
    def stem(self) -> str:
        return Path(self._shown.rstrip("/") or ".").name.removesuffix(".zarr")

    @functools.cached_property
    def _opened(self) -> tuple[Any, str]:
        if self.is_local:
            return fsspec.filesystem("file"), self._address
        if self._address.startswith(_S3):
            import_extra("s3fs", "s3")
        filesystem, path = fsspec.url_to_fs(self._address, **_options(self._address))
        return filesystem, path.rstrip("/")

    def zarr_path(self, key: str = "", *, write: bool = False) -> StorePath:
        store = LocalStore(self._address, read_only=not write) if self.is_local else _remote_store(self._address, write)
        return StorePath(RetryingStore(store, self._guard), key)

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
            elif getattr(error, "errno", None) == errno.EMFILE:
                advice = TOO_MANY_FILES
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

    @retried
    def is_file(self, key: str = "") -> bool:
        if self.is_local:  # fsspec takes any error for a no
            return Path(self._address, key).is_file()
        return bool(self._opened[0].isfile(self._path(key)))

    @retried
    def names(self, key: str = "") -> list[str]:
        """What lies directly under `key`."""
        try:
            if self.is_local:
                return sorted(os.listdir(self._path(key)))
            paths = self._opened[0].ls(self._path(key), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(path.rstrip("/").rpartition("/")[2] for path in paths if path.rstrip("/") != self._path(key))

    @retried
    def files(self, key: str = "") -> list[str]:
        """The keys of all files below `key`."""
        if self.is_local:  # fsspec leaves out a folder that it cannot list
            return [Path(path).relative_to(self._address).as_posix() for path in _local_files(self._path(key))]
        return [path[len(self._opened[1]) + 1 :] for path in self._opened[0].find(self._path(key))]

    @retried
    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self._opened[0].cat_file(self._path(key)))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes, *, make_folder: bool = False) -> None:
        """Replace a small file in one piece. Its temporary file is named as Zarr's are."""
        retried(self._write, self._guard)(key, content, make_folder)

    def _write(self, key: str, content: bytes, make_folder: bool) -> None:
        if not self.is_local:
            self._opened[0].pipe_file(self._path(key), content)
            return
        path = Path(self._address, key)
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(f".{uuid.uuid4().hex}.partial")
        try:
            temporary.write_bytes(content)
            temporary.replace(path)
        except OSError:
            with suppress(OSError):
                retried(temporary.unlink)()
            raise

    def create(self, key: str, content: bytes) -> None:
        """Write a small file, or raise FileExistsError: of two who try at once with other content, one fails."""
        try:
            self._create(key, content)
        except FileExistsError:
            # A request whose answer was lost is sent again, and then finds its own file.
            if self.read(key) != content:
                raise

    @retried
    def _create(self, key: str, content: bytes) -> None:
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
        retried(self._delete, self._guard)(key)

    def _delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            if self.is_local:
                path = Path(self._address, key)
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
                return
            for file in self.files(key):
                self._opened[0].rm_file(self._path(file))

    def refresh(self) -> None:
        """Opening a folder has NFS ask its server again about the names in it."""
        for folder in (Path(self._address).parent, Path(self._address)) if self.is_local else ():
            with suppress(OSError):
                os.scandir(folder).close()

    def remove_if_empty(self) -> None:
        with suppress(OSError):
            if self.is_local:
                retried(Path(self._address).rmdir)()


def _local_files(folder: str) -> Iterator[str]:
    for path, is_folder in _entries(folder):
        yield from _local_files(path) if is_folder else [path]


@retried
def _entries(folder: str) -> list[tuple[str, bool]]:
    try:
        with os.scandir(folder) as entries:
            return [(entry.path, entry.is_dir(follow_symlinks=False)) for entry in entries]
    except (FileNotFoundError, NotADirectoryError):
        return []


def _options(url: str) -> dict[str, Any]:
    # To read a file in parallel parts, s3fs first asks for its size: two requests for each of our small files.
    return {"use_listings_cache": False} | ({"max_concurrency": 1} if url.startswith(_S3) else {})


@functools.lru_cache(maxsize=16)
def _remote_store(url: str, write: bool) -> FsspecStore:
    return FsspecStore.from_url(url, storage_options=_options(url), read_only=not write)
