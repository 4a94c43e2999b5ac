"""What a build and its scheduler's process both know: the keys for TLS, how they talk, and how the jobs are ended."""

import os
import shutil
import subprocess
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from matquad_pipeline.common.errors import InputError

from ...plans.schema import SlurmTable

if TYPE_CHECKING:
    from distributed import Security

# Keys of the scheduler's metadata. The build says how many workers it could use, and which jobs it cannot reach.
WANTED, UNREACHABLE = "matquad-workers-wanted", "matquad-unreachable"
# It hears why workers are not there yet, why it will get none, and which jobs were given back for lack of work.
REASONS, TROUBLE, RELEASED = "matquad-reasons", "matquad-trouble", "matquad-released"
# The topic of the scheduler's events that are lines for the build's log.
NEWS = "matquad-slurm"

_CANCEL_SECONDS = 2.0
_NOT_FOR_SBATCH = ("ARRAY_INX", "CLUSTERS", "ERROR", "IGNORE_PBS", "MEM_PER_", "TEST_ONLY", "WAIT", "WORK_DIR", "WRAP")
_MEDDLING = ("SINFO_", "SQUEUE_", "SCANCEL_", "SLURM_CLUSTERS", *(f"SBATCH_{name}" for name in _NOT_FOR_SBATCH))


def log_folder(table: SlurmTable, plan: Path) -> Path:
    """Where the jobs write their output, and find their keys."""
    folder = (plan.parent / os.path.expanduser(table.logs)).absolute()
    if set(str(folder)) & set('"\\%') or not str(folder).isprintable():
        raise InputError(
            f'Slurm cannot write logs to {str(folder)!r}: it gives " \\ % and control characters a meaning. '
            "Set logs under [slurm] to a folder without them."
        )
    return folder


def make_keys(folder: Path) -> None:
    """Write a certificate for this build alone. The scheduler must listen on the network, and runs any code sent."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "matquad")])
    # Dask's own temporary certificates begin this second, and so are not yet valid on a node whose clock is slow.
    first, last = now - timedelta(days=7), now + timedelta(days=365)
    draft = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), first, last)
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.mkdir(mode=0o700)
    (folder / "cert.pem").write_bytes(draft.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM))
    (folder / "key.pem").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))


def security(keys: Path) -> "Security":
    """The TLS settings of the scheduler and the build."""
    from distributed import Security

    files = {
        f"tls_{role}_{part}": str(keys / f"{part}.pem") for role in ("client", "scheduler") for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=str(keys / "cert.pem"), **files)


def job_name(worker_name: object) -> str:
    """The workers of a job are named after it, with a number added."""
    return str(worker_name).partition("-")[0]


def own_jobs(build: str) -> list[str]:
    """The options of squeue and scancel that select the jobs of a build."""
    return [f"--name={build}", f"--user={os.getuid()}"]


def clean_up(build: str, keys: Path) -> None:
    """Cancel every job of the build. If Slurm is slow, scancel goes on by itself after this process has ended."""
    shutil.rmtree(keys, ignore_errors=True)
    with suppress(OSError, subprocess.TimeoutExpired):
        quiet = subprocess.DEVNULL
        command = ["scancel", *own_jobs(build)]
        process = subprocess.Popen(
            command, stdin=quiet, stdout=quiet, stderr=quiet, env=plain_environment(), start_new_session=True
        )
        process.wait(_CANCEL_SECONDS)


def plain_environment() -> dict[str, str]:
    """Without the user's defaults that could hide jobs from squeue and scancel, or make sbatch submit other ones."""
    return {name: value for name, value in os.environ.items() if not name.startswith(_MEDDLING)}
