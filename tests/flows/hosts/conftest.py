"""Builds across three hosts. To run them, be root, install iproute2 and nftables, and set MATQUAD_TEST_HOSTS=1."""

import csv
import os
import re
import shutil

import pytest

import matquad as mq
from hosts import Network

# On a node it says that it has begun, and then waits for as long as the test holds that node.
GATED = """
import os, socket, time

def W(x):
    gate, host = os.environ["GATE"], socket.gethostname()
    if host != "head":
        os.makedirs(f"{gate}/begun-{host}", exist_ok=True)
        while os.path.exists(f"{gate}/hold-{host}"):
            time.sleep(0.1)
    return 1.0
"""


@pytest.fixture(scope="module")
def gate_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GATE", str(folder))
        yield folder


@pytest.fixture(scope="module")
def whole_network(tmp_path_factory, start_daemon, wait_until, gate_folder):
    if not os.environ.get("MATQUAD_TEST_HOSTS"):
        pytest.skip("set MATQUAD_TEST_HOSTS=1")
    network = Network(tmp_path_factory.mktemp("network"), start_daemon, wait_until)
    yield network
    network.stop()


@pytest.fixture
def network(whole_network):
    yield whole_network
    whole_network.mend()


class Gate:
    """Holds the jobs of the weight `gated` on the nodes."""

    def __init__(self, folder):
        self._folder = folder

    def hold(self, *nodes):
        for node in nodes:
            (self._folder / f"hold-{node}").mkdir()

    def release(self, node):
        (self._folder / f"hold-{node}").rmdir()

    def has_begun(self, node):
        return (self._folder / f"begun-{node}").exists()


@pytest.fixture
def gate(gate_folder):
    yield Gate(gate_folder)
    for mark in gate_folder.iterdir():
        shutil.rmtree(mark)


class Run:
    """`matquad build` on the head."""

    def __init__(self, process, folder):
        self._process, self._folder = process, folder
        self.running = process.running

    @property
    def log(self):
        return self._process.log.read_text()

    def ends_with(self, status):
        assert self._process.wait() == status, self.log
        print(self.log)
        assert "Traceback" not in self.log
        percents = list(map(int, re.findall(r"(\d+)% of the work", self.log)))
        assert percents == sorted(percents)
        return True

    def attempts(self):
        rows = csv.DictReader((self._folder / "trace.csv").read_text().splitlines())
        return {(row["host"], row["outcome"]) for row in rows}

    def stored(self):
        assert mq.verify(self._folder / "rules.zarr").ok
        return len(mq.open_library(self._folder / "rules.zarr"))


@pytest.fixture
def start_build(network, command, write_plan, tmp_path, gate):
    """Starts a plan of 12 rules in 4 batches. One of them is `gated`, which is large enough to be sent apart."""
    started = []

    def start(*options, tables=""):
        (tmp_path / "gated.py").write_text(f"{GATED}# {'padding ' * 10_000}")
        plan = write_plan(
            'weight = "legendre"\nn = "1..3"\np = "2..4"',
            f'weight = "gated"\nn = "1..3"\n[weights.gated]\nfunction = "gated.py:W"\nsupport = [0, 1]\n{tables}',
        )
        arguments = ("build", plan, "--no-prefect", "--trace", tmp_path / "trace.csv", *options)
        started.append(network["head"].start(command, *arguments))
        return Run(started[-1], tmp_path)

    yield start
    for process in started:
        process.stop()
