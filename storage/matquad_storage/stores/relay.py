"""Reaching a bucket from a forked process.

obstore's threads do not survive a fork, and every request of the child would wait for them for ever. So the child
starts a new interpreter, which sends its requests, and which ends when the child's end of their pipe closes.
"""

import os
import sys
import threading
from collections import defaultdict
from functools import cache
from typing import Any

from .helper_process import BROKEN, HelperProcess, answer_requests
from .retries import Fault, RequestFailed

_obstore_is_inherited = False
# A relay serves one request at a time. Those of a parent are kept, so that nothing waits for them here, but never used.
_relays: dict[int, HelperProcess] = {}
_locks: defaultdict[int, threading.Lock] = defaultdict(threading.Lock)


def needs_relay() -> bool:
    """Whether this process was forked from one that had loaded obstore."""
    return _obstore_is_inherited


def relayed(client: tuple[Any, ...], operation: str, *arguments: Any) -> Any:
    """What a `BucketClient` made from the arguments `client` answers in another process."""
    with _locks[pid := os.getpid()]:
        try:
            relay = _relays[pid] = _relays.get(pid) or HelperProcess(__name__)
            answer = relay.ask(client, operation, *arguments)
        except BaseException as error:
            # Its next answer would be the one to this request.
            if broken := _relays.pop(pid, None):
                broken.close()
            if not isinstance(error, BROKEN):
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

    def answer(arguments: tuple[Any, ...], *request: Any) -> Any:
        url, keys, is_writer = arguments
        try:
            return client(url, tuple(keys.items()), is_writer).ask(*request)
        except RequestFailed as failure:
            return failure

    answer_requests(answer)


def _note_fork() -> None:
    global _obstore_is_inherited
    _obstore_is_inherited = "obstore" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
