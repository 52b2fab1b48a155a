"""One writer to a store, on any file system and across machines.

`STORE.lock/` holds numbered claims, and the highest is the holder's. A run takes over from a dead
holder by creating the next number, which only one contender can do. No operating-system lock is
used, since object stores have none and network file systems often fake them.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import psutil

from netstudy.errors import StoreError
from netstudy.store.location import Location

HEARTBEAT_SECONDS = 10
# A holder on another machine counts as dead after this long without a heartbeat.
SILENCE_SECONDS = 60


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Claim:
    """Proof of holding a store. It travels with each block, and is checked before each write."""

    store: Location
    number: int
    token: str

    def is_current(self) -> bool:
        folder = self.store.sibling(".lock")
        with self.store.reporting("check the lock"):
            return _highest(folder) == self.number and _record(folder, self.number).get("token") == self.token

    def check(self) -> None:
        if not self.is_current():
            raise StoreError(f"{self.store}: this run has lost its lock, so it writes no more; run again")


class Lock:
    def __init__(self, store: Location) -> None:
        self.store, self.folder = store, store.sibling(".lock")
        self._released = threading.Event()

    def __enter__(self) -> Claim:
        record = {"token": uuid.uuid4().hex, "host": socket.gethostname(), "since": now(), "time": time.time()}
        record |= {"machine": _machine(), "pid": os.getpid(), "born": _birth(psutil.Process())}
        with self.store.reporting("lock the store"):
            while True:
                number = refuse_if_in_use(self.store) + 1
                with suppress(FileExistsError):
                    self.folder.create(str(number), json.dumps(record).encode())
                    break
        self.claim = Claim(self.store, number, str(record["token"]))
        self._heart = threading.Thread(target=self._beat, name="netstudy lock", daemon=True)
        self._heart.start()
        return self.claim

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join(5)
        # A lock that cannot be removed clears by itself, and must not hide the error that ended the run.
        with suppress(Exception):
            if self.claim.is_current():
                own = str(self.claim.number)
                for name in sorted(self.folder.names(), key=lambda name: name == own):
                    if name.removesuffix(".beat").isdecimal():
                        self.folder.delete(name)
                self.folder.remove_if_empty()

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(Exception):
                self.folder.write(f"{self.claim.number}.beat", json.dumps({"time": time.time()}).encode())


def refuse_if_in_use(store: Location) -> int:
    """The number of the last claim, whose holder is dead, or -1."""
    folder = store.sibling(".lock")
    with store.reporting("check the lock"):
        number = _highest(folder)
        record = _record(folder, number) if number >= 0 else {}
        if not record or not _is_alive(folder, number, record):
            return number
    holder = f"process {record['pid']} on {record['host']}, since {record['since']}"
    wait = "" if record["machine"] == _machine() else f" (if it has died, its lock clears within {SILENCE_SECONDS} s)"
    raise StoreError(f"{store}: in use by {holder}; wait for that run or stop it{wait}")


def _highest(folder: Location) -> int:
    return max((int(name) for name in folder.names() if name.isdecimal()), default=-1)


def _record(folder: Location, name: object) -> dict[str, Any]:
    """A file's content. One that stays half written was left by a process killed as it wrote."""
    for _ in range(20):
        content = folder.read(str(name))
        with suppress(ValueError):
            return {} if content is None else dict(json.loads(content))
        time.sleep(0.1)
    return {}


def _is_alive(folder: Location, number: int, record: dict[str, Any]) -> bool:
    if record["machine"] != _machine():
        heard = max(record["time"], _record(folder, f"{number}.beat").get("time", 0))
        return bool(time.time() - heard < SILENCE_SECONDS)
    try:
        process = psutil.Process(record["pid"])
        return bool(abs(_birth(process) - record["born"]) < 2 and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True


def _birth(process: Any) -> float:
    """When a process began. Linux counts from the boot, whose date moves when the clock is set."""
    return float(process.create_time() - (psutil.boot_time() if psutil.LINUX else 0))


def _machine() -> str:
    """Where a process id means something: containers may share a host name, but not their ids."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace}"
