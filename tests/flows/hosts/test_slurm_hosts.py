"""Slurm's controller and the build on the head, and jobs on the nodes. These also need Debian's slurm-wlm."""

import re
import sys

import pytest

from hosts import ADDRESSES
from slurm_daemons import slurm_settings

pytestmark = pytest.mark.slow

NODES = ("node1", "node2")
# Slurm gives a job to the node of least weight.
MACHINES = f"""
SlurmctldHost=head({ADDRESSES["head"]})
ReturnToService=2
NodeName=node1 CPUs=2 RealMemory=4000 Weight=1
NodeName=node2 CPUs=2 RealMemory=4000 Weight=2
PartitionName=main Nodes=ALL Default=YES State=UP
"""
TABLE = '[slurm]\ncores = 1\nmemory = "2GB"\n'


@pytest.fixture(scope="module")
def daemons(whole_network, start_daemon, wait_until):
    with slurm_settings(MACHINES, start_daemon, wait_until):
        started = [whole_network["head"].start("slurmctld", "-D")]
        started += [whole_network[node].start("slurmd", "-D") for node in NODES]
        yield started
        for daemon in started:
            daemon.stop()


@pytest.fixture(autouse=True)
def head(daemons, network, wait_until):
    """The head, once both nodes are idle."""
    head = network["head"]
    wait_until(lambda: all(one.running() for one in daemons) and head.run("sinfo", "-ho%T").split() == ["idle"])
    yield head
    network.mend()
    head.run("scancel", "--partition=main")


def submitted(run):
    return re.findall(r"Slurm job (\d+) is submitted", run.log)


def test_nodes_reach_a_head_that_knows_its_name_as_loopback(start_build):
    run = start_build(tables=TABLE)
    assert run.ends_with(0)
    (job,) = submitted(run)
    assert f"Scheduler: tls://{ADDRESSES['head']}:" in run.log
    assert f"Slurm job {job} on node1 has started" in run.log
    assert (run.stored(), run.attempts()) == (12, {("node1", "done")})


def test_without_word_of_the_nodes_only_a_sole_interface_is_chosen(head):
    script = """
import matquad as mq
from matquad_flows.clusters.slurm.address import reachable_address
from matquad_flows.plans.schema import SlurmTable
try:
    print(reachable_address(SlurmTable(cores=1, memory="1GB")))
except mq.InputError as error:
    print(error)
"""
    without_sinfo = ("env", "PATH=", sys.executable, "-c", script)
    assert head.run(*without_sinfo).strip() == ADDRESSES["head"]
    head.run("ip", "link", "add", "name", "other", "type", "bridge")
    try:
        head.run("ip", "address", "add", "10.77.1.1/24", "dev", "other")
        assert re.search(r"127\.0\.1\.1.*Set interface .* one of eth0, other", head.run(*without_sinfo))
    finally:
        head.run("ip", "link", "delete", "other")


def test_the_time_limit_holds_on_a_node(start_build, gate):
    gate.hold("node1")
    run = start_build("--time-limit", "00:00:03", tables=TABLE)
    assert run.ends_with(1)
    assert "gated, gauss, p = 1, n = 1..3: It was stopped at the time limit" in run.log
    assert (run.stored(), len(submitted(run))) == (9, 1)


def test_a_job_behind_a_firewall_makes_way_for_one_on_another_node(network, start_build):
    network["node1"].raise_firewall()
    run = start_build(tables=TABLE)
    assert run.ends_with(0)
    assert "on node1 is cancelled: its workers cannot be reached" in run.log
    assert (run.stored(), run.attempts()) == (12, {("node2", "done")})


def test_with_no_other_node_the_build_ends_and_holds_none(network, head, start_build, wait_until):
    network["node1"].raise_firewall()
    run = start_build(tables=TABLE + 'options = ["--exclude=node2"]')
    assert run.ends_with(1)
    assert re.search(rf"Error: Slurm job \d+ on node1: The worker at tls://{ADDRESSES['node1']}:.*firewall", run.log)
    wait_until(lambda: not head.run("squeue", "--noheader"))


def test_a_job_that_slurm_requeues_is_replaced(head, start_build, gate, wait_until):
    gate.hold("node1")
    run = start_build(tables=TABLE + 'options = ["--requeue"]')
    wait_until(lambda: run.running() and gate.has_begun("node1"))
    head.run("scontrol", "requeuehold", *submitted(run))
    wait_until(lambda: run.running() and "Lost the worker" in run.log)
    gate.release("node1")
    assert run.ends_with(0)
    assert (run.stored(), len(submitted(run))) == (12, 2)
    wait_until(lambda: not head.run("squeue", "--noheader"))


def test_a_cut_link_loses_a_job_and_no_rule(network, start_build, gate, wait_until):
    gate.hold("node1")
    run = start_build(tables=TABLE)
    wait_until(lambda: run.running() and gate.has_begun("node1"))
    network.cut("node1")
    assert run.ends_with(0)
    assert f"Lost the worker at tls://{ADDRESSES['node1']}:" in run.log
    assert run.stored() == 12
    assert {("node1", "lost"), ("node2", "done")} <= run.attempts()
