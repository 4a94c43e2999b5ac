"""What to say while a build makes no progress, and when to give up. Pure policy: nothing here needs a cluster."""

import errno
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from matquad_storage import StorageError

from ..report import BuildError

QUIET_SECONDS = 20.0
HOPELESS_SECONDS = 120.0
OUTAGE_SECONDS = 600.0
FIRST_REST, LONGEST_REST = 0.5, 30.0
# Dask's workers beat every 0.5 to 5 s, by the size of the cluster.
_MISSED_BEAT_SECONDS = 10.0

_LASTING = {errno.EACCES, errno.EDQUOT, errno.EFBIG, errno.ENOSPC, errno.EPERM, errno.EROFS}


@dataclass(frozen=True)
class Wait:
    """What a build is waiting for."""

    what: str
    usual_seconds: float = 0.0
    """For so long it is no cause for remark."""
    way_out: str = ""
    """What the user must do, if it will not end by itself."""


class StallReporter:
    """Speaks when nothing has happened for a while, and again each time that while has doubled."""

    def __init__(self, say: Callable[[str], None], now: float) -> None:
        self._say = say
        self.progressed(now)

    def progressed(self, now: float) -> None:
        """Take note that something was committed or settled."""
        self._since, self._said_after = now, 0.0
        self._hopeful_at = now

    def waiting(self, wait: Wait, now: float) -> None:
        """Raises if the wait has long been hopeless."""
        if not wait.way_out:
            self._hopeful_at = now
        elif now > self._hopeful_at + HOPELESS_SECONDS:
            raise BuildError(f"The build cannot go on: it has waited in vain for {wait.what}. {wait.way_out}")
        if (quiet := now - self._since) > max(QUIET_SECONDS, wait.usual_seconds, 2 * self._said_after):
            self._said_after = quiet
            self._say(f"No progress for {quiet:,.0f} s. Waiting for {wait.what}.")


class _Beat(NamedTuple):
    stamp: float
    """By the scheduler's clock, which need not agree with ours."""
    heard: float
    steady_since: float


class Heartbeats:
    """When the scheduler was last seen to hear from each worker."""

    def __init__(self) -> None:
        self._beats: dict[str, _Beat] = {}
        self._now = 0.0

    def update(self, stamps: Mapping[str, float], now: float) -> None:
        """Take note of the time of each worker's last heartbeat, as the scheduler gives it."""
        self._now = now
        self._beats = {address: self._latest(address, stamp) for address, stamp in stamps.items()}

    def silent_for(self, address: str) -> float:
        """The seconds since its last heartbeat."""
        return self._now - self._beats[address].heard if address in self._beats else 0.0

    def steady_for(self, address: str) -> float:
        """The seconds for which it has missed none."""
        is_steady = self.silent_for(address) < _MISSED_BEAT_SECONDS
        return self._beats[address].heard - self._beats[address].steady_since if is_steady else 0.0

    def _latest(self, address: str, stamp: float) -> _Beat:
        last = self._beats.get(address)
        if last and last.stamp == stamp:
            return last
        if last and self.silent_for(address) < _MISSED_BEAT_SECONDS:
            return _Beat(stamp, self._now, last.steady_since)
        return _Beat(stamp, self._now, self._now)


class WriteFailures:
    """The workers that could not write to the library. Each rests, for longer each time, while the others go on."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._rests_until: dict[str, float] = {}
        self._since: float | None = None

    def is_resting(self, address: str, now: float) -> bool:
        """Whether this worker should be left alone for now."""
        return now < self._rests_until.get(address, now)

    def succeeded(self, address: str) -> None:
        """Take note of a commit."""
        self._counts.pop(address, None)
        self._since = None

    def failed(self, address: str, error: StorageError, everyone: Collection[str], began: float, now: float) -> None:
        """Take note of a batch that `began` and ended in `error`. Raises that if no worker is likely to do better."""
        count = self._counts[address] = self._counts.get(address, 0) + 1
        self._rests_until[address] = now + min(FIRST_REST * 2.0 ** min(count - 1, 20), LONGEST_REST)
        self._since = began if self._since is None else self._since
        # A bucket has had its minutes before it gives an error. A disk that is away has had only seconds.
        may_pass = isinstance(error.__cause__, OSError) and error.__cause__.errno not in _LASTING
        all_failed = count > 1 and all(other in self._counts for other in everyone)
        if all_failed and not (may_pass and now < self._since + OUTAGE_SECONDS):
            raise error
