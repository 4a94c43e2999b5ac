"""A new interpreter that answers requests over a pipe, and ends when that closes.

Unlike multiprocessing's processes, it neither inherits threads nor runs the user's script again.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

# What `ask` raises if the process has died.
BROKEN = (OSError, EOFError, pickle.UnpicklingError)


class HelperProcess:
    """Runs the function `serve` of a module, with these variables. It takes one request at a time."""

    def __init__(self, module: str, **variables: str) -> None:
        program = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-c", program, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | variables,
            # In a session of its own, it is spared the terminal's Ctrl-C.
            start_new_session=True,
        )

    def ask(self, *arguments: object) -> Any:
        """The answer to a request."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None
        assert answers is not None
        pickle.dump(arguments, requests)
        requests.flush()
        return pickle.load(answers)

    def kill(self) -> None:
        """End the process. A thread that waits for its answer gets one of `BROKEN`."""
        self._process.kill()

    def close(self) -> None:
        """End the process, and release its pipes."""
        with suppress(OSError), self._process:
            self.kill()


def answer_requests(answer: Callable[..., object]) -> None:
    """In the helper: call `answer` with the arguments of each request, until there are no more."""
    with suppress(EOFError, BrokenPipeError):
        while True:
            result = memoryview(pickle.dumps(answer(*pickle.load(sys.stdin.buffer))))
            # Unbuffered, nothing is left to fail at the exit if the parent has gone.
            while result:
                result = result[os.write(sys.stdout.fileno(), result) :]
