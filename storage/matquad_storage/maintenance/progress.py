"""Telling whoever watches how far a long piece of maintenance has come."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Stage:
    """A part of the work, such as "checking packs"."""

    def __init__(self, activity: str, total: int | None = None) -> None:
        self.activity, self.total, self.done = activity, total, 0
        self._lock = threading.Lock()

    def advance(self) -> None:
        """Count one more of the total as done. Threads may do this at once."""
        with self._lock:
            self.done += 1

    def __str__(self) -> str:
        return f"{self.activity}: {self.done:,} of {self.total:,}" if self.total else self.activity


_watcher: ContextVar[Callable[[Stage], None] | None] = ContextVar("matquad_stages", default=None)


def begin(activity: str, total: int | None = None) -> Stage:
    """A stage that is the current one until the next begins."""
    stage = Stage(activity, total)
    if watcher := _watcher.get():
        watcher(stage)
    return stage


@contextmanager
def watching(watcher: Callable[[Stage], None]) -> Iterator[None]:
    """Give `watcher` each stage as it begins. It can read the stage's count whenever it likes."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
