"""Servers in child processes that never outlive the process that started them.

A child leads a process group of its own. So Ctrl-C reaches only the parent, which decides what stops when, and one
signal ends the child with all it has started. The child's standard input is a pipe that nobody writes to: it closes
when the parent dies, even by SIGKILL, and the child then ends its group.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from .report import BuildError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The variables of a child that computes beside others."""

_GRACE_SECONDS = 1.0
_FOLDER_VARIABLE, _PATH_VARIABLE = "MATQUAD_CHILD_FOLDER", "MATQUAD_USERS_PYTHONPATH"


@dataclass(frozen=True)
class Child:
    """A server that has been started, but may not be ready."""

    title: str
    process: subprocess.Popen[bytes]
    folder: Path

    def address(self, timeout: float = 300) -> str:
        """Wait for the child to `announce` where it listens."""
        deadline = time.monotonic() + timeout
        while not (self.folder / "address").exists():
            if self.process.poll() is not None or time.monotonic() > deadline:
                status = self.process.returncode
                what = f"was not ready after {timeout:g} s" if status is None else f"ended with status {status}"
                lines = (self.folder / "log").read_text(errors="replace").strip().splitlines()
                raise BuildError("\n".join([f"{self.title} {what}.", *lines[-5:]]))
            time.sleep(0.005)
        return (self.folder / "address").read_text()

    def remark(self) -> str:
        """What a child that is ready has for the user to read, if anything."""
        return (self.folder / "remark").read_text()


@contextmanager
def start_child(
    title: str, module: str, arguments: Sequence[str], variables: Mapping[str, str], descriptors: Sequence[int] = ()
) -> Iterator[Child]:
    """Run `python -m module` for the length of the block, with this process's import path and these `descriptors`."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="matquad-", ignore_cleanup_errors=True)))
        path = _import_path()
        ours = {"PYTHONPATH": path, _PATH_VARIABLE: os.environ.get("PYTHONPATH", ""), _FOLDER_VARIABLE: str(folder)}
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=stack.enter_context(open(folder / "log", "wb")),
            stderr=subprocess.STDOUT,
            env={**os.environ, **variables, **ours},
            start_new_session=True,
            pass_fds=descriptors,
        )
        stack.enter_context(process)
        stack.callback(_end_group, process)
        yield Child(title, process, folder)


def _end_group(process: subprocess.Popen[bytes]) -> None:
    # SIGTERM first, which lets a scheduler cancel its Slurm jobs.
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def scratch_folder() -> Path:
    """In a child: a folder that goes away with it."""
    return Path(os.environ[_FOLDER_VARIABLE])


def follow_parent(on_sigterm: Callable[..., None] | None = None) -> Path:
    """In a child: arrange to end with the parent. Returns its scratch folder."""
    folder = scratch_folder()
    # The parent's import path was meant for this interpreter, and not for the programs that it starts.
    os.environ["PYTHONPATH"] = os.environ[_PATH_VARIABLE]

    def watch() -> None:
        os.read(0, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os.killpg(0, signal.SIGTERM)
        time.sleep(_GRACE_SECONDS)
        os.killpg(0, signal.SIGKILL)

    signal.signal(signal.SIGTERM, on_sigterm or signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
    return folder


def restart_with(variables: Mapping[str, str]) -> NoReturn:
    """In a child: begin again with these variables, for a library that reads them only as it is imported."""
    os.execve(sys.executable, sys.orig_argv, {**os.environ, **variables, "PYTHONPATH": _import_path()})


def _import_path() -> str:
    return os.pathsep.join(map(os.path.abspath, sys.path))


def announce(address: str, remark: str = "") -> None:
    """In a child: tell the parent that the server is ready."""
    draft = scratch_folder() / "address.draft"
    draft.with_name("remark").write_text(remark)
    draft.write_text(address)
    draft.rename(draft.with_name("address"))
