"""The Dask worker that a task runs on. All that workers use of Dask beyond its reference pages is here."""

import asyncio
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypedDict

FIRST_LOOK = 0.25


class Pulse(TypedDict):
    """What a worker tells the driver of a case, or of its family's reference, that has run for some time."""

    case: int
    is_reference: bool
    attempt: str
    seconds: float
    lifetime: float  # of its worker, or 0
    first_share: float  # of its work: where this attempt took it up, where it is now, and what is saved
    share: float
    saved_share: float
    checkpoint: str


class Retired(BaseException):
    """The worker is leaving, and its case is saved for another."""


class Host:
    """`threads` is how many a case may use now. Under one of Dask's local schedulers there is no worker."""

    def __init__(self) -> None:
        from distributed import get_worker

        self.threads = 1
        self._worker: Any = None
        with suppress(ValueError):
            self._worker = get_worker()

    @property
    def lifetime(self) -> float:
        return float((self._worker and self._worker.lifetime) or math.inf)

    @property
    def is_retiring(self) -> bool:
        return self._worker is not None and self._worker.status.name.startswith("clos")

    def metadata(self, key: str) -> Any:
        """By the worker's own connection: `get_client` would give the user's code another default scheduler."""

        async def ask() -> Any:
            return await self._worker.scheduler.get_metadata(keys=[key])

        return asyncio.run_coroutine_threadsafe(ask(), self._worker.loop.asyncio_loop).result()

    @contextmanager
    def beating(
        self, topic: str, pulse: Callable[[], Pulse | None], wants_threads: Callable[[], bool]
    ) -> Iterator[None]:
        """Report and look for idle cores on the worker's event loop, so that a case never waits for the scheduler."""
        from distributed import Reschedule

        if self._worker is None:
            yield
            return
        beat = asyncio.run_coroutine_threadsafe(self._beat(topic, pulse, wants_threads), self._worker.loop.asyncio_loop)
        try:
            yield
        except Retired:
            raise Reschedule from None
        finally:
            beat.cancel()

    def tell(self, topic: str, pulse: Pulse) -> None:
        if self._worker is not None:
            self._worker.log_event(topic, pulse)

    async def _beat(self, topic: str, pulse: Callable[[], Pulse | None], wants_threads: Callable[[], bool]) -> None:
        pause = FIRST_LOOK
        while True:
            await asyncio.sleep(pause)
            pause = min(2 * pause, 5, self.lifetime / 20)
            if news := pulse():
                self.tell(topic, news)
            if wants_threads():
                with suppress(OSError, KeyError):  # the scheduler, or a neighbour, has just gone
                    # The more workers there are, the less often each asks.
                    pause = max(FIRST_LOOK, await asyncio.shield(self._share_idle_cores()) / 40)

    async def _share_idle_cores(self) -> int:
        """Divide this host's part of the cluster among those at work. Returns how many workers there are anywhere."""
        from dask.system import CPU_COUNT
        from distributed.comm.addressing import get_address_host

        scheduler, host = self._worker.scheduler, get_address_host(self._worker.address)
        everywhere = await scheduler.ncores_running()
        here = {address: threads for address, threads in everywhere.items() if get_address_host(address) == host}
        processing = await scheduler.processing(workers=list(here))
        busy = sum(min(len(processing[address]), threads) for address, threads in here.items())
        self.threads = max(min(sum(here.values()), CPU_COUNT) // max(busy, 1), 1)
        return len(everywhere)
