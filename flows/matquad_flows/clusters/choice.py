"""Where the jobs run. Each kind of cluster is a context manager that gives a `Cluster` and cleans up after itself."""

import logging
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import psutil

from matquad_pipeline.common.display import counted
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.common.limits import positive_integer

from ..child_processes import ONE_THREAD, Child, start_child
from ..plans.plan import Plan
from ..plans.schema import SlurmTable
from ..report import BuildError
from .slurm import session
from .slurm.address import reachable_address

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client"

MAX_LOCAL_WORKERS = 1024
CONNECT_SECONDS = 15

_VARIABLES = {"DASK_LOGGING__DISTRIBUTED": "warning", **ONE_THREAD}


@dataclass(frozen=True)
class Cluster:
    """A connection to workers."""

    client: "Client"
    memory: int | None = None
    """The bytes that the jobs on this machine, or in one Slurm job, must share. Other workers state their own."""
    most_workers: int | None = None
    local: bool = False

    @property
    def own(self) -> bool:
        """Whether this build started the cluster."""
        return self.most_workers is not None

    def ask_for(self, workers: int) -> str:
        """Say how many workers could be kept busy, for a cluster that can grow. Returns what brings more of them."""
        return "workers to join the Dask scheduler, which has none for this build"

    def describe(self) -> str:
        """A line for the log."""
        client: Any = self.client
        line = f"Scheduler: {client.scheduler.address}"
        if self.most_workers is not None:
            workers = counted(self.most_workers, "worker")
            return f"{line}, with {workers} on this machine" if self.local else f"{line}, with up to {workers} on Slurm"
        return f"{line}. Dashboard: {client.dashboard_link}" if client.run_on_scheduler(_has_dashboard) else line

    def follow(self, tell: Callable[[str], None]) -> None:
        """Give `tell` a line for whatever the cluster does to get workers."""

    def replace(self, unreachable: Mapping[str, str]) -> bool:
        """Try for other workers than those of these jobs, each with an account of it. Returns whether it can."""
        return False

    def has_released(self, pool: str) -> bool:
        """Whether the workers of this pool were sent away for lack of work."""
        return False


def _has_dashboard(dask_scheduler: Any) -> bool:
    """A scheduler lists that service even if it serves no pages."""
    return any("Bokeh" in type(pages).__name__ for pages in dask_scheduler.http_application.applications)


class _SlurmCluster(Cluster):
    def follow(self, tell: Callable[[str], None]) -> None:
        self.client.subscribe_topic(session.NEWS, lambda event: tell(event[1]))

    def replace(self, unreachable: Mapping[str, str]) -> bool:
        self.client.set_metadata([session.UNREACHABLE], unreachable)
        return True

    def has_released(self, pool: str) -> bool:
        return bool(self.client.get_metadata([session.RELEASED, pool], False))

    def ask_for(self, workers: int) -> str:
        self.client.set_metadata([session.WANTED], workers)
        if trouble := self.client.get_metadata([session.TROUBLE], None):
            raise BuildError(trouble)
        reasons = self.client.get_metadata([session.REASONS], None)
        return "Slurm to start the workers' jobs" + (f", which are queued for the reason {reasons}" if reasons else "")


@dataclass(frozen=True)
class ClusterChoice:
    """The cluster that was asked for: an existing scheduler or local processes. With neither, the plan decides."""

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

    def open(self, most_workers: int, plan: Plan | None = None) -> AbstractContextManager[Cluster]:
        """Start or join the cluster, for work that can keep at most `most_workers` busy."""
        if self.scheduler is None and self.workers is None and plan and plan.slurm:
            return _on_slurm(plan.slurm, plan.path)
        if self.scheduler is None:
            return _local(min(self.local_workers, most_workers))
        if isinstance(self.scheduler, str):
            return _at_address(self.scheduler)
        return nullcontext(_borrowed(self.scheduler))


@contextmanager
def _local(workers: int) -> Iterator[Cluster]:
    with start_child("The Dask cluster", "matquad_flows.clusters.local_scheduler", [str(workers)], _VARIABLES) as child:
        # Dask is imported while the child starts.
        from .memory import MEMORY_LIMIT

        with _client_of(child) as client:
            yield Cluster(client, MEMORY_LIMIT, workers, local=True)


@contextmanager
def _on_slurm(table: SlurmTable, plan: Path) -> Iterator[Cluster]:
    if missing := [program for program in ("sbatch", "squeue", "scancel") if not shutil.which(program)]:
        raise InputError(
            f"{plan} has a [slurm] table, but this machine has no {missing[0]}. "
            "Build on one that can submit jobs, or pass --workers N to compute here."
        )
    if table.interface and table.interface not in (interfaces := psutil.net_if_addrs()):
        raise InputError(f"{plan}, [slurm]: There is no interface {table.interface!r}, only {', '.join(interfaces)}.")
    host = "" if table.interface else reachable_address(table)
    build = f"matquad-{uuid.uuid4().hex[:12]}"
    keys = session.log_folder(table, plan) / f".{build}"
    with ExitStack() as stack:
        # The scheduler's process does the same as it ends. Either may be killed without warning.
        stack.callback(session.clean_up, build, keys)
        try:
            session.make_keys(keys)
        except OSError as error:
            raise InputError(f"Cannot write to {keys.parent}: {error.strerror}. Set logs under [slurm].") from None
        arguments = [table.model_dump_json(), build, str(keys), host]
        child = start_child("The Dask scheduler", "matquad_flows.clusters.slurm_scheduler", arguments, _VARIABLES)
        client = stack.enter_context(_client_of(stack.enter_context(child), security=session.security(keys)))
        yield _SlurmCluster(client, table.memory_for_jobs, table.cores * table.max_jobs)


@contextmanager
def _client_of(child: Child, **options: Any) -> Iterator["Client"]:
    try:
        client = _connect(child.address(), **options)
    except OSError as error:
        raise BuildError(f"{child.title} started but does not answer: {error}.") from None
    with _closing(client):
        yield client


@contextmanager
def _at_address(address: str) -> Iterator[Cluster]:
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tcp://host:8786.")
    try:
        client = _connect(address)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        advice = "Check that `dask scheduler` is running there"
        if address.startswith("tls://"):
            advice += (
                ", and that Dask's settings distributed.comm.tls.ca-file, client.cert and client.key name its files"
            )
        raise InputError(f"Cannot reach a Dask scheduler at {address!r}: {error}. {advice}.") from None
    with _closing(client):
        yield Cluster(client)


def _borrowed(client: object) -> Cluster:
    from distributed import Client

    if not isinstance(client, Client):
        raise InputError(f"scheduler must be an address or a distributed.Client, not a {type(client).__name__}.")
    if client.status != "running" or client.asynchronous:
        raise InputError("scheduler is a Client that is closed or asynchronous. Pass an open, blocking one.")
    return Cluster(client)


def _connect(address: str, **options: Any) -> "Client":
    from distributed import Client

    return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="matquad", **options)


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
