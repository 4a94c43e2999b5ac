"""Builds on a real Slurm of one node, which the tests start on loopback.

To run them, install Debian's slurm-wlm and set MATQUAD_TEST_SLURM=1.
"""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import matquad as mq
from slurm_daemons import slurm_settings

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not os.environ.get("MATQUAD_TEST_SLURM"), reason="set MATQUAD_TEST_SLURM=1"),
]

ROOT = Path(__file__).parents[3]
SMALL = 'weight = "legendre"\nn = "1..4"'
LONG = 'weight = "matrix_chebyshev"\nn = "1..6000"\np = 2'
MACHINES = """
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=short Nodes=ALL MaxTime=1 State=UP
"""


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def jobs(states="all"):
    return output_of("squeue", "--noheader", "--format=%i", *([] if states == "all" else [f"--states={states}"]))


@pytest.fixture(scope="module")
def slurmd(start_daemon, wait_until):
    """The node's daemon. Slurm's commands talk to this Slurm for as long as it runs."""
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
    ):
        ports = first.getsockname()[1], second.getsockname()[1]
    machines = MACHINES.format(host=socket.gethostname().partition(".")[0], ports=ports)
    with slurm_settings(machines, start_daemon, wait_until):
        daemons = [start_daemon("slurmctld", "-D"), start_daemon("slurmd", "-D")]
        try:
            wait_until(lambda: all(one.running() for one in daemons) and output_of("sinfo", "-ho%T") == ["idle"])
            for daemon in daemons:
                listening = [one for one in psutil.Process(daemon.pid).net_connections() if one.status == "LISTEN"]
                assert all(one.laddr.ip == "127.0.0.1" for one in listening)
            yield daemons[-1]
        finally:
            for daemon in reversed(daemons):
                daemon.stop()


@pytest.fixture
def slurm_plan(slurmd, write_plan, wait_until):
    def write(rules, *lines):
        return write_plan("\n".join([rules, "[slurm]", 'interface = "lo"', 'memory = "2GB"', *lines]))

    yield write
    for job in jobs():
        output_of("scancel", job)
    wait_until(lambda: not jobs())


@pytest.fixture
def stored(tmp_path):
    def count():
        with suppress(mq.InputError):
            return len(mq.open_library(tmp_path / "rules.zarr"))

    return count


def test_a_plan_is_built_by_slurm_jobs(slurm_plan, matquad, tmp_path, wait_until, stored):
    plan = slurm_plan('weight = "legendre"\nn = "1..4, 60_000_000"', "cores = 2", 'logs = "Ann\'s $logs #1"')
    result = matquad("build", plan, "--no-prefect", "--json")
    report = json.loads(result.stdout or pytest.fail(result.stderr))
    assert (report["computed"], stored()) == (4, 4)
    assert "needs about 9.51 GB of memory, and no worker has more than 1.55 GB" in report["failures"][0]["cause"]
    wait_until(lambda: not jobs())
    assert [file.suffix for file in (tmp_path / "Ann's $logs #1").iterdir()] == [".log"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('partition = "absent"', "Invalid partition"),
        ('partition = "short"', "never start.*PartitionTimeLimit"),
        ('setup = ["modul load python"]', "modul: command not found"),
    ],
)
def test_jobs_that_cannot_start_end_the_build(slurm_plan, line, message):
    with pytest.raises(mq.BuildError, match=message):
        mq.build(slurm_plan(SMALL, "cores = 1", line), prefect=False)


def test_the_plan_prevails_over_the_users_environment(slurm_plan, matquad, tmp_path, stored):
    note = f'setup = ["echo $SLURM_JOB_NAME $SLURM_MEM_PER_NODE $SLURM_JOB_PARTITION $PYTHONPATH > {tmp_path}/seen"]'
    plan = slurm_plan(SMALL, "cores = 1", 'partition = "main"', f'python = "{sys.executable}"', note)
    meddling = {"JOB_NAME": "mine", "PARTITION": "absent", "MEM_PER_CPU": "100", "ARRAY_INX": "1-3", "WAIT": "1"}
    variables = {f"SBATCH_{name}": value for name, value in meddling.items()}
    path = os.environ.get("PYTHONPATH", str(tmp_path))
    result = matquad("build", plan, "--no-prefect", PYTHONPATH=path, **variables)
    assert (result.returncode, stored()) == (0, 4), result.stderr
    name, *rest = (tmp_path / "seen").read_text().split()
    assert (name[:8], rest) == ("matquad-", ["2048", "main", path])
    assert len(list((tmp_path / "slurm-logs").iterdir())) == 1


def test_jobs_follow_the_work_and_are_replaced(slurm_plan, start_daemon, command, wait_until, stored):
    build = start_daemon(command, "build", slurm_plan(LONG, "cores = 1", "max_jobs = 2"), "--no-prefect")
    wait_until(lambda: build.running() and stored() and len(jobs("running")) == 2)
    first = jobs()
    output_of("scancel", *first)
    wait_until(lambda: not set(first) & set(jobs()))
    before = stored()
    wait_until(lambda: build.running() and stored() > before and len(jobs("running")) == 2)
    build.stop()


def test_a_job_with_nothing_left_to_do_is_given_back(slurm_plan, tmp_path, monkeypatch, wait_until, stored, caplog):
    """Both rules are said to take minutes, and one of them really waits for the test."""
    monkeypatch.setattr("matquad_pipeline.costs.seconds", lambda weight, n, *_: np.full(np.shape(n), 600.0))
    (tmp_path / "mine.py").write_text(
        "import os, time\n"
        "def W(x):\n"
        f" while os.getpid() != {os.getpid()} and not os.path.exists(os.environ['RELEASE']):\n"
        "  time.sleep(0.1)\n"
        " return 1.0"
    )
    monkeypatch.setenv("RELEASE", str(tmp_path / "release"))
    rules = 'weight = ["legendre", "slow"]\nn = 1\n[weights.slow]\nfunction = "mine.py:W"\nsupport = [0, 1]'
    with ThreadPoolExecutor() as pool:
        build = pool.submit(mq.build, slurm_plan(rules, "cores = 1", "max_jobs = 3"), prefect=False)
        try:
            wait_until(lambda: build.done() or len(jobs()) == 2)
            wait_until(lambda: build.done() or (stored() and len(jobs()) == 1))
            assert not build.done(), build.result()
        finally:
            (tmp_path / "release").touch()
    assert build.result().computed == 2, build.result().failures
    assert "Lost" not in caplog.text


def test_the_flow_of_a_schedule_uses_slurm_too(slurm_plan, prefect_api, tmp_path, stored):
    script = "import sys; from matquad_flows.flow import build_library; build_library(sys.argv[1])"
    variables = os.environ | {"PREFECT_API_URL": str(prefect_api.base_url).rstrip("/")}
    subprocess.run([sys.executable, "-c", script, slurm_plan(SMALL, "cores = 1")], env=variables, check=True)
    assert stored() == 4
    assert list((tmp_path / "slurm-logs").glob("*.log"))


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("build", signal.SIGINT, 130),
        ("build", signal.SIGTERM, 143),
        ("build", signal.SIGKILL, -9),
        ("scheduler", signal.SIGKILL, 1),
    ],
)
def test_no_job_outlives_its_build(
    slurm_plan, start_daemon, command, wait_until, alive, stored, tmp_path, victim, number, status
):
    """The node has room for one job, so the second is still queued and could not notice by itself."""
    plan = slurm_plan(LONG, "cores = 1", "max_jobs = 2", 'options = ["--exclusive"]')
    build = start_daemon(command, "build", plan, "--no-prefect")
    wait_until(lambda: build.running() and stored() and jobs("pending"))
    (scheduler,) = psutil.Process(build.pid).children()
    (build if victim == "build" else scheduler).send_signal(number)
    assert build.wait() == status
    assert "Traceback" not in build.log.read_text()
    wait_until(lambda: not alive(scheduler) and not jobs())
    assert [file.suffix for file in (tmp_path / "slurm-logs").iterdir()] == [".log"]


@pytest.mark.parametrize("fans_out", [False, True])
def test_the_sbatch_script_builds_a_plan(slurm_plan, write_plan, tmp_path, stored, fans_out):
    plan = slurm_plan(SMALL, "cores = 1") if fans_out else write_plan(SMALL)
    options = ["--wait", "--cpus-per-task=1"]
    result = subprocess.run(["sbatch", *options, ROOT / "deploy" / "build.sbatch", plan, "--no-prefect"], cwd=tmp_path)
    (log,) = tmp_path.glob("matquad-build-*.log")
    assert (result.returncode, stored()) == (0, 4), log.read_text()
    assert (tmp_path / "slurm-logs").exists() == fans_out
