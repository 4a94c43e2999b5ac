"""Getting a build on record in Prefect: on the user's server if one is configured, and otherwise on one of our own.

The library does not depend on the record. If Prefect fails, the build warns and goes on.
"""

import logging
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit
from uuid import UUID

from .children import Child, start_child
from .report import BuildError
from .stages import Build
from .worker import cause_of

logger = logging.getLogger("matquad")

_OWN_SERVER = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_API_HOST": "127.0.0.1",
    "PREFECT_SERVER_API_BASE_PATH": "/api",
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    # The server ends with the build, and must not sit on events until then.
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "1",
}
_FLUSH_SECONDS = 10.0
_HURRIED_FLUSH_SECONDS = 0.5


def run_recorded(build: Build) -> None:
    """Start `build` and follow it as a flow run. Computing begins while a server of our own is still starting."""
    # Prefect reads this as it is imported.
    os.environ.setdefault("DO_NOT_TRACK", "1")
    with ExitStack() as stack:
        server = None
        with _only_a_warning():
            if not _has_server():
                child = start_child("The Prefect server", "matquad_flows.servers.prefect_api", [], _OWN_SERVER)
                server = stack.enter_context(child)
        build.start()
        with _only_a_warning():
            _follow(build, server)


def _follow(build: Build, server: Child | None) -> None:
    from .flow import record

    with ExitStack() as stack:
        stack.enter_context(_quiet_console())
        if server:
            stack.enter_context(_using(server))
        else:
            _check_users_server()
        try:
            run = record(build)
        except BaseException:
            _flush(_HURRIED_FLUSH_SECONDS)
            raise
        _flush(_FLUSH_SECONDS)
        if server and run:
            _await_task_records(run)


@contextmanager
def _only_a_warning() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logger.warning("The build goes on, but Prefect may not show it. %s", cause_of(error))


def _has_server() -> bool:
    """Whether the user has named a server, or is calling from a flow or task, which has one."""
    from prefect.context import FlowRunContext, TaskRunContext
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url or FlowRunContext.get() or TaskRunContext.get())


def _check_users_server() -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            host = urlsplit(str(client.api_url)).netloc.rpartition("@")[2]
            raise BuildError(f"Its server at {host} does not answer ({type(error).__name__}). Check PREFECT_API_URL.")


@contextmanager
def _using(server: Child) -> Iterator[None]:
    """Point Prefect's client at our server, past any HTTP proxy."""
    from prefect.settings import temporary_settings

    url = server.address()
    before = os.environ.get("no_proxy")
    os.environ.update(no_proxy=",".join(filter(None, [before or os.environ.get("NO_PROXY"), "127.0.0.1"])))
    try:
        with temporary_settings({"api.url": url, "cloud.enable_orchestration_telemetry": False}):
            yield
    finally:
        os.environ.pop("no_proxy", None)
        os.environ.update({} if before is None else {"no_proxy": before})


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's log for its server. The caller gets a report or an exception instead."""

    def not_prefect(record: logging.LogRecord) -> bool:
        return not record.name.startswith("prefect")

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

    from .flow import STAGES

    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run]))
    deadline = time.monotonic() + _FLUSH_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            states = [task.state for task in client.read_task_runs(flow_run_filter=this_run) if task.state]
            completed = sum(state.is_completed() for state in states)
            if completed == len(STAGES) or any(state.is_failed() for state in states):
                return
            time.sleep(0.05)
