"""The checks that a worker must pass before it gets work, unless we started it on this machine.

It must run our version of matquad and see our library. For the second it must read a file written a moment before,
which no copy of the library has. Each worker is asked apart and in the background, so none waits for another.
"""

import concurrent.futures
import pkgutil
import socket
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from matquad_pipeline.version import __version__
from matquad_storage import Archive, StorageError
from matquad_storage.stores import open_store

from ..clusters.requests import in_background
from ..report import BuildError
from .worker import cause_of, read_probe

# Asked for through the standard library, which works whatever is installed on the other side.
_VERSION, _MACHINE_MEMORY = "matquad_pipeline.version:__version__", "matquad_flows.clusters.memory:MEMORY_LIMIT"
_INSTALL = f"Install matquad {__version__} there, and restart it."


class Machine(NamedTuple):
    """Where a worker runs."""

    host: str
    memory: int


@dataclass
class Check:
    """The question that a worker has yet to answer."""

    answer: concurrent.futures.Future[Any]
    since: float
    probe: str | None = None
    """The file that it is to read. None until it has given its version."""


def check_scheduler(client: Any) -> None:
    """Raise unless the scheduler has our version. It unpickles every task on its way to a worker."""
    try:
        version = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    except ImportError as error:
        raise BuildError(f"The Dask scheduler cannot load matquad ({cause_of(error)}). {_INSTALL}") from None
    if version != __version__:
        raise BuildError(f"The Dask scheduler runs matquad {version}, and this build {__version__}. {_INSTALL}")


class Admission:
    """The checks that are under way, by the worker's address."""

    def __init__(self, client: Any, archive: Archive) -> None:
        self._client, self._store = client, open_store(archive.location)
        self.checks: dict[str, Check] = {}
        self._probes: set[str] = set()

    def begin(self, address: str, since: float) -> None:
        """Ask a worker for its version."""
        self.checks[address] = Check(in_background(self._client, lambda: self._version(address)), since)

    def keep_only(self, addresses: Collection[str]) -> None:
        """Stop asking all others."""
        for address in [address for address in self.checks if address not in addresses]:
            self.checks.pop(address).answer.cancel()

    def close(self) -> None:
        """Stop asking, and leave nothing in the library."""
        self.keep_only(())
        with suppress(StorageError):
            self._delete_probes()

    def verdicts(self) -> Iterator[tuple[str, Machine | str]]:
        """Of each worker whose checks have just ended: its machine, or else why it is unfit."""
        of_our_version = []
        for address, check in list(self.checks.items()):
            if not check.answer.done():
                continue
            del self.checks[address]
            try:
                answer = check.answer.result()
            except OSError:
                self.begin(address, check.since)
            except Exception as error:
                if check.answer.cancelled() or self._client.status != "running":
                    raise
                yield address, f"cannot load matquad ({cause_of(error)}). {_INSTALL}"
            else:
                if check.probe:
                    yield address, answer
                elif answer == __version__:
                    of_our_version.append(address)
                else:
                    yield address, f"runs matquad {answer}, and this build {__version__}. {_INSTALL}"
        if of_our_version:
            self._send_probe(of_our_version)
        self._delete_probes()

    def _send_probe(self, addresses: list[str]) -> None:
        probe = f".probe-{uuid.uuid4().hex}"
        self._probes.add(probe)
        self._store.commit(probe, probe.encode())
        for address in addresses:
            answer = in_background(self._client, partial(self._machine_if_it_sees, address, probe))
            self.checks[address] = Check(answer, time.monotonic(), probe)

    def _delete_probes(self) -> None:
        for probe in self._probes - {check.probe for check in self.checks.values()}:
            self._store.delete(probe)
            self._probes.remove(probe)

    async def _version(self, address: str) -> Any:
        return await self._run(address, pkgutil.resolve_name, _VERSION)

    async def _machine_if_it_sees(self, address: str, probe: str) -> Machine | str:
        seen = await self._run(address, read_probe, self._store.location, probe)
        if seen != probe.encode():
            cause = seen if isinstance(seen, str) else "a file just written there is missing"
            return (
                f"does not see {self._store} as this machine does: {cause}. "
                "Put the library on a file system or an object store that all workers share."
            )
        host = await self._run(address, socket.gethostname)
        return Machine(host, await self._run(address, pkgutil.resolve_name, _MACHINE_MEMORY))

    async def _run(self, address: str, *call: object) -> Any:
        return (await self._client.run(*call, workers=[address], asynchronous=True))[address]
