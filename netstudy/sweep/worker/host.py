"""Where a block runs: on a Dask worker, or just here."""

import asyncio
import math
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypedDict

from netstudy.sweep import internals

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
    failure: tuple[str, str] | None  # the `Fault` of a reference


class Retired(BaseException):
    """The case stops here: its worker is leaving and it is saved for another, or nobody waits for it any more."""


class Host:
    """A thread that nothing retires or cancels. `threads` is how many a case may use now."""

    threads = 1
    is_users_thread = True

    @property
    def lifetime(self) -> float:
        return math.inf

    @property
    def is_retiring(self) -> bool:
        return False

    @property
    def is_cancelled(self) -> bool:
        return False

    def tell(self, topic: str, pulse: Pulse) -> None:
        """Nobody listens."""

    def send(self, topic: str, news: object) -> None:
        """Anything that can be pickled. It has left this process when this returns, and so outlives a crash."""


class DaskHost(Host):
    """Under one of Dask's local schedulers there is no worker."""

    def __init__(self) -> None:
        from distributed import get_worker

        self._worker: Any = None
        with suppress(ValueError):
            self._worker = get_worker()
            self._key = self._worker.get_current_task()
        self.is_users_thread = self._worker is None
        self.is_alone = self._worker is not None and self._worker.state.nthreads == 1

    @property
    def lifetime(self) -> float:
        return float((self._worker and self._worker.lifetime) or math.inf)

    @property
    def is_retiring(self) -> bool:
        return self._worker is not None and self._worker.status.name.startswith("clos")

    @property
    def is_cancelled(self) -> bool:
        return self._worker is not None and internals.is_cancelled(self._worker, self._key)

    def metadata(self, key: str) -> Any:
        return internals.on_loop_of(self._worker, internals.metadata_for(self._worker, key)).result()

    @contextmanager
    def beating(
        self, topic: str, pulse: Callable[[], Pulse | None], wants_threads: Callable[[], bool]
    ) -> Iterator[None]:
        """Report and look for idle cores on the worker's event loop, so that a case never waits for the scheduler."""
        from distributed import Reschedule

        if self._worker is None:
            yield
            return
        beat = internals.on_loop_of(self._worker, self._beat(topic, pulse, wants_threads))
        try:
            yield
        except Retired:
            raise Reschedule from None
        finally:
            beat.cancel()

    def tell(self, topic: str, pulse: Pulse) -> None:
        if self._worker is not None:
            self._worker.log_event(topic, pulse)

    def send(self, topic: str, news: object) -> None:
        if self._worker is not None:
            internals.publish(self._worker, topic, pickle.dumps(news))

    async def _beat(self, topic: str, pulse: Callable[[], Pulse | None], wants_threads: Callable[[], bool]) -> None:
        pause = FIRST_LOOK
        while True:
            await asyncio.sleep(pause)
            pause = min(2 * pause, 5, self.lifetime / 20)
            if news := pulse():
                self.tell(topic, news)
            if wants_threads():
                with suppress(OSError, KeyError):  # the scheduler, or a neighbour, has just gone
                    around = await asyncio.shield(internals.neighbourhood_of(self._worker))
                    self.threads = max(min(around.threads, internals.cpu_count()) // max(around.busy, 1), 1)
                    # The more workers there are, the less often each asks.
                    pause = max(FIRST_LOOK, around.all_workers / 40)
