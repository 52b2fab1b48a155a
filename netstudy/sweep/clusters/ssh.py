"""Workers on machines that this one reaches by SSH. The scheduler stays here, with the driver.

Dask's SSHCluster is not used: it puts the scheduler on a host, stops reading what workers print, and
gives up a host whose connection breaks.
"""

import asyncio
import json
import logging
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, as_completed
from contextlib import contextmanager
from typing import Any

from netstudy.base.progress import Ration, say
from netstudy.errors import ClusterError, import_extra
from netstudy.store.location import without_secrets
from netstudy.sweep import internals
from netstudy.sweep.clusters import ssh_host
from netstudy.sweep.clusters.base import LOOPBACK, Cluster
from netstudy.sweep.clusters.security import temporary_credentials, worker_protocol

# A connection counts as broken after a minute without an answer.
_CONNECT_OPTIONS = {"keepalive_interval": 15, "keepalive_count_max": 3, "connect_timeout": 60}
FIRST_PAUSE, LONGEST_PAUSE = 1, 60
# Of what a host's processes write past Python, such as the last words of a crash.
LINES_AT_ONCE = 50


class Ssh(Cluster):
    def __init__(self, hosts: list[str], workers: int, tls: bool, shared_folder: str, options: dict[str, Any]) -> None:
        super().__init__()
        import_extra("asyncssh", "ssh")
        self.hosts, self.options = hosts, options
        self.worker_options = dict(options.get("worker_options", {}))
        self.per_host = self.worker_options.pop("n_workers", workers)
        self.tls, self.shared_folder = tls, shared_folder
        self.description = f"ssh cluster of {self.per_host} worker(s) on each of {len(hosts)} host(s)"
        self._sessions: list[_Session] = []

    @property
    def workers(self) -> int:
        return int(self.per_host * len(self.hosts))

    def _connect(self) -> Any:
        from distributed import Client, Scheduler, SpecCluster

        exits, options = self._exits, self.options
        security = exits.enter_context(temporary_credentials(self.shared_folder)) if self.tls else None
        common = {"protocol": worker_protocol(self.tls), "dashboard_address": f"{LOOPBACK}:0"}
        own = common | {"security": security} | options.get("scheduler_options", {})
        scheduler = {"cls": Scheduler, "options": own}
        cluster = SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
        exits.callback(cluster.close)
        client = exits.enter_context(Client(cluster, set_as_default=False))
        orders = self._orders(internals.address_for_workers(cluster), common, security)
        command = f"{options.get('remote_python') or sys.executable} -m {ssh_host.__name__}"
        connect_options = _CONNECT_OPTIONS | options.get("connect_options", {})
        self._sessions = [_Session(host, connect_options, command, orders) for host in self.hosts]
        exits.enter_context(_kept(self._sessions))
        for started in as_completed(session.started for session in self._sessions):
            started.result()
        return client

    def _orders(self, scheduler: str, common: dict[str, str], security: Any) -> ssh_host.Orders:
        import dask

        # Dask reads a memory limit of up to 1 as a share of the host's memory.
        options: dict[str, Any] = {**common, "nthreads": 1, "death_timeout": 60, "memory_limit": 1 / self.per_host}
        if security:  # these are the names of files, not the key
            names = ("require_encryption", "tls_ca_file", "tls_worker_cert", "tls_worker_key")
            options["security"] = {name: getattr(security, name) for name in names}
        options |= {"silence_logs": logging.CRITICAL} | self.worker_options
        return ssh_host.Orders(scheduler=scheduler, workers=self.per_host, options=options, config=dask.config.config)

    def _waiting_for(self) -> str:
        faults = [session.fault for session in self._sessions if session.fault]
        return "; ".join(faults[:3]) or super()._waiting_for()


class _Session:
    """Runs the workers of one host. Once they have `started`, they are started again whenever they are lost."""

    def __init__(self, host: str, connect_options: dict[str, Any], command: str, orders: ssh_host.Orders) -> None:
        self.host, self.connect_options, self.command = host, connect_options, command
        self.orders = json.dumps(orders, default=str) + "\n"
        self.started: Future[None] = Future()
        self.fault, self._pause = "", FIRST_PAUSE
        self._ration = Ration(LINES_AT_ONCE)

    async def keep(self) -> None:
        while True:
            try:
                reason = await self._run()
            except Exception as error:
                reason = str(error) or type(error).__name__
            was_working, self.fault = not self.fault, without_secrets(f"{self.host}: {reason}")
            if not self.started.done():
                advice = "; install the same netstudy there, or set remote_python" if "netstudy" in reason else ""
                self.started.set_exception(ClusterError(f"cannot start workers on {self.fault}{advice}"))
                return
            if was_working:
                say(f"lost the workers on {self.fault}; trying again from time to time")
            await asyncio.sleep(self._pause)
            self._pause = min(2 * self._pause, LONGEST_PAUSE)

    async def _run(self) -> str:
        """Returns the last line that was printed. All output is read, or printing would block."""
        import asyncssh

        async with asyncssh.connect(self.host, **self.connect_options) as connection:
            process = await connection.create_process(self.command, stderr=asyncssh.STDOUT, errors="replace")
            process.stdin.write(self.orders)
            tail, is_ready = "", False
            while text := await process.stdout.read(2**16):
                if is_ready:
                    self._repeat((tail.rpartition("\n")[2] + text).split("\n")[:-1])
                elif ssh_host.READY in tail + text:
                    is_ready, self.fault, self._pause = True, "", FIRST_PAUSE
                    if not self.started.done():
                        self.started.set_result(None)
                tail = (tail + text)[-1000:]
            return tail.strip().rpartition("\n")[2] or "the session ended"

    def _repeat(self, lines: list[str]) -> None:
        for line in lines:
            if line.strip() and " - distributed." not in line and ssh_host.READY not in line and self._ration.allows():
                say(f"[{self.host}] {without_secrets(line[:1000])}")


@contextmanager
def _kept(sessions: list[_Session]) -> Iterator[None]:
    """The sessions run in a thread. Closing them ends their workers."""
    closing: Future[None] = Future()

    async def keep_all() -> None:
        tasks = [asyncio.create_task(session.keep()) for session in sessions]
        await asyncio.wrap_future(closing)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)

    thread = threading.Thread(target=lambda: asyncio.run(keep_all()), name="netstudy ssh", daemon=True)
    thread.start()
    try:
        yield
    finally:
        closing.set_result(None)
        thread.join(10)
