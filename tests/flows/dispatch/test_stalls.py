"""Builds on real Dask workers that are paused, occupied or frozen, or cannot write."""

import errno
import os
import re
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from distributed.core import Status

import matquad as mq
from matquad_flows.clusters.choice import ClusterChoice
from matquad_flows.dispatch import dispatcher, stalls, worker_pool
from matquad_storage import Archive

pytestmark = pytest.mark.slow

RULES = 'weight = "legendre"\nn = "1..3"\np = "1..6"'


@pytest.fixture(scope="module")
def client(private_settings):
    with ClusterChoice(workers=2).open(2) as cluster:
        cluster.client.wait_for_workers(2)
        yield cluster.client


@pytest.fixture
def build(client, write_plan):
    return lambda rules=RULES: mq.build(write_plan(rules), scheduler=client, prefect=False)


@pytest.fixture
def set_status(client):
    def change(status, *workers):
        client.run(lambda dask_worker: setattr(dask_worker, "status", status), workers=list(workers) or None)

    yield change
    change(Status.running)


@pytest.fixture
def before_first_batch(monkeypatch):
    """Does something to the worker that has just been chosen for the first batch."""

    def arrange(action):
        submit, actions = dispatcher._Dispatcher._submit, [action]

        def act_and_submit(self, batch, worker):
            if actions:
                actions.pop()(worker.address)
            submit(self, batch, worker)

        monkeypatch.setattr(dispatcher._Dispatcher, "_submit", act_and_submit)

    return arrange


def test_batches_are_taken_back_from_a_paused_worker(build, set_status, before_first_batch, monkeypatch):
    monkeypatch.setattr(dispatcher, "START_SECONDS", 1e6)
    before_first_batch(lambda address: set_status(Status.paused, address))
    assert build().computed == 18


def test_a_build_with_only_paused_workers_says_so_and_ends(build, set_status, before_first_batch, monkeypatch, caplog):
    monkeypatch.setattr(stalls, "QUIET_SECONDS", 0)
    monkeypatch.setattr(stalls, "HOPELESS_SECONDS", 0.8)
    before_first_batch(lambda address: set_status(Status.paused))
    with pytest.raises(mq.BuildError, match=r"Dask has paused 2 of its workers.*--memory-limit"):
        build()
    assert "Waiting for memory" in caplog.text


def test_batches_are_taken_back_from_a_worker_with_other_work(
    build, client, before_first_batch, monkeypatch, tmp_path, wait_until
):
    def hog():
        (tmp_path / "hogging").touch()
        while (tmp_path / "hogging").exists():
            time.sleep(0.01)

    def occupy(address):
        others.append(client.submit(hog, workers=[address]))
        wait_until((tmp_path / "hogging").exists)

    others = []
    monkeypatch.setattr(dispatcher, "START_SECONDS", 0.2)
    before_first_batch(occupy)
    assert build().computed == 18
    (tmp_path / "hogging").unlink()


def test_a_batch_does_not_wait_behind_one_that_is_stuck(build, on_writing, monkeypatch, tmp_path):
    """The first pack to be written waits for all other rules, some of which are queued on its worker."""

    def first_waits():
        with suppress(FileExistsError):
            (tmp_path / "first").mkdir()
            while len(mq.open_library(tmp_path / "rules.zarr")) < 15:
                time.sleep(0.05)

    monkeypatch.setattr(dispatcher, "START_SECONDS", 0.2)
    on_writing(first_waits)
    assert build().computed == 18


@pytest.fixture
def on_writing(client):
    """Makes workers call `hook` before each pack that they write."""

    def install(hook, *workers):
        def patch():
            usual = Archive.usual = Archive.write_pack
            Archive.write_pack = lambda *arguments, **keywords: hook() or usual(*arguments, **keywords)

        client.run(patch, workers=list(workers) or None)

    yield install
    client.run(lambda: setattr(Archive, "write_pack", getattr(Archive, "usual", Archive.write_pack)))


def failing(number, while_exists):
    def hook():
        if while_exists.exists():
            raise mq.StorageError(f"Cannot write: {os.strerror(number)}.") from OSError(number, "")

    return hook


def test_one_worker_that_cannot_write_ends_no_build(build, on_writing, before_first_batch, tmp_path):
    before_first_batch(lambda address: on_writing(failing(errno.EACCES, tmp_path), address))
    with pytest.warns(mq.MatquadWarning, match="tried again.*Permission denied"):
        assert build().computed == 18


def test_a_disk_that_is_full_for_all_ends_the_build(build, on_writing, tmp_path):
    on_writing(failing(errno.ENOSPC, tmp_path))
    with pytest.warns(mq.MatquadWarning), pytest.raises(mq.StorageError, match="No space"):
        build()


@pytest.mark.filterwarnings("ignore::matquad.MatquadWarning")
def test_a_disk_that_is_away_is_waited_for(build, on_writing, tmp_path, monkeypatch, caplog, wait_until):
    monkeypatch.setattr(stalls, "QUIET_SECONDS", 1)
    (tmp_path / "away").touch()
    on_writing(failing(errno.EIO, tmp_path / "away"))
    with ThreadPoolExecutor() as pool:
        running = pool.submit(build)
        wait_until(lambda: running.done() or "to take the workers' rules" in caplog.text)
        (tmp_path / "away").unlink()
    assert running.result().computed == 18
    assert "Input/output error" in running.result().warnings[0]


def test_the_batch_of_a_frozen_worker_goes_to_another(
    build, client, on_writing, before_first_batch, monkeypatch, wait_until
):
    def freeze():
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGSTOP)

    def arrange(address):
        frozen.update(client.run(os.getpid, workers=[address]))
        on_writing(freeze, address)

    frozen = {}
    monkeypatch.setattr(worker_pool, "SILENT_SECONDS", 1.5)
    before_first_batch(arrange)
    try:
        assert build().computed == 18
    finally:
        ((address, pid),) = frozen.items()
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda: address not in client.nthreads())
        client.wait_for_workers(2)


def test_what_a_dead_worker_committed_is_known_without_reading_the_library(
    client, build, monkeypatch, caplog, tmp_path
):
    def die_after_two_packs():
        from matquad_flows.dispatch import worker

        def packs(rules, seconds):
            for count, rule in enumerate(rules):
                if count == 2 and not (tmp_path / "died").exists():
                    (tmp_path / "died").touch()
                    time.sleep(0.3)
                    os.kill(os.getpid(), signal.SIGKILL)
                yield [rule]

        worker._packs = packs

    looks, stored = [], Archive.stored
    monkeypatch.setattr(Archive, "stored", lambda *arguments: looks.append(1) or stored(*arguments))
    client.run(die_after_two_packs)
    assert build('weight = "legendre"\nn = "1..3"').computed == 3
    assert (len(looks), len(list(tmp_path.glob("rules.zarr/packs/*/zarr.json")))) == (1, 3)
    assert len(re.findall(rf"Lost the worker at tcp://127.0.0.1:\d+ on {socket.gethostname()}", caplog.text)) == 1
