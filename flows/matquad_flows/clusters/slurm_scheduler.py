"""A Dask scheduler whose workers are Slurm jobs.

The arguments are the `[slurm]` table as JSON, the name of the jobs, the folder of the keys, and the address at which to
listen, which is empty if the table names an interface.
"""

import asyncio
import os
import sys
from pathlib import Path

from ..child_processes import announce, follow_parent
from ..report import BuildError
from .local_scheduler import SCHEDULER_SETTINGS
from .slurm.session import TROUBLE, UNREACHABLE, WANTED, clean_up, plain_environment, security

_STEP_SECONDS = 0.25


def main(settings: str, build: str, keys: Path, host: str) -> None:
    """Serve until the parent ends this process or dies, and then cancel the jobs."""

    def leave(*signal_and_frame: object) -> None:
        clean_up(build, keys)
        os._exit(0)

    follow_parent(on_sigterm=leave)
    asyncio.run(_serve(settings, build, keys, host))


async def _serve(settings: str, build: str, keys: Path, host: str) -> None:
    import dask
    from distributed import Scheduler

    from ..plans.schema import SlurmTable
    from .slurm.scaling import JobScaler
    from .slurm.script import import_path

    dask.config.set(SCHEDULER_SETTINGS)
    table = SlurmTable.model_validate_json(settings)
    # dask-jobqueue gives sbatch, and so the jobs, the environment of this process.
    environment = plain_environment() | {"PYTHONPATH": import_path(table)}
    os.environ.clear()
    os.environ.update(environment)
    async with Scheduler(
        host=host or None,
        interface=table.interface,
        port=0,
        protocol="tls",
        security=security(keys),
        dashboard=False,
        dashboard_address="127.0.0.1:0",
    ) as scheduler:
        announce(scheduler.address)
        scaler = JobScaler(scheduler, table, build, keys)
        try:
            while True:
                wanted = scheduler.get_metadata([WANTED], default=0)
                await scaler.adapt(wanted, scheduler.get_metadata([UNREACHABLE], default={}))
                await asyncio.sleep(_STEP_SECONDS)
        except (BuildError, OSError, ValueError) as error:
            scheduler.set_metadata([TROUBLE], str(error))
            await scheduler.finished()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]), sys.argv[4])
