"""Getting a build on record in Prefect: on the user's server if one is configured, and otherwise on one of our own.

The library does not depend on the record. If Prefect fails, the build warns and goes on.
"""

import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from uuid import UUID

from ..child_processes import Child
from ..dispatch.worker import cause_of
from ..report import BuildError
from ..stages import Build
from .server import check_users_server, date_back, has_server, start_own_server, using

logger = logging.getLogger("matquad")

_FLUSH_SECONDS = 10.0
_HURRIED_FLUSH_SECONDS = 0.5
# Prefect would try each request for a minute, but nobody restarts a server of ours. This rides out a busy database.
_OWN_SERVER_RETRIES = 1
_SILENT_SECONDS = 30.0
# A server in good health answers well within this.
_PROMPT_SECONDS = 2.0
# Prefect's background senders log under the names of their classes.
_PREFECT_LOGGERS = "prefect", "EventsWorker", "APILogWorker"


def run_recorded(build: Build) -> None:
    """Start `build` and follow it as a flow run.

    Computing waits for no server that is slow or still starting. The run on a server of our own is dated back
    afterwards. Another server dates runs itself, so there the run comes first.
    """
    with ExitStack() as stack:
        server, run_comes_first = None, False
        with _only_a_warning():
            if has_server():
                run_comes_first = _answers_promptly()
            else:
                server = stack.enter_context(start_own_server(full=False))
        if not run_comes_first:
            build.start()
        with _only_a_warning(), _explaining_delay(build):
            _follow(build, server)
        build.start()


def _answers_promptly() -> bool:
    from prefect.settings import temporary_settings

    with suppress(BuildError), temporary_settings({"api.request_timeout": _PROMPT_SECONDS, "client.max_retries": 0}):
        check_users_server()
        return True
    return False


def _follow(build: Build, server: Child | None) -> None:
    from prefect.settings import temporary_settings

    from ..flow import record

    with ExitStack() as stack:
        stack.enter_context(_quiet_console())
        if server:
            stack.enter_context(using(server))
            stack.enter_context(temporary_settings({"client.max_retries": _OWN_SERVER_RETRIES}))
        else:
            check_users_server()
        try:
            run = record(build)
        except BaseException:
            _flush(_HURRIED_FLUSH_SECONDS)
            raise
        _flush(_FLUSH_SECONDS)
        if server and run:
            _await_task_records(run)
            date_back(run, time.time() - build.seconds)


@contextmanager
def _only_a_warning() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logger.warning("The build goes on, but Prefect may not show it. %s", cause_of(error))


@contextmanager
def _explaining_delay(build: Build) -> Iterator[None]:
    """Say so if the record keeps a finished build waiting, as it does while Prefect retries a server that is down."""
    recorded = threading.Event()

    def watch() -> None:
        with suppress(BaseException):  # The build reports its own errors.
            build.wait()
        if not recorded.wait(_SILENT_SECONDS):
            logger.warning("Computing has ended. Waiting for Prefect to record the run; Ctrl-C loses no rule.")

    threading.Thread(target=watch, name="matquad-record", daemon=True).start()
    try:
        yield
    finally:
        recorded.set()


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's log for its server. The caller gets a report or an exception instead."""

    def not_prefect(record: logging.LogRecord) -> bool:
        return not record.name.startswith(_PREFECT_LOGGERS)

    handlers = list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(not_prefect)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(not_prefect)


def _flush(timeout: float) -> None:
    """Send the logs and events that Prefect's background threads still hold."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    # In a thread with an event loop, such as a notebook's, draining would only return a coroutine.
    with ThreadPoolExecutor() as pool:
        for worker in (EventsWorker, APILogWorker):
            pool.submit(worker.drain_all, timeout)


def _await_task_records(run: UUID) -> None:
    """The server turns events into task records in the background, and would drop the last ones if stopped now."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

    from ..flow import JOBS_FAILED, STAGES

    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run]))
    deadline = time.monotonic() + _FLUSH_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            states = [task.state for task in client.read_task_runs(flow_run_filter=this_run) if task.state]
            ended = sum(state.is_final() for state in states)
            if ended == len(STAGES) or any(state.is_failed() and state.name != JOBS_FAILED for state in states):
                return
            time.sleep(0.05)
