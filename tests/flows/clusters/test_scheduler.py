"""Builds on a `dask scheduler` and `dask worker`s that were started separately, and speak only TLS."""

import json
import os
import shutil
import socket
import sys
import threading
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import matquad as mq
from matquad_flows.clusters.slurm.session import make_keys, security

pytestmark = pytest.mark.slow

DASK = Path(sys.executable).with_name("dask")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
SMALL = 'weight = "legendre"\nn = "1..4"'


class Site:
    """A scheduler, and the means to give it workers."""

    def __init__(self, folder, start_daemon, wait_until):
        self._start, self._wait_until, self.keys = start_daemon, wait_until, folder / "keys"
        make_keys(self.keys)
        cert, key, file = self.keys / "cert.pem", self.keys / "key.pem", folder / "scheduler.json"
        self._options = (*LOOPBACK, "--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key)
        self.scheduler = start_daemon(DASK, "scheduler", *self._options, "--port", 0, "--scheduler-file", file)
        wait_until(lambda: self.scheduler.running() and file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, security=security(self.keys), set_as_default=False)
        self.variables = {
            "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(cert),
            "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": str(cert),
            "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY": str(key),
        }
        self.workers = {}

    def names(self):
        workers = self.client.scheduler_info()["workers"].values()
        return {facts["name"] for facts in workers if facts["status"] == "running"}

    def add(self, name, *options, cwd=None):
        worker = self._start(DASK, "worker", self.address, *self._options, "--name", name, *options, cwd=cwd)
        self.workers[name] = worker
        self._wait_until(lambda: worker.running() and name in self.names())

    def keep_only(self, *names):
        for name in self.workers.keys() - set(names):
            self.workers.pop(name).stop()
        self._wait_until(lambda: self.names() == set(names))

    def build(self, plan, **options):
        return mq.build(plan, scheduler=self.client, prefect=False, **options)


@pytest.fixture(scope="module")
def shared_site(tmp_path_factory, start_daemon, wait_until):
    site = Site(tmp_path_factory.mktemp("site"), start_daemon, wait_until)
    site.add("usual", "--nthreads", 3, "--memory-limit", "1GB")
    yield site
    site.client.close(timeout=1)


@pytest.fixture
def site(shared_site):
    yield shared_site
    shared_site.keep_only("usual")


def test_a_worker_with_threads_stores_the_right_rules_over_tls(site, matquad, write_plan, tmp_path):
    (tmp_path / "mine.py").write_text("def W(x):\n return 1.0")
    plan = write_plan(
        'weight = "matrix_hermite"\nn = "1..8"\np = "2..5"',
        'weight = "flat"\nn = "1..8"\n[weights.flat]\nfunction = "mine.py:W"\nsupport = [-1, 1]',
    )
    result = matquad("build", plan, "--scheduler", site.address, "--no-prefect", **site.variables)
    assert result.returncode == 0, result.stderr
    library = mq.open_library(tmp_path / "rules.zarr")
    assert len(library) == 40
    for key in library:
        fresh = mq.gauss("legendre" if key.weight == "flat" else key.weight, key.n, key.p)
        np.testing.assert_allclose(library.get(key.weight, key.n, key.p).weights, fresh.weights, atol=1e-11)
    assert not list((tmp_path / "rules.zarr").glob(".probe*"))


def test_without_certificates_the_error_names_the_settings(site, write_plan, monkeypatch):
    monkeypatch.setattr("matquad_flows.clusters.choice.CONNECT_SECONDS", 0.5)
    with pytest.raises(mq.InputError, match=r"distributed\.comm\.tls\.ca-file"):
        mq.build(write_plan(SMALL), scheduler=site.address, prefect=False)


def test_a_job_too_large_for_every_worker_is_refused_with_both_numbers(site, write_plan):
    report = site.build(write_plan('weight = "legendre"\nn = [3, 6_500_000]'))
    assert (report.computed, report.failed) == (1, 1)
    assert "needs about 1.03 GB of memory, and no worker has more than 650 MB" in report.failures[0].cause


def test_a_large_job_runs_on_the_worker_that_can_hold_it(site, write_plan, monkeypatch):
    monkeypatch.setattr("matquad_pipeline.costs.peak_bytes", lambda *_, **__: 2 * 10**9)
    site.add("large", "--nthreads", 1, "--memory-limit", "4GB", "--no-nanny")

    def tasks_run():
        counts = site.client.run(lambda dask_worker: (dask_worker.name, dask_worker.state.executed_count))
        return dict(counts.values())

    before = tasks_run()
    assert site.build(write_plan('weight = "legendre"\nn = 2\np = "1..3"')).computed == 3
    assert tasks_run() == {"usual": before["usual"], "large": 3}


@pytest.fixture
def other_version(tmp_path):
    """Options for a worker whose matquad has another version."""
    script = tmp_path / "downgrade.py"
    script.write_text("import matquad_pipeline.version\nmatquad_pipeline.version.__version__ = '0.0.0'")
    return "--no-nanny", "--preload", script


def test_a_worker_of_another_version_stops_the_build_before_it_begins(site, write_plan, other_version, tmp_path):
    site.add("old", *other_version)
    with pytest.raises(mq.BuildError, match=rf"runs matquad 0\.0\.0, and this build {mq.__version__}"):
        site.build(write_plan(SMALL))
    assert not len(mq.open_library(tmp_path / "rules.zarr"))


def test_a_worker_that_joins_late_is_checked_too(site, write_plan, other_version):
    joined = threading.Event()

    def join_midway(progress):
        if progress.computed and not joined.is_set():
            site.add("old", *other_version, "--nthreads", 8)
            joined.set()

    with pytest.warns(mq.MatquadWarning, match=r"runs matquad 0\.0\.0.*gets no work"):
        report = site.build(write_plan('weight = "legendre"\nn = 2\np = "1..20"'), progress=join_midway)
    assert (report.computed, len(report.warnings)) == (20, 1)


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs a path that differs between processes")
def test_a_private_copy_of_the_library_does_not_pass_for_it(site, write_plan, tmp_path, monkeypatch):
    site.build(write_plan('weight = "hermite"\nn = 1'))
    shutil.copytree(tmp_path / "rules.zarr", tmp_path / "private" / "rules.zarr")
    site.add("apart", "--no-nanny", cwd=tmp_path / "private")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mq.BuildError, match=r"does not see .* as this machine does.* 2 workers are unfit"):
        site.build(write_plan(SMALL), library="/proc/self/cwd/rules.zarr")
    assert len(mq.open_library(tmp_path / "private" / "rules.zarr")) == 1


def test_a_worker_that_cannot_be_dialled_is_named_and_holds_up_no_other(
    start_daemon, wait_until, write_plan, tmp_path, monkeypatch
):
    """It registers and sends heartbeats, but what listens at the address that it gives never answers."""
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as cluster,
        socket.create_server(("127.0.0.1", 0)) as deaf,
    ):
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        options = ("--no-nanny", "--listen-address", "tcp://127.0.0.1:0", "--contact-address", address)
        worker = start_daemon(DASK, "worker", cluster.scheduler_address, *options, *LOOPBACK[2:])
        wait_until(lambda: worker.running() and cluster.scheduler.running)
        build = partial(mq.build, write_plan(SMALL), scheduler=cluster.scheduler_address, prefect=False)

        with monkeypatch.context() as patch, warnings.catch_warnings(action="ignore"):
            patch.setattr("matquad_flows.dispatch.worker_pool.PATIENCE_SECONDS", 1)
            with pytest.raises(mq.BuildError, match=f"{address} has joined, but.*firewall.*No other worker"):
                build()
        cluster.scale(1)
        with pytest.warns(mq.MatquadWarning, match=f"{address} has joined, but"):
            report = build()
        worker.stop()
    assert (report.computed, len(report.warnings)) == (4, 1)
    assert not list((tmp_path / "rules.zarr").glob(".probe*"))


def test_a_job_that_keeps_killing_its_worker_fails_alone(site, write_plan, tmp_path):
    """The scheduler has Dask's default settings, under which it would hand the job to one worker after another."""
    (tmp_path / "mine.py").write_text(
        f"import os\ndef W(x):\n if os.getpid() != {os.getpid()}:\n  os.kill(os.getpid(), 9)\n return 1.0"
    )
    plan = write_plan(
        'weight = "legendre"\nn = 1',
        'weight = "deadly"\nn = 1\n[weights.deadly]\nfunction = "mine.py:W"\nsupport = [0, 1]',
    )
    report = site.build(plan)
    (failure,) = report.failures
    assert (report.computed, failure.weight) == (1, "deadly")
    assert "Its worker died every time" in failure.cause


def test_a_killed_scheduler_ends_the_build_with_a_message(start_daemon, wait_until, command, write_plan, tmp_path):
    site = Site(tmp_path, start_daemon, wait_until)
    arguments = ("build", write_plan(SMALL), "--scheduler", site.address, "--no-prefect")
    build = start_daemon(command, *arguments, **site.variables)
    wait_until(lambda: build.running() and (tmp_path / "rules.zarr").exists())
    site.client.close()
    site.scheduler.stop()
    assert build.wait() == 1
    assert "Error: The Dask scheduler went away" in build.log.read_text()
    assert "Traceback" not in build.log.read_text()
