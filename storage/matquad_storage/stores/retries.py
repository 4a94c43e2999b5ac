"""Trying a request again while its server is away, and saying so."""

import random
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from matquad_pipeline.common.doubt import note

from ..errors import StorageError

T = TypeVar("T")

# Seconds. A build has hours of work to lose, a reader has somebody waiting, and an address that has never answered is
# probably mistyped.
WRITER_SECONDS, READER_SECONDS, STRANGER_SECONDS = 600.0, 20.0, 2.0
QUIET_SECONDS = 3.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 10.0

# The places that have answered this process, or the build that it works for.
answered: set[str] = set()


class Fault(NamedTuple):
    """Why a request failed."""

    cause: str
    """It is the same for all requests of one outage, so that they make one warning."""
    advice: str
    status: int | None
    """That of HTTP, 0 if no answer came, or None if no request could be sent."""

    @property
    def may_pass(self) -> bool:
        """Whether the same request could succeed later."""
        return self.status in (0, 408, 429, 500, 502, 503, 504) or (self.status or 0) >= 520


class RequestFailed(Exception):
    """Its one argument is a `Fault`."""


def refusal(cause: str, advice: str) -> RequestFailed:
    """The failure of a request that could not even be sent."""
    return RequestFailed(Fault(cause, advice, None))


class Retries:
    """The retries of one store."""

    def __init__(self, place: str) -> None:
        self._place = place
        self._exhausted_until = 0.0

    def attempt(self, verb: str, request: Callable[[], T], *, is_writer: bool = False) -> T:
        """The answer to a request that is safe to repeat."""
        began, pause, warned = time.monotonic(), _FIRST_PAUSE, False
        while True:
            try:
                answer = request()
            except RequestFailed as failure:
                fault: Fault = failure.args[0]
            else:
                answered.add(self._place)
                self._exhausted_until = 0.0
                return answer
            now, limit = time.monotonic(), self._limit(fault, is_writer)
            if now - began >= limit:
                # Tidying up after this error must not take as long again.
                self._exhausted_until = max(self._exhausted_until, now + limit)
                waited = f", for {_duration(now - began)}" if limit else ""
                raise StorageError(f"Cannot {verb} {self._place}: {fault.cause}{waited}.\n{fault.advice}")
            if now - began >= QUIET_SECONDS and not warned:
                message = f"{self._place} is not available: {fault.cause}. Trying again for up to {_duration(limit)}."
                note(message)
                warned = True
            time.sleep(min(pause * random.SystemRandom().uniform(0.5, 1), began + limit - now))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _limit(self, fault: Fault, is_writer: bool) -> float:
        if not fault.may_pass or time.monotonic() < self._exhausted_until:
            return 0.0
        if not fault.status and self._place not in answered:
            return STRANGER_SECONDS
        return WRITER_SECONDS if is_writer else READER_SECONDS


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
