"""Results fetched on the client's event loop, each by itself, so that a worker that does not answer delays no other."""

import asyncio
import concurrent.futures
from typing import Any

from distributed import Future
from distributed.utils_comm import gather_from_workers


def fetch(future: "Future[Any]") -> "concurrent.futures.Future[Any]":
    return asyncio.run_coroutine_threadsafe(_result(future), future.client.loop.asyncio_loop)


async def _result(future: Any) -> Any:
    """`await future` alone would share a request with other keys, and five such requests stop all the rest."""
    client, key = future.client, future.key
    while True:
        await future.exception(asynchronous=True)
        if future.status in ("error", "cancelled"):
            return await future
        if client.direct_to_workers:
            found, *_ = await gather_from_workers(await client.scheduler.who_has(keys=[key]), client.rpc)
        else:
            found = (await client.scheduler.gather(keys=[key])).get("data", {})
        if key in found:
            return found[key]
        # Its worker cannot be reached. If it is gone, Dask computes the result again.
        await asyncio.sleep(0.5)
