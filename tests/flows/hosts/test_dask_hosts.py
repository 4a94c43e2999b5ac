"""A Dask scheduler on the head, and workers on the nodes."""

import itertools
import sys
from pathlib import Path

import pytest

from hosts import ADDRESSES

pytestmark = pytest.mark.slow

DASK = Path(sys.executable).with_name("dask")
NO_PAGES = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
PORTS = itertools.count(8786)


@pytest.fixture
def cluster(network, wait_until):
    """Starts a scheduler with a worker on each of some nodes, and gives the options of a build on it."""
    daemons = []

    def start(*nodes):
        port = next(PORTS)
        address = f"tcp://{ADDRESSES['head']}:{port}"
        scheduler = network["head"].start(DASK, "scheduler", "--host", ADDRESSES["head"], "--port", port, *NO_PAGES)
        workers = [network[node].start(DASK, "worker", address, "--nthreads", 1, *NO_PAGES) for node in nodes]
        daemons.extend([scheduler, *workers])
        wait_until(lambda: all(one.running() and "Registered to" in one.log.read_text() for one in workers))
        return "--scheduler", address

    yield start
    for daemon in daemons:
        daemon.stop()


def test_a_worker_behind_a_firewall_is_named_and_the_other_does_all(network, cluster, start_build):
    network["node2"].raise_firewall()
    run = start_build(*cluster("node1", "node2"))
    assert run.ends_with(0)
    assert f"The worker at tcp://{ADDRESSES['node2']}:" in run.log
    assert ADDRESSES["node1"] not in run.log
    assert (run.stored(), run.attempts()) == (12, {("node1", "done")})


def test_with_no_other_worker_the_build_ends(network, cluster, start_build):
    network["node2"].raise_firewall()
    run = start_build(*cluster("node2"))
    assert run.ends_with(1)
    assert f"Error: The worker at tcp://{ADDRESSES['node2']}:" in run.log
    assert "firewall" in run.log


def test_a_firewall_that_goes_up_during_a_batch_costs_nothing(network, cluster, start_build, gate, wait_until):
    gate.hold("node1")
    run = start_build(*cluster("node1"))
    wait_until(lambda: run.running() and gate.has_begun("node1"))
    network["node1"].raise_firewall()
    gate.release("node1")
    assert run.ends_with(0)
    assert (run.stored(), run.attempts()) == (12, {("node1", "done")})


def test_a_cut_link_loses_a_worker_and_no_rule(network, cluster, start_build, gate, wait_until):
    nodes = {"node1", "node2"}
    gate.hold(*nodes)
    run = start_build(*cluster(*nodes))
    (victim,) = wait_until(lambda: run.running() and list(filter(gate.has_begun, nodes)))
    (other,) = nodes - {victim}
    network.cut(victim)
    gate.release(other)
    assert run.ends_with(0)
    assert f"Lost the worker at tcp://{ADDRESSES[victim]}:" in run.log
    assert run.stored() == 12
    assert {(victim, "lost"), (other, "done")} <= run.attempts()
