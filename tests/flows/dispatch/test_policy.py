"""Batching and retrying, which need no cluster."""

import errno
from collections import Counter

import numpy as np
import pytest

import matquad as mq
from matquad_flows.dispatch.backlog import TRIALS, Backlog
from matquad_flows.dispatch.batches import LONGEST_SECONDS, MAX_JOBS_PER_BATCH, Batch, make_batches, split
from matquad_flows.dispatch.checkpoints import Checkpoint
from matquad_flows.dispatch.placement import Worker
from matquad_flows.dispatch.stalls import Heartbeats, StallReporter, Wait, WriteFailures
from matquad_flows.dispatch.worker import Outcome
from matquad_flows.plans.jobs import Series
from matquad_flows.report import Failure, describe_failures

GB = 10**9
PAIR = [Worker(address, 1, "machine", 10 * GB) for address in "ab"]


def take_all(backlog, workers=PAIR):
    """The batches that start now, each with its worker's address."""
    most_memory = max(worker.memory for worker in workers)
    return {batch: worker.address for batch, worker in iter(lambda: backlog.take(workers, most_memory), None)}


def needing(*gigabytes, seconds=1.0):
    return [Batch((series("legendre", 1, [n]),), seconds, n * GB) for n in gigabytes]


def series(spec, p, n):
    return Series(mq.weight(spec, p), "gauss", np.array(n))


def jobs_in(jobs):
    return Counter((one.weight.name, one.weight.p, n) for one in jobs for n in one.n.tolist())


def test_batches_hold_every_job_once_with_one_p_and_the_longest_first():
    jobs = [series("matrix_jacobi", 4, range(1, 2000)), series("legendre", 1, [3]), series("hermite", 4, [1, 2])]
    batches = make_batches(jobs, workers=4)
    assert jobs_in(one for batch in batches for one in batch.jobs) == jobs_in(jobs)
    assert all(len({one.weight.p for one in batch.jobs}) == 1 for batch in batches)
    seconds = [batch.seconds for batch in batches]
    assert seconds == sorted(seconds, reverse=True)
    assert len(batches) >= 8
    assert seconds[0] < 2 * LONGEST_SECONDS


def test_small_jobs_of_different_weights_share_batches():
    batches = make_batches([series(f"jacobi({alpha}/100)", 1, range(1, 11)) for alpha in range(3000)], workers=2)
    assert len(batches) < 100
    assert max(batch.size for batch in batches) <= MAX_JOBS_PER_BATCH


def test_splitting_keeps_every_job():
    jobs = [series("legendre", 1, range(1, 10)), series("hermite", 1, [5])]
    parts = split(jobs, 4)
    assert [part.size for part in parts] == [3, 3, 2, 2]
    assert jobs_in(one for part in parts for one in part.jobs) == jobs_in(jobs)


def test_a_job_that_kills_its_worker_fails_alone():
    """Every batch in flight beside n = 13 is lost with it, which is the worst that can happen to the innocent."""
    backlog = Backlog(split([series("legendre", 1, range(1, 101))], 2))
    trials = 0
    while not backlog.finished:
        running = take_all(backlog)
        deadly = any(13 in one.n for batch in running for one in batch.jobs)
        trials += deadly and sum(batch.size for batch in running) == 1
        for batch in running:
            if deadly:
                backlog.lost(batch, batch.jobs)
            else:
                backlog.done(batch, Outcome(computed=batch.size))
    assert [failure.n for failure in backlog.outcome.failures] == [13]
    assert (backlog.outcome.computed, trials) == (99, TRIALS)


def test_what_a_lost_batch_committed_is_counted_and_not_redone():
    backlog = Backlog(split([series("legendre", 1, [1, 2, 3])], 1))
    backlog.lost(*take_all(backlog), [series("legendre", 1, [3])])
    assert backlog.progress.computed == 2
    (rest,) = take_all(backlog)
    assert jobs_in(rest.jobs) == {("legendre", 1, 3): 1}


def test_progress_never_runs_backwards_though_splitting_adds_work():
    backlog, fractions = Backlog(split([series("matrix_jacobi", 8, range(200, 264))], 8)), []
    while not backlog.finished:
        for batch in take_all(backlog):
            if batch.size > 1 and len(fractions) % 2:
                backlog.lost(batch, batch.jobs)
            else:
                backlog.done(batch, Outcome(computed=batch.size))
            fractions.append(backlog.progress.fraction)
    assert fractions == sorted(fractions)
    assert 0.9 < fractions[-2] < fractions[-1] == 1


def test_the_time_left_follows_the_pace_and_is_unknown_once_overdue():
    backlog = Backlog(needing(1, 1, 1, 1, seconds=95))
    assert [backlog.seconds_left(threads, {}) for threads in (0, 1, 2)] == [None, 380, 190]
    first, second = take_all(backlog)
    assert backlog.seconds_left(2, {first: 1000, second: 1000}) is None
    backlog.done(first, Outcome(computed=1, seconds=195))
    assert backlog.seconds_left(2, {second: 100}) == (90 + 2 * 190) / 2
    backlog.done(second, Outcome(computed=1, seconds=190))
    third, fourth = take_all(backlog)
    assert backlog.seconds_left(2, {third: 40, fourth: 500}) == 150
    assert backlog.seconds_left(2, {third: 500, fourth: 500}) is None


def test_heartbeats_tell_a_worker_behind_a_firewall_from_a_busy_one():
    """The scheduler's clock is an hour slow."""
    beats = Heartbeats()
    for now in range(61):
        beats.update({"walled": now - 3600, "frozen": -3600, "woken": (now if now > 55 else 0) - 3600}, now)
    assert [beats.steady_for(name) for name in ("walled", "frozen", "woken")] == [60, 0, 4]
    assert [beats.silent_for(name) for name in ("walled", "frozen", "woken")] == [0, 60, 0]


def test_running_batches_share_the_memory_and_one_that_cannot_fit_fails():
    huge, first, second = needing(30, 6, 5)
    backlog = Backlog([huge, first, second])
    for batch in (first, second):
        assert list(take_all(backlog)) == [batch]
        backlog.done(batch, Outcome(computed=1))
    assert not take_all(backlog)
    assert backlog.finished
    (failure,) = backlog.outcome.failures
    assert "needs about 30 GB of memory, and no worker has more than 10 GB" in failure.cause


def test_a_large_job_goes_to_a_large_worker_even_if_that_joins_late():
    large, small = needing(30, 1)
    backlog, workers = Backlog([large, small]), [Worker("small", 1, "small", 2 * GB)]
    assert take_all(backlog, workers) == {small: "small"}
    assert take_all(backlog, [*workers, Worker("large", 1, "large", 40 * GB)]) == {large: "large"}


def test_long_batches_wait_for_a_free_thread_and_call_for_more_workers():
    backlog = Backlog(needing(1, 1, 1, 1, 1, seconds=600))
    assert backlog.workers_wanted == 5
    running = take_all(backlog, [Worker("a", 2, "a", 10 * GB)])
    assert len(running) == 2
    for batch in running:
        backlog.done(batch, Outcome(computed=1))
    assert backlog.workers_wanted == 3
    assert Backlog(needing(1, 1, 1, 1, 1, seconds=0.1)).workers_wanted == 1


def test_a_checkpoint_leaves_the_failed_jobs_and_those_not_reached():
    jobs = [series("legendre", 1, [1, 2, 3]), series("hermite", 1, [4, 5]), series("legendre", 1, [7])]
    assert jobs_in(Checkpoint().rest_of(jobs)) == jobs_in(jobs)
    assert set(jobs_in(Checkpoint(5, [1]).rest_of(jobs))) == {("legendre", 1, 2), ("hermite", 1, 5)}


def test_a_batch_that_is_taken_back_stays_whole_and_is_never_a_suspect():
    (batch,) = needing(1)
    backlog = Backlog([batch])
    for _ in range(2 * TRIALS + 2):
        assert list(take_all(backlog)) == [batch]
        backlog.take_back(batch, batch.jobs)
    assert not backlog.outcome.failures


def test_slow_workers_call_for_more_of_them():
    backlog = Backlog(needing(*[1] * 41, seconds=1))
    assert backlog.workers_wanted == 5
    batch, _ = backlog.take(PAIR, 10 * GB)
    backlog.done(batch, Outcome(computed=1, seconds=25))
    assert backlog.workers_wanted == 20


def test_the_data_of_a_weight_counts_towards_its_batch():
    weight = mq.from_points(np.arange(100_000.0), np.ones(100_000)).named("many")
    (batch,) = make_batches([Series(weight, "gauss", np.array([1]))], workers=1)
    assert batch.peak_bytes > 2 * 16 * 100_000


def test_a_wait_is_reported_ever_more_rarely_and_ends_only_if_hopeless():
    said = []
    reporter = StallReporter(said.append, 0)
    for now in range(200):
        reporter.waiting(Wait("workers"), now)
    assert said == [f"No progress for {seconds} s. Waiting for workers." for seconds in (21, 43, 87, 175)]
    reporter.waiting(Wait("memory", way_out="Restart them."), 300)
    with pytest.raises(mq.BuildError, match=r"in vain for memory\. Restart them"):
        reporter.waiting(Wait("memory", way_out="Restart them."), 330)


@pytest.mark.parametrize(("number", "last_tolerated"), [(errno.EIO, 540), (errno.ENOSPC, 0)])
def test_errors_of_storage_end_a_build_only_when_all_workers_keep_meeting_them(number, last_tolerated):
    error, failures = mq.StorageError("Cannot write."), WriteFailures()
    error.__cause__ = OSError(number, "")
    for now in range(0, 6000, 60):
        failures.failed("a", error, "ab", now, now)
        assert failures.is_resting("a", now + 0.1)
        assert not failures.is_resting("a", now + 31)
    failures.succeeded("b")
    for now in range(0, last_tolerated + 1, 60):
        failures.failed("b", error, "ab", now, now)
    with pytest.raises(mq.StorageError):
        failures.failed("b", error, "ab", now + 60, now + 60)


def test_failures_with_one_cause_share_a_line():
    failures = [Failure("w", "gauss", n, 2, "Odd." if n == 9 else "Too hard.") for n in (1, 2, 3, 5, 9)]
    assert describe_failures(failures, limit=1) == ["w, gauss, p = 2, n = 1..3, 5: Too hard.", "... and 1 more."]
