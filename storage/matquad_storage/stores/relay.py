"""Reaching a bucket from a forked process.

obstore's threads do not survive a fork, and every request of the child would wait for them for ever. So the child
starts a new interpreter, which sends its requests, and which ends when the child's end of their pipe closes.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import suppress
from functools import cache
from typing import Any

from .retries import Fault, RequestFailed

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

_obstore_is_inherited = False
# A relay serves one request at a time. Those of a parent are kept, so that nothing waits for them here, but never used.
_relays: dict[int, "_Relay"] = {}
_locks: defaultdict[int, threading.Lock] = defaultdict(threading.Lock)


def needs_relay() -> bool:
    """Whether this process was forked from one that had loaded obstore."""
    return _obstore_is_inherited


def relayed(client: tuple[Any, ...], operation: str, *arguments: Any) -> Any:
    """What a `BucketClient` made from the arguments `client` answers in another process."""
    with _locks[pid := os.getpid()]:
        try:
            relay = _relays[pid] = _relays.get(pid) or _Relay()
            answer = relay.ask((client, operation, arguments))
        except BaseException as error:
            # Its next answer would be the one to this request.
            if broken := _relays.pop(pid, None):
                broken.close()
            if not isinstance(error, OSError | EOFError | pickle.UnpicklingError):
                raise
            cause = f"a forked process needs a helper process to reach a bucket, and that failed ({error!r})"
            raise RequestFailed(Fault(cause, 'Start processes with multiprocessing\'s "spawn" method.', None)) from None
    if isinstance(answer, RequestFailed):
        raise answer
    return answer


def serve() -> None:
    """Answer the requests on standard input."""
    from .bucket_client import BucketClient

    client = cache(lambda url, keys, is_writer: BucketClient(url, dict(keys), is_writer))
    with suppress(EOFError, BrokenPipeError):
        while True:
            (url, keys, is_writer), operation, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = client(url, tuple(keys.items()), is_writer).ask(operation, *arguments)
            except RequestFailed as failure:
                answer = failure
            pickle.dump(answer, sys.stdout.buffer)
            sys.stdout.buffer.flush()


class _Relay:
    def __init__(self) -> None:
        # In a session of its own, it is spared the terminal's Ctrl-C.
        command = [sys.executable, "-c", _PROGRAM, *sys.path]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)

    def ask(self, request: object) -> Any:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None
        assert answers is not None
        pickle.dump(request, requests)
        requests.flush()
        return pickle.load(answers)

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


def _note_fork() -> None:
    global _obstore_is_inherited
    _obstore_is_inherited = "obstore" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
