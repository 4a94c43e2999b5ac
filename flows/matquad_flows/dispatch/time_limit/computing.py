"""The process that computes a worker's jobs. Its arguments are the descriptors of its socket and the worker's log."""

import importlib
import os
import pickle
import signal
import sys
from collections.abc import Sequence
from typing import BinaryIO

from matquad_pipeline.common.doubt import collected
from matquad_pipeline.solver.threads import one_thread

from ...child_processes import announce, follow_parent, scratch_folder
from ...plans.jobs import Series, count_jobs
from ..worker import results_of
from .job_process import NEXT


def main(channel: int, log: int) -> None:
    """Answer the worker until it ends this process."""
    _fork_guard(channel)
    # This process is ended by a signal, and would leave its scratch files behind anywhere else.
    os.environ["TMPDIR"] = str(scratch_folder())
    os.set_inheritable(channel, False)
    # Loading it is no job's time.
    importlib.import_module("matquad_pipeline.solver.solve")
    announce("ready")
    for stream in (sys.stdout, sys.stderr):
        os.dup2(log, stream.fileno())
    with open(channel, "rb", closefd=False) as requests, open(channel, "wb") as answers, one_thread():
        while requests.peek(1):
            _compute(pickle.load(requests), requests, answers)


def _fork_guard(channel: int) -> None:
    """A stuck job may hold the GIL, so it takes another process to end this one when the worker dies."""
    if os.fork() == 0:
        os.close(channel)
        follow_parent(on_sigterm=lambda *signal_and_frame: None)
        while True:
            signal.pause()


def _compute(jobs: Sequence[Series], requests: BinaryIO, answers: BinaryIO) -> None:
    def answer(content: object) -> None:
        pickle.dump(content, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    answer("loaded")
    results = results_of(jobs)
    for _ in range(count_jobs(jobs)):
        if pickle.load(requests) is not NEXT:
            raise RuntimeError("The worker sent new jobs before it had the results of the last.")
        with collected() as doubts:
            answer((next(results), doubts))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
