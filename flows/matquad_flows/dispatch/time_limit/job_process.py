"""A worker's end of the process that computes its jobs, and the processes that it keeps between batches."""

import atexit
import os
import pickle
import socket
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, ClassVar, TypeAlias, cast

import cloudpickle  # type: ignore[import-untyped]

from matquad_pipeline.common.doubt import pass_on
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule

from ...child_processes import ONE_THREAD, start_child
from ...plans.jobs import Series
from ...report import Failure

Result: TypeAlias = Rule | PreciseRule | Failure

NEXT = None
"""The request for the next result. Any other request is a list of jobs, in place of those before."""

# Starting a process takes about a second, so it is kept for as long as another batch is likely.
_IDLE_SECONDS = 10.0
_STANDARD_ERROR = 2


class ProcessDied(Exception):
    """The process ended in the middle of a job, as the worker would have without a time limit."""


class JobProcess:
    """It computes a result only when asked, so the time that the answer takes is the time of that job."""

    _idle: ClassVar[dict["JobProcess", threading.Timer]] = {}
    _lock: ClassVar[threading.Lock] = threading.Lock()

    def __init__(self) -> None:
        with ExitStack() as stack, ExitStack() as childs_ends:
            ours, theirs = socket.socketpair()
            self._socket = stack.enter_context(ours)
            self._answers = stack.enter_context(ours.makefile("rb"))
            childs_ends.enter_context(theirs)
            output = os.dup(_STANDARD_ERROR)
            childs_ends.callback(os.close, output)
            shared = theirs.fileno(), output
            title, module = "The process for jobs with a time limit", f"{__package__}.computing"
            child = stack.enter_context(start_child(title, module, list(map(str, shared)), ONE_THREAD, shared))
            child.address()
            self.pid = child.process.pid
            self._resources = stack.pop_all()
        atexit.register(self.close)

    @classmethod
    def take(cls) -> "JobProcess":
        """One that is idle, or a new one. Afterwards, `put_back` or `close` it."""
        with cls._lock:
            if cls._idle:
                process, timer = cls._idle.popitem()
                timer.cancel()
                return process
        return cls()

    def put_back(self) -> None:
        """Keep it for the next batch, if that comes soon."""
        timer = threading.Timer(_IDLE_SECONDS, self._close_if_idle)
        timer.daemon = True
        with self._lock:
            self._idle[self] = timer
        timer.start()

    def close(self) -> None:
        """End the process, with all that it has started."""
        atexit.unregister(self.close)
        self._resources.close()

    def begin(self, jobs: Sequence[Series]) -> None:
        """Hand over jobs, and wait until the modules that they need are loaded."""
        self._ask(jobs, None)

    def next_result(self, seconds: float) -> Result:
        """Compute one job. Raises `TimeoutError` after so many seconds, and the process must then be closed."""
        result, doubts = self._ask(NEXT, seconds)
        pass_on(doubts)
        return cast(Result, result)

    def _ask(self, request: object, seconds: float | None) -> Any:
        message = cloudpickle.dumps(request, pickle.HIGHEST_PROTOCOL)
        self._socket.settimeout(seconds)
        with suppress(EOFError, ConnectionError, pickle.UnpicklingError):
            self._socket.sendall(message)
            # The limit is on computing. Handing over a large rule takes what it takes.
            self._answers.peek(1)
            self._socket.settimeout(None)
            return pickle.load(self._answers)
        raise ProcessDied

    def _close_if_idle(self) -> None:
        with self._lock:
            was_idle = self._idle.pop(self, None)
        if was_idle:
            self.close()
