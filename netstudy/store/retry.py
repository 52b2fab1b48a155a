"""Storage errors that pass, such as a stale NFS handle: each access is tried again, after ever longer pauses."""

import asyncio
import errno
import functools
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import ParamSpec, Self, TypeVar

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store
from zarr.storage import WrapperStore

P = ParamSpec("P")
T = TypeVar("T")

# In seconds; half a minute in all.
PAUSES = [0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15]
_PASSING = {
    *(errno.ESTALE, errno.EIO, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ETIMEDOUT, errno.ESHUTDOWN),
    *(errno.ECONNRESET, errno.ECONNABORTED, errno.ENOTCONN, errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH),
}

# It raises if a write may no longer be made.
Guard = Callable[[], None]


def retried(access: Callable[P, T], guard: Guard | None = None) -> Callable[P, T]:
    """For an access that does no harm if it is made twice. `guard` is asked after each pause."""

    @functools.wraps(access)
    def patiently(*arguments: P.args, **options: P.kwargs) -> T:
        for pause in PAUSES:
            try:
                return access(*arguments, **options)
            except OSError as error:
                if error.errno not in _PASSING:
                    raise
            time.sleep(pause)
            if guard:
                guard()
        return access(*arguments, **options)

    return patiently


async def _awaited(access: Callable[[], Awaitable[T]], guard: Guard | None = None) -> T:
    for pause in PAUSES:
        try:
            return await access()
        except OSError as error:
            if error.errno not in _PASSING:
                raise
        await asyncio.sleep(pause)
        if guard:
            await asyncio.to_thread(guard)
    return await access()


class RetryingStore(WrapperStore[Store]):
    """Zarr's own accesses, tried again in the same way."""

    def __init__(self, store: Store, guard: Guard | None = None) -> None:
        super().__init__(store)
        self.inner, self.guard = store, guard

    def with_read_only(self, read_only: bool = False) -> Self:
        return type(self)(self.inner.with_read_only(read_only), self.guard)

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        return await _awaited(lambda: self.inner.get(key, prototype, byte_range))

    async def set(self, key: str, value: Buffer) -> None:
        await _awaited(lambda: self.inner.set(key, value), self.guard)

    async def delete(self, key: str) -> None:
        await _awaited(lambda: self.inner.delete(key), self.guard)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        async def listing() -> list[str]:
            return [name async for name in self.inner.list_dir(prefix)]

        for name in await _awaited(listing):
            yield name
