"""What a run needs of any cluster. Dask is imported only when one starts."""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, Self

from netstudy.base.progress import say, size
from netstudy.base.signals import uninterrupted
from netstudy.errors import ClusterError, NetstudyError
from netstudy.store.location import TOO_MANY_FILES, without_secrets
from netstudy.sweep import internals
from netstudy.sweep.clusters import descriptors, settings

LOOPBACK = "127.0.0.1"


class Demand(NamedTuple):
    """What the largest case of a run asks of a worker; 0 where that is not known."""

    case: str = ""
    memory: float = 0


class Cluster:
    """It starts on first need, serves any number of runs, and leaves nothing behind that it started."""

    description = ""
    # Of one worker, as far as they are known.
    memory = math.inf
    dask_settings: Mapping[str, object] = settings.SCHEDULER | settings.WORKER

    def __init__(self) -> None:
        self.client: Any = None
        self.quiet = False
        self._demand = Demand()
        self._exits = ExitStack()
        self._next_notice: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # Without descriptors anything may fail, even an import, and in words that hide the cause.
        ran_out = isinstance(error, Exception) and descriptors.are_used_up(error)
        with uninterrupted():
            self._exits.close()
        if ran_out:
            raise ClusterError(TOO_MANY_FILES) from None

    def _connect(self) -> Any:
        """Start whatever is needed, put its undoing on `_exits`, and return a client."""
        return self.client

    @property
    def workers(self) -> int | None:
        """How many workers it may have, if that is known before it starts."""
        return None

    def job_script(self) -> str | None:
        return None

    def _waiting_for(self) -> str:
        return "none has connected to the scheduler"

    def _scale(self, workers: dict[str, Any], blocks: int) -> None:
        """Fit the cluster to the work that is left."""

    def start_for(self, demand: Demand) -> None:
        self.check_fits(demand)
        self._demand = demand
        if self.client is not None:
            return
        import dask
        import distributed  # noqa: F401 (it sets up Dask's logging and its default settings)

        self._room_for_workers = descriptors.raise_limit()
        # Outermost, since Dask logs tracebacks of closed connections after a cluster's own silence has ended.
        self._exits.enter_context(_dask_silenced())
        self._exits.enter_context(descriptors.shortage_not_logged())
        self._exits.enter_context(dask.config.set(dict(self.dask_settings)))
        try:
            self.client = self._connect()
            link = internals.dashboard_link(self.client) if internals.has_dashboard_pages(self.client) else ""
        except NetstudyError:
            raise
        except Exception as error:
            raise ClusterError(without_secrets(f"{self.description}: cannot start or connect: {error}")) from None
        if not self.quiet:
            say(f"{self.description}; dashboard at {without_secrets(link)}" if link else self.description)

    def tend(self, blocks: int) -> int:
        """Called every 1 to 5 seconds of a run. Returns how many blocks can run at once."""
        if descriptors.are_used_up():
            raise ClusterError(TOO_MANY_FILES)
        try:
            workers = internals.workers_of(self.client)
        except (OSError, AttributeError, RuntimeError):
            raise ClusterError(f"lost the {self.description}; run again to resume") from None
        self._scale(workers, blocks)
        if workers:
            self._next_notice = None
            self.memory = max(worker["memory_limit"] or math.inf for worker in workers.values())
            self.check_fits(self._demand)
        elif self._next_notice is None:
            self._next_notice = time.monotonic() + 5
        elif time.monotonic() > self._next_notice:
            self._next_notice = time.monotonic() + 60
            say(f"waiting for workers: {self._waiting_for()}")
        return sum(worker["nthreads"] for worker in workers.values())

    def check_fits(self, demand: Demand) -> None:
        if demand.memory > self.memory:
            raise ClusterError(
                f"the case {demand.case} needs about {size(demand.memory)}, but a worker has {size(self.memory)}; "
                "use fewer workers to a machine, more memory, or a lower level"
            )


@contextmanager
def _dask_silenced() -> Iterator[None]:
    handlers = logging.getLogger("distributed").handlers
    with ExitStack() as undo:
        for handler in (handler for handler in handlers if isinstance(handler, logging.StreamHandler)):
            undo.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL)
        yield
