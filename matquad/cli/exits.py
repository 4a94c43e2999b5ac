"""How errors, warnings and signals become a message and an exit status."""

import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matquad_pipeline.common.errors import InputError, MatquadError

from .terminal import remark, say

FAILED, BAD_INPUT = 1, 2

# After a signal, tidying up may take this long. Child processes end by themselves once this one has.
_TIDY_SECONDS = 3.5


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Run a command so that it ends without a traceback on an error we foresaw, and promptly on a signal."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        if received:
            os._exit(128 + received[0])
        received.append(number)
        timer = threading.Timer(_TIDY_SECONDS, os._exit, [128 + number])
        timer.daemon = True
        timer.start()
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            yield
        finally:
            if received:
                _leave(received[0])
            sys.stdout.flush()
            # On its way out Python would search all objects for garbage, several times.
            gc.freeze()
    except MatquadError as error:
        say(f"Error: {error}", may_open_log=False)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        say("Error: This machine ran out of memory. Try a smaller n or p.")
        sys.exit(FAILED)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            say(f"Error: {error}")
        # Python would try to flush standard output once more on its way out.
        os._exit(FAILED)


def _show_warning(message: Warning | str, *origin: object, **more: object) -> None:
    """One plain line, without the file and the line of code that Python would add."""
    remark(f"Warning: {' '.join(str(message).split())}")


def _leave(signal_number: int) -> None:
    """Exit without the libraries' exit handlers, which may wait for servers that are gone."""
    remark("Interrupted.")
    os._exit(128 + signal_number)
