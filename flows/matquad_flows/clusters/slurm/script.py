"""The Slurm job that runs some workers.

Only the scheduler's process may import this: dask-jobqueue, as it loads, makes Ctrl-C exit with status 0.
"""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path

from dask_jobqueue.slurm import SLURMJob

from ...plans.schema import SlurmTable
from ...plans.slurm_values import memory_bytes


def worker_job(
    table: SlurmTable, scheduler: str, name: str, build: str, keys: Path, avoided: Iterable[str] = ()
) -> SLURMJob:
    """A job called `build`, with one worker per core, each called `name` and a number. It logs beside `keys`.

    dask-jobqueue pastes what it is given into the script, so everything is quoted here. Every setting is spelled out,
    so that none comes from a `jobqueue.yaml` meant for other work.
    """
    tls = ["--tls-ca-file", keys / "cert.pem", "--tls-cert", keys / "cert.pem", "--tls-key", keys / "key.pem"]
    # The build shares out the job's memory, so that one large rule may use nearly all of it.
    arguments = [*tls, "--memory-limit", 0, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    directives = {
        "--job-name": build,
        "--output": f"{keys.parent}/{build}-%j.log",
        "--nodes": 1,
        "--ntasks": 1,
        "--cpus-per-task": table.cores,
        "--mem": f"{memory_bytes(table.memory) // 2**20}M",
        "--time": table.walltime,
        "--partition": table.partition,
        "--account": table.account,
    }
    options = [f"{key}={value}" for key, value in directives.items() if value]
    options += [*table.options, *_exclusion(table, avoided)]
    job = SLURMJob(
        shlex.quote(scheduler),
        name=name,
        cores=table.cores,
        processes=table.cores,
        memory=memory_bytes(table.memory),
        shebang="#!/usr/bin/env bash",
        python=shlex.quote(os.path.expanduser(table.python or sys.executable)) + " -P",
        worker_command="distributed.cli.dask_worker",
        worker_extra_args=[shlex.quote(str(argument)) for argument in arguments],
        interface=table.interface or "",
        protocol="tls",
        death_timeout=60,
        job_directives_skip=["#SBATCH"],
        job_extra_directives=[re.sub("^--output=(.*)", r'--output="\1"', option) for option in options],
        job_script_prologue=["set -e", *table.setup],
    )
    # The user's SBATCH_ variables would override lines of the script. They do not override the command line.
    # The build replaces a lost job itself, and sooner than Slurm would requeue it.
    job.submit_command = shlex.join(["sbatch", "--no-requeue", *options])
    return job


def _exclusion(table: SlurmTable, avoided: Iterable[str]) -> list[str]:
    """The option that keeps a job off these nodes. Only the last one counts, so it repeats the plan's own."""
    if not (nodes := [node for node in avoided if node]):
        return []
    own = [option.partition("=")[2] for option in table.options if option.startswith("--exclude=")]
    return [f"--exclude={','.join([*own[-1:], *nodes])}"]


def import_path(table: SlurmTable) -> str:
    """The jobs' PYTHONPATH: the user's. If they run this interpreter, also what this process has added to its own."""
    installed = [Path(prefix) for prefix in (sys.prefix, sys.base_prefix)]
    added = [] if table.python else [one for one in sys.path if not any(map(Path(one).is_relative_to, installed))]
    return os.pathsep.join(dict.fromkeys(filter(None, [*os.environ.get("PYTHONPATH", "").split(os.pathsep), *added])))
