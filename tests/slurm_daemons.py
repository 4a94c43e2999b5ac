"""What the tests' own Slurm clusters have in common."""

import getpass
import os
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

_CONFIGURATION = """
ClusterName=matquad
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
KillWait=2
"""


@contextmanager
def slurm_settings(machines, start_daemon, wait_until):
    """Run munge, and point Slurm's programs at a configuration that ends with the lines `machines`."""
    # A short path, since sockets are made in it.
    with tempfile.TemporaryDirectory(prefix="slurm-") as name, pytest.MonkeyPatch.context() as patch:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(_CONFIGURATION.format(user=getpass.getuser(), folder=folder) + machines)
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]))
        files = [f"--{part}-file={folder}/munge.{part}" for part in ("key", "pid", "seed")]
        munge = start_daemon("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        try:
            wait_until(lambda: munge.running() and (folder / "munge.socket").exists())
            yield
        finally:
            munge.stop()
