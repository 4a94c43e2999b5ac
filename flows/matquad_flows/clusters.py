"""Where the jobs run. Each kind of cluster is a context manager that gives a `Cluster` and cleans up after itself."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from matquad_pipeline.errors import InputError
from matquad_pipeline.limits import positive_integer

from .children import start_child
from .report import BuildError

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client"

MAX_LOCAL_WORKERS = 1024
CONNECT_SECONDS = 15

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Cluster:
    """A connection to workers."""

    client: "Client"
    memory: int | None = None
    """The bytes that all running jobs must share, if they are on one machine."""

    def threads(self) -> int:
        """How many batches can run at this moment."""
        return sum(self.client.nthreads().values())


@dataclass(frozen=True)
class ClusterChoice:
    """The cluster that was asked for: an existing scheduler, or else local processes."""

    workers: int | None = None
    scheduler: "Scheduler | None" = None

    def __post_init__(self) -> None:
        if self.workers is None:
            return
        if self.scheduler is not None:
            raise InputError("Give either workers or a scheduler, not both: a scheduler brings its own workers.")
        if positive_integer("workers", self.workers) > MAX_LOCAL_WORKERS:
            raise InputError(f"workers = {self.workers:,} is above the limit of {MAX_LOCAL_WORKERS:,} on one machine.")

    @property
    def local_workers(self) -> int:
        """The number of local processes: as asked, or one for each core that we may use."""
        from dask.system import CPU_COUNT

        return int(self.workers or CPU_COUNT)

    @property
    def address(self) -> str | None:
        """The address of the existing scheduler, if there is one."""
        if self.scheduler is None or isinstance(self.scheduler, str):
            return self.scheduler
        return str(getattr(self.scheduler.scheduler, "address", None))

    def open(self, most_workers: int) -> AbstractContextManager[Cluster]:
        """Start or join the cluster, for work that can keep at most `most_workers` busy."""
        if self.scheduler is None:
            return _local(min(self.local_workers, most_workers))
        if isinstance(self.scheduler, str):
            return _at_address(self.scheduler)
        return nullcontext(_borrowed(self.scheduler))


@contextmanager
def _local(workers: int) -> Iterator[Cluster]:
    variables = {"DASK_LOGGING__DISTRIBUTED": "warning", **dict.fromkeys(_ONE_THREAD, "1")}
    with start_child("The Dask cluster", "matquad_flows.servers.dask_cluster", [str(workers)], variables) as child:
        from distributed.system import MEMORY_LIMIT

        try:
            client = _connect(child.address())
        except OSError as error:
            raise BuildError(f"The Dask cluster started but does not answer: {error}.") from None
        with _closing(client):
            yield Cluster(client, MEMORY_LIMIT)


@contextmanager
def _at_address(address: str) -> Iterator[Cluster]:
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tcp://host:8786.")
    try:
        client = _connect(address)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Check that `dask scheduler` is running there."
        ) from None
    with _closing(client):
        yield Cluster(client)


def _borrowed(client: object) -> Cluster:
    from distributed import Client

    if not isinstance(client, Client):
        raise InputError(f"scheduler must be an address or a distributed.Client, not a {type(client).__name__}.")
    if client.status != "running" or client.asynchronous:
        raise InputError("scheduler is a Client that is closed or asynchronous. Pass an open, blocking one.")
    return Cluster(client)


def _connect(address: str) -> "Client":
    from distributed import Client

    return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="matquad")


@contextmanager
def _closing(client: "Client") -> Iterator[None]:
    """Close a client of ours. If it loses its scheduler we say so ourselves, without Dask's tracebacks."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            with suppress(OSError):
                client.close(timeout=1)
