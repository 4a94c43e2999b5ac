"""Ending a kernel in a thread that signals do not reach.

A long kernel runs Python's signal handlers ten times a second, which is all that the main thread needs. It then calls
`check`, and ends with any error that this raises.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_stop: ContextVar[threading.Event | None] = ContextVar("matquad_stop", default=None)


class Stopped(Exception):
    """The work is no longer wanted."""


@contextmanager
def stopped_by(stop: threading.Event) -> Iterator[None]:
    """Let the kernels of this thread raise `Stopped` once `stop` is set."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def check() -> None:
    """Raise `Stopped` if this thread has been told to stop."""
    if (stop := _stop.get()) and stop.is_set():
        raise Stopped
