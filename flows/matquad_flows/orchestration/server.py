"""Which Prefect server to talk to: the user's if one is configured, and otherwise one of our own on loopback."""

import logging
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, cast
from urllib.parse import urlsplit
from uuid import UUID

from ..child_processes import Child, start_child
from ..report import BuildError

DATE_BACK_PATH = "/matquad/date-back"
"""What our own server adds to Prefect's API."""

_OWN_SERVER = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_API_HOST": "127.0.0.1",
    "PREFECT_SERVER_API_BASE_PATH": "/api",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # Prefect's default lets every web page that the user visits call the API.
    "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "http://127.0.0.1",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    # The server ends with its command, and must not sit on events until then.
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "1",
}


def has_server() -> bool:
    """Whether the user has named a server, or is calling from a flow or task, which has one."""
    # Prefect reads this as it is imported.
    os.environ.setdefault("DO_NOT_TRACK", "1")
    from prefect.context import FlowRunContext, TaskRunContext
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url or FlowRunContext.get() or TaskRunContext.get())


def check_users_server() -> None:
    """Raise a `BuildError` unless the user's server answers."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            host = urlsplit(str(client.api_url)).netloc.rpartition("@")[2]
            raise BuildError(
                f"The Prefect server at {host} does not answer ({type(error).__name__}). Check PREFECT_API_URL."
            )


def start_own_server(*, full: bool) -> AbstractContextManager[Child]:
    """Start a server without waiting for it. A `full` one also has Prefect's scheduler and UI."""
    variables = {**_OWN_SERVER, "PREFECT_SERVER_UI_ENABLED": str(full)}
    return start_child(
        "The Prefect server", "matquad_flows.orchestration.api_process", ["full"] if full else [], variables
    )


def date_back(run: UUID, began: float) -> None:
    """While `using` our own server: let a run start when its build did, which was before the server was up."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        client.request("POST", cast(Any, DATE_BACK_PATH), params={"run": str(run), "began": began})


@contextmanager
def using(server: Child) -> Iterator[None]:
    """Point Prefect's client at our server, past any HTTP proxy."""
    from prefect.settings import temporary_settings

    url = server.address()
    if remark := server.remark():
        logging.getLogger("matquad").warning("%s", remark)
    before = os.environ.get("no_proxy")
    os.environ.update(no_proxy=",".join(filter(None, [before or os.environ.get("NO_PROXY"), "127.0.0.1"])))
    try:
        with temporary_settings({"api.url": url, "cloud.enable_orchestration_telemetry": False}):
            yield
    finally:
        os.environ.pop("no_proxy", None)
        os.environ.update({} if before is None else {"no_proxy": before})
