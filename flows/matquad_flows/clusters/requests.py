"""Requests to a Dask cluster that may not answer. Dask itself would wait for ever for a process that is frozen."""

import asyncio
import concurrent.futures
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

T = TypeVar("T")


def in_background(client: Any, request: Callable[[], Awaitable[T]]) -> concurrent.futures.Future[T]:
    """Make a request in the client's event loop."""

    async def make() -> T:
        return await request()

    return asyncio.run_coroutine_threadsafe(make(), client.loop.asyncio_loop)
