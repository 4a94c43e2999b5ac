"""Prefect's API on a loopback port, writing to the user's Prefect database. `full` adds its scheduler and UI."""

import asyncio
import gc
import os
import socket
import sys
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

from ..child_processes import announce, follow_parent, restart_with
from .server import DATE_BACK_PATH

USUAL_PORT = 4200
_URL_VARIABLE, _REMARK_VARIABLE = "PREFECT_SERVER_DATABASE_CONNECTION_URL", "MATQUAD_DATABASE_REMARK"


async def serve(full: bool) -> None:
    """Serve until the parent ends this process."""
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    # Starting creates the database, which two servers must not do at once.
    with FileLock(home / "matquad-server.lock"):
        unfinished = home / "matquad-creating-database"
        if _REMARK_VARIABLE not in os.environ:
            await _leave_another_versions_database(home, unfinished)
        listener = _listen(full)
        app = create_app(ephemeral=not full, final=True)
        app.api_app.add_api_route(DATE_BACK_PATH, _date_back, methods=["POST"])  # type: ignore[attr-defined]
        server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.02)
        if server.started:
            unfinished.unlink(missing_ok=True)
    gc.freeze()
    gc.enable()
    if server.started:
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/api", os.environ.get(_REMARK_VARIABLE, ""))
    await serving


async def _date_back(run: UUID, began: float) -> None:
    """Prefect's API has no way to do this: it stamps each state of a flow run as that arrives."""
    from prefect.server.database import provide_database_interface

    database, start = provide_database_interface(), datetime.fromtimestamp(began, UTC)
    async with database.session_context(begin_transaction=True, with_for_update=True) as session:
        record = await session.get(database.FlowRun, run)
        if record and record.start_time and start < record.start_time:
            record.total_run_time += record.start_time - start
            record.start_time = record.expected_start_time = start


async def _leave_another_versions_database(home: Path, unfinished: Path) -> None:
    """Start again on a database apart, if the user's has another schema. Migrating it could break their Prefect.

    The file `unfinished` marks one that we began to create, and may complete after a kill.
    """
    from alembic.migration import MigrationContext
    from alembic.script import ScriptDirectory
    from prefect import __version__
    from prefect.server.database import provide_database_interface

    database = provide_database_interface()
    async with (await database.engine()).connect() as connection:
        found = await connection.run_sync(lambda plain: MigrationContext.configure(plain).get_current_heads())
    if not found:
        unfinished.touch()
    if unfinished.exists():
        return
    versions = database.orm.versions_dir
    if set(found) == set(ScriptDirectory(str(versions), version_locations=[str(versions)]).get_heads()):
        return
    apart = home / f"matquad-{__version__}.db"
    url = f"sqlite+aiosqlite:///{apart}"
    remark = (
        f"Your Prefect database belongs to another version than {__version__}, so it is left alone and runs are "
        f"recorded in {apart}. To have them with your others, start your server and set PREFECT_API_URL."
    )
    restart_with({_URL_VARIABLE: url, "PREFECT_API_DATABASE_CONNECTION_URL": url, _REMARK_VARIABLE: remark})


def _listen(full: bool) -> socket.socket:
    """The port is ours from the moment it is chosen, so servers that start together cannot collide."""
    if full:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", USUAL_PORT))
    return socket.create_server(("127.0.0.1", 0))


if __name__ == "__main__":
    follow_parent()
    # Start-up makes millions of objects that stay, and the collector would visit them again and again.
    gc.disable()
    asyncio.run(serve(full="full" in sys.argv[1:]))
