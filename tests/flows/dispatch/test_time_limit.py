"""A job that runs too long is stopped, and fails alone."""

import csv
import ctypes
import os
import signal
import time
from contextlib import suppress
from datetime import timedelta

import psutil
import pytest

import matquad as mq
from matquad_flows.plans.plan import read_plan

LIMIT = "00:00:02"


def legendre_until(largest, action):
    """A weight that, on a worker, does `action` when it is asked for more than `largest` blocks."""
    here = os.getpid()

    class Troubled(mq.Weight):
        name, p, support = "troubled", 1, (-1.0, 1.0)

        def recurrence(self, n):
            if n > largest and os.getpid() != here:
                action()
            return mq.weight("legendre").recurrence(n)

    return Troubled()


@pytest.fixture
def build(dask_client, tmp_path):
    def run(rules, weights=None, library="rules.zarr", **options):
        plan = {"rules": rules, "time_limit": options.pop("in_plan", None)}
        return mq.build(plan, tmp_path / library, weights=weights, scheduler=dask_client, prefect=False, **options)

    return run


@pytest.mark.slow
def test_stuck_jobs_fail_alone_and_no_worker_dies(build, dask_client, tmp_path):
    """The smaller rule of `sleeping` comes first, and so is stuck in the recurrence that it shares with the larger."""

    def spin():
        while True:
            with suppress(BaseException):
                sum(range(1000))

    weights = {
        "spinning": legendre_until(2, spin),
        "compiled": legendre_until(2, lambda: ctypes.PyDLL(None).sleep(3600)),
        "sleeping": legendre_until(2, lambda: time.sleep(3600)),
    }
    rules = [{"weight": ["hermite", *weights, "laguerre"], "n": 3}, {"weight": "sleeping", "n": 2}]
    dask_client.wait_for_workers(2)
    workers = dask_client.run(os.getpid)
    report = build(rules, weights, in_plan="10:00:00", time_limit=LIMIT, trace=tmp_path / "trace.csv")
    assert [(failure.weight, failure.n) for failure in report.failures] == [(name, 3) for name in sorted(weights)]
    assert all(f"time limit of {LIMIT}" in failure.cause for failure in report.failures)
    assert (report.computed, len(mq.open_library(tmp_path / "rules.zarr"))) == (3, 3)
    assert dask_client.run(os.getpid) == workers
    assert "time limit" in [row["outcome"] for row in csv.DictReader((tmp_path / "trace.csv").read_text().splitlines())]


@pytest.mark.slow
def test_a_limit_changes_no_rule_warning_failure_or_fingerprint(build, tmp_path):
    large = mq.gauss("matrix_hermite(2)", 80, 3)
    weights = {"doubtful": mq.from_points(large.nodes, large.weights), "few": mq.from_points([0, 1], [1, 2])}
    rules = [
        {"weight": "matrix_jacobi", "n": "1..40", "p": 2, "kind": ["gauss", "lobatto"]},
        {"weight": "legendre", "n": 3, "digits": 30},
        {"weight": "few", "n": 5, "at_most": True},
        {"weight": "few", "n": 4},
        {"weight": "doubtful", "n": [2, 50]},
    ]
    with pytest.warns(mq.MatquadWarning):
        free, limited = [
            build(rules, weights, name, in_plan=limit) for name, limit in (("a", None), ("b", timedelta(hours=1)))
        ]
    assert (free.failed, len(free.warnings)) == (1, 1)
    assert (limited.computed, limited.failures, limited.warnings) == (free.computed, free.failures, free.warnings)
    first, second = (mq.open_library(tmp_path / name) for name in "ab")
    for key in first:
        assert first.get(key.weight, key.n, key.p, key.kind) == second.get(key.weight, key.n, key.p, key.kind)
    assert first.get("doubtful", 50).residual == second.get("doubtful", 50).residual
    assert first.get("legendre", 3, digits=30) == second.get("legendre", 3, digits=30)
    assert build(rules, weights, "a", time_limit="01:00:00").skipped == free.computed


@pytest.mark.slow
def test_a_job_that_kills_its_process_is_tried_again(build, tmp_path):
    def die_once():
        with suppress(FileExistsError):
            (tmp_path / "died").mkdir()
            os.kill(os.getpid(), signal.SIGKILL)

    report = build([{"weight": "w", "n": 3}], {"w": legendre_until(2, die_once)}, time_limit="01:00:00")
    assert (report.computed, (tmp_path / "died").exists()) == (1, True)


@pytest.mark.slow
def test_a_job_that_holds_the_gil_ends_with_its_build(start_daemon, command, write_plan, tmp_path, wait_until, alive):
    (tmp_path / "mine.py").write_text(
        "import ctypes, os\n"
        "def W(x):\n"
        f" if os.getppid() != {os.getpid()}:\n"
        "  os.mkdir(os.environ['STUCK'])\n"
        "  ctypes.PyDLL(None).sleep(3600)\n"
        " return 1.0"
    )
    plan = write_plan('weight = "w"\nn = 1\n[weights.w]\nfunction = "mine.py:W"\nsupport = [0, 1]')
    options = ("--no-prefect", "--time-limit", "01:00:00")
    build = start_daemon(command, "build", plan, *options, STUCK=str(tmp_path / "stuck"))
    wait_until(lambda: build.running() and (tmp_path / "stuck").exists())
    processes = psutil.Process(build.pid).children(recursive=True)
    assert any("time_limit" in " ".join(process.cmdline()) for process in processes)
    build.kill()
    wait_until(lambda: not any(map(alive, processes)))


@pytest.mark.parametrize(("written", "seconds"), [('"00:30:00"', 1800), ("00:30:00", 1800), ('"1-12:00:01"', 129601)])
def test_a_plan_gives_the_limit_as_slurm_would(write_plan, written, seconds):
    plan = write_plan('weight = "legendre"\nn = 1')
    plan.write_text(f"time_limit = {written}\n{plan.read_text()}")
    assert read_plan(plan).time_limit == seconds


@pytest.mark.parametrize("limit", [30, "30", "30:00", "00:60:00", "00:00:00", "", True, timedelta(seconds=-1)])
def test_a_limit_that_is_unclear_or_empty_is_refused(tmp_path, limit):
    plan = {"rules": [{"weight": "legendre", "n": 1}]}
    for arguments in ({"plan": plan, "time_limit": limit}, {"plan": plan | {"time_limit": limit}}):
        with pytest.raises(mq.InputError, match="time_limit"):
            mq.build(library=tmp_path / "rules.zarr", **arguments)
    assert not any(tmp_path.iterdir())
