"""The studies of a run on one cluster. Dask is shown a window of their blocks, dearest first, and schedules them."""

import concurrent.futures
import functools
import itertools
import queue
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Future, KilledWorker

from netstudy.errors import ClusterError, NetstudyError
from netstudy.store.location import without_secrets
from netstudy.sweep.clusters.base import Cluster
from netstudy.sweep.driver.feed import Feed, Result
from netstudy.sweep.driver.graph import Key
from netstudy.sweep.driver.workload import Block
from netstudy.sweep.internals import on_loop_of, result_of

# The blocks that Dask sees with no worker there, and for each thread. An adaptive cluster grows by what it sees.
WINDOW, WINDOW_PER_THREAD = 256, 4


class Dispatcher:
    def __init__(self, cluster: Cluster, feeds: Sequence[Feed]) -> None:
        self.cluster, self.feeds = cluster, list(feeds)
        self._landed: queue.SimpleQueue[tuple[Feed, Key, concurrent.futures.Future[Result]]] = queue.SimpleQueue()
        self._errors: dict[Feed, NetstudyError] = {}
        self._ranks = itertools.count()
        self._threads, self._began, self._tended = 0, time.monotonic(), 0.0

    def endings(self) -> Iterator[tuple[Feed, NetstudyError | None]]:
        """Each study as it ends, with the error that ended it. One that ends them all is raised."""
        with self._cluster_may_be_lost():
            for feed in self.feeds:
                feed.open()
        while self.feeds:
            self._tend()
            with self._cluster_may_be_lost():
                self._submit()
            self._collect()
            for feed in list(self.feeds):
                with self._on_its_own(feed):
                    feed.keep_up()
                if feed in self._errors or feed.is_done():
                    self.feeds.remove(feed)
                    yield feed, self._errors.get(feed)

    @contextmanager
    def _on_its_own(self, feed: Feed) -> Iterator[None]:
        try:
            yield
        except NetstudyError as error:
            self._errors.setdefault(feed, error)

    def _tend(self) -> None:
        now = time.monotonic()
        # Often at first, while workers arrive, and seldom when there are many, since each is listed.
        is_starting = not self._threads or (now < self._began + 3 and self._threads < 100)
        if now - self._tended > (0.1 if is_starting else min(1 + self._threads / 100, 5)):
            self._threads = self.cluster.tend(sum(feed.work_left() for feed in self.feeds))
            self._tended = time.monotonic()
            for feed in self.feeds:
                with self._on_its_own(feed):
                    self.cluster.check_fits(feed.blocks.work.demand)

    def _submit(self) -> None:
        feeds = [feed for feed in self.feeds if feed not in self._errors]
        window = WINDOW + WINDOW_PER_THREAD * self._threads
        room = window - sum(len(feed.flying) for feed in feeds)
        # Many blocks in one graph cost the scheduler less.
        for feed, blocks in self._dearest(feeds, room if room > window // 8 else 0).items():
            self._watch(feed, feed.submit(blocks))
        suspected = [feed for feed in feeds if feed.blocks.suspects]
        if suspected and all(feed.is_idle() for feed in feeds):
            self._watch(suspected[0], suspected[0].try_suspect())

    def _dearest(self, feeds: Sequence[Feed], count: int) -> dict[Feed, list[Block]]:
        taken: dict[Feed, list[Block]] = {}
        for _ in range(count):
            feeds = [feed for feed in feeds if feed.has_room(self._threads, len(taken.get(feed, ())))]
            if not feeds:
                break
            feed = max(feeds, key=lambda feed: feed.blocks.next_seconds() or 0)
            block = feed.blocks.pop(self._threads)
            if block.rank is None:
                block.rank = next(self._ranks)
            taken.setdefault(feed, []).append(block)
        return taken

    def _watch(self, feed: Feed, futures: "list[Future[Any]]") -> None:
        for future in futures:
            # Each result is fetched by itself, so that a worker that does not answer delays no other.
            fetched = on_loop_of(self.cluster.client, result_of(future))
            fetched.add_done_callback(functools.partial(self._note_landing, feed, future.key))

    def _note_landing(self, feed: Feed, key: Any, fetched: "concurrent.futures.Future[Result]") -> None:
        self._landed.put((feed, key, fetched))

    def _collect(self) -> None:
        """Take in what has landed, but no more than one flush should hold."""
        with suppress(queue.Empty):
            for turn in itertools.count():
                feed, key, fetched = self._landed.get(timeout=0 if turn else 0.1)
                if key in feed.flying and feed not in self._errors:
                    result = self._result_of(fetched)
                    with self._on_its_own(feed):
                        feed.land(key, result)
                    if feed.recorder.is_due():
                        return

    def _result_of(self, fetched: "concurrent.futures.Future[Result]") -> Result:
        with self._cluster_may_be_lost():
            try:
                return fetched.result()
            except KilledWorker as death:
                return death

    @contextmanager
    def _cluster_may_be_lost(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            is_lost = isinstance(error, concurrent.futures.CancelledError | OSError)
            if not is_lost and self.cluster.client.status == "running":
                raise
            reason = without_secrets(str(error)) or "its tasks were cancelled"
            raise ClusterError(f"lost the cluster ({reason}); run again to resume") from None
