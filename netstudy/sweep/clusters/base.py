"""What a run needs of any cluster. Dask is imported only when one starts."""

import abc
import importlib.util
import logging
import math
import time
from contextlib import ExitStack
from typing import Any, NamedTuple, Self

from netstudy.base.progress import duration, say, size
from netstudy.base.signals import uninterrupted
from netstudy.errors import ClusterError, NetstudyError
from netstudy.store.location import without_secrets

LOOPBACK = "127.0.0.1"


class Demand(NamedTuple):
    """What the largest case of a run asks of a worker; 0 where that is not known."""

    case: str = ""
    memory: float = 0
    seconds: float = 0


class Cluster(abc.ABC):
    """It starts on first need, serves any number of runs, and leaves nothing behind that it started."""

    description = ""
    # Of one worker, as far as they are known.
    memory = math.inf
    lifetime = math.inf

    def __init__(self) -> None:
        self.client: Any = None
        self.quiet = False
        self._demand = Demand()
        self._exits = ExitStack()
        self._next_notice: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with uninterrupted():
            self._exits.close()

    @abc.abstractmethod
    def _connect(self) -> Any:
        """Start whatever is needed, put its undoing on `_exits`, and return a client."""

    @property
    def workers(self) -> int | None:
        """How many workers it may have, if that is known before it starts."""
        return None

    def job_script(self) -> str | None:
        return None

    def _waiting_for(self) -> str:
        return "none has connected to the scheduler"

    def _scale(self, workers: dict[str, Any], blocks: int) -> None:  # noqa: B027 (most have a fixed size)
        """Fit the cluster to the work that is left."""

    def start_for(self, demand: Demand) -> None:
        self.check_fits(demand)
        self._demand = demand
        if self.client is not None:
            return
        from distributed.utils import silence_logging_cmgr

        # Outermost, since Dask logs tracebacks of closed connections after a cluster's own silence has ended.
        self._exits.enter_context(silence_logging_cmgr(logging.CRITICAL))
        try:
            self.client = self._connect()
        except NetstudyError:
            raise
        except Exception as error:
            raise ClusterError(without_secrets(f"{self.description}: cannot start or connect: {error}")) from None
        if not self.quiet and (link := self.client.dashboard_link):
            hint = "" if importlib.util.find_spec("bokeh") else ' (its pages need: pip install ".[dashboard]")'
            say(f"{self.description}; dashboard at {without_secrets(link)}{hint}")

    def tend(self, blocks: int) -> int:
        """Called every second of a run. Returns how many blocks can run at once."""
        try:
            workers = self.client.sync(self.client.scheduler.identity, n_workers=-1, callback_timeout=60)["workers"]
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
        # Estimates of time are rough, so only a clear miss is refused.
        if demand.seconds > 3 * self.lifetime:
            raise ClusterError(
                f"the case {demand.case} takes about {duration(demand.seconds)}, but a worker retires after "
                f"{duration(self.lifetime)}; ask for a longer walltime"
            )
