"""One writer to a store, on any file system and across machines.

`STORE.lock/` holds numbered claims, and the highest is the holder's. A run takes over from a dead
holder by creating the next number, which only one contender can do, and then marks the earlier claims
as revoked. No operating-system lock is used, since object stores have none and network file systems
often fake them. No listing is trusted either, since NFS may give an old one; it does check a file that is opened.
"""

import atexit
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
# How long to wait, in turn, for a claim to show that was made on another machine.
_PAUSES = (0.05, 0.2, 0.75, 2)
_REVOKED = {"revoked": True}


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Claim:
    """Proof of holding a store. It travels with each block, and is checked before each write.

    `inside` names a store within it, if the writing goes there.
    """

    store: Location
    number: int
    token: str
    inside: str = ""

    @property
    def guarded_store(self) -> Location:
        """For writing. The lock may be lost while a write waits to be tried again."""
        return (self.store.child(self.inside) if self.inside else self.store).guarded(self.check)

    def is_current(self) -> bool:
        folder = self.store.sibling(".lock")
        with self.store.reporting("check the lock"):
            for pause in _PAUSES:
                # The first release revokes nothing, so its next claim is the only sign of it.
                if folder.read(str(self.number + 1)) is not None:
                    return False
                record = _record(folder, self.number)
                if record == _REVOKED or record.get("token") == self.token:
                    return record != _REVOKED
                time.sleep(pause)
                folder.refresh()
            return _record(folder, self.number).get("token") == self.token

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
                self.folder.refresh()
        self.claim = Claim(self.store, number, str(record["token"]))
        self._heart = threading.Thread(target=self._beat, name="netstudy lock", daemon=True)
        self._heart.start()
        try:
            with self.store.reporting("lock the store"):
                for earlier in range(number):
                    self.folder.write(str(earlier), json.dumps(_REVOKED).encode())
        except BaseException:
            self.__exit__()
            raise
        return self.claim

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join(5)
        if not self._remove():
            # A process that ran out of descriptors has some again once its cluster has closed.
            atexit.register(self._remove)
            threading.Thread(target=self._keep_removing, name="netstudy lock", daemon=True).start()

    def _remove(self) -> bool:
        """Whether this run's claim is gone. A failure must not hide the error that ended the run."""
        try:
            if self.claim.is_current():
                names = [name for name in self.folder.names() if name.partition(".")[0].isdecimal()]
                for name in {*names} - {str(self.claim.number)}:
                    self.folder.delete(name)
                self.folder.delete(str(self.claim.number))
                self.folder.remove_if_empty()
        except Exception:
            return False
        atexit.unregister(self._remove)
        return True

    def _keep_removing(self) -> None:
        pause = 0.1
        while not self._remove():
            time.sleep(pause)
            pause = min(2 * pause, HEARTBEAT_SECONDS)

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
        if record in ({}, _REVOKED) or not _is_alive(folder, number, record):
            return number
    holder = f"process {record['pid']} on {record['host']}, since {record['since']}"
    wait = "" if record["machine"] == _machine() else f" (if it has died, its lock clears within {SILENCE_SECONDS} s)"
    raise StoreError(f"{store}: in use by {holder}; wait for that run or stop it{wait}")


def _highest(folder: Location) -> int:
    listed = sorted((int(name) for name in folder.names() if name.isdecimal()), reverse=True)
    number = next((number for number in listed if folder.read(str(number)) is not None), -1)
    while folder.read(str(number + 1)) is not None:
        number += 1
    return number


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
