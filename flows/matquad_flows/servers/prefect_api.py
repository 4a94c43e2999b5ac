"""Prefect's API on a free loopback port, without its UI or scheduler, writing to the user's Prefect database."""

import asyncio
import gc
import socket

from ..children import announce, follow_parent


async def serve() -> None:
    """Serve until the parent ends this process."""
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    # The port is ours from the moment it is chosen, so builds that start together cannot collide.
    listener = socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=True, final=True), log_level="error", lifespan="on"))
    # Starting creates or migrates the database, which two servers must not do at once.
    with FileLock(get_current_settings().home / "matquad-server.lock"):
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.02)
    gc.freeze()
    gc.enable()
    if server.started:
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/api")
    await serving


if __name__ == "__main__":
    follow_parent()
    # Start-up makes millions of objects that stay, and the collector would visit them again and again.
    gc.disable()
    asyncio.run(serve())
