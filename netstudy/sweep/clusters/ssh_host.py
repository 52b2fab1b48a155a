"""The program that runs a host's workers. It reads its orders from stdin, and ends when that closes."""

import asyncio
import json
import os
import sys
import threading
from contextlib import suppress
from typing import Any, NoReturn, TypedDict

import psutil

READY = "netstudy: the workers are ready"


class Orders(TypedDict):
    """`options` are for each Nanny, and `config` is Dask's."""

    scheduler: str
    workers: int
    options: dict[str, Any]
    config: dict[str, Any]


async def serve(orders: Orders) -> None:
    from distributed import Nanny

    async def start() -> Any:
        return await Nanny(orders["scheduler"], **orders["options"])

    async def keep(nanny: Any) -> None:
        """A worker that loses its scheduler closes for good, so another takes its place."""
        while True:
            await nanny.finished()
            await asyncio.sleep(1)
            nanny = await start()

    nannies = await asyncio.gather(*(start() for _ in range(orders["workers"])))
    print(READY, flush=True)
    await asyncio.gather(*map(keep, nannies))


def end(code: int) -> NoReturn:
    """A running task cannot be cancelled, and a worker holds nothing that must be saved, so it is killed."""
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.kill()
    os._exit(code)


def end_with_the_session() -> None:
    with suppress(OSError):
        os.read(0, 1)
    end(0)


def main() -> None:
    import dask

    orders: Orders = json.loads(sys.stdin.readline())
    threading.Thread(target=end_with_the_session, daemon=True).start()
    dask.config.set(orders["config"])
    try:
        asyncio.new_event_loop().run_until_complete(serve(orders))
    except Exception as error:
        print(f"{type(error).__name__}: {error.__cause__ or error}", file=sys.stderr, flush=True)
    finally:
        end(1)


if __name__ == "__main__":
    main()
