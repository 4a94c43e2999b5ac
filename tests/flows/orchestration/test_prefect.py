"""Builds as an operator sees them, through the API of a real Prefect server."""

import json
import os
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import matquad as mq

pytestmark = pytest.mark.slow

STAGES = dict.fromkeys(["plan", "compute", "index", "report"], "COMPLETED")


class Runs:
    """What the server knows about the runs of one plan."""

    def __init__(self, api, plan):
        self.api = api
        self.all = [run for run in self._read("flow_runs") if run["parameters"].get("plan") == str(plan)]

    def _read(self, what, **query):
        return self.api.post(f"/{what}/filter", json=query).raise_for_status().json()

    def _of_run(self, what):
        (run,) = self.all
        return self._read(what, flow_runs={"id": {"any_": [run["id"]]}})

    def stages(self):
        return {task["name"]: task["state_type"] for task in self._of_run("task_runs")}

    def log(self):
        (run,) = self.all
        return "\n".join(line["message"] for line in self._read("logs", logs={"flow_run_id": {"any_": [run["id"]]}}))

    def artifacts(self):
        return {artifact["type"]: artifact["data"] for artifact in self._of_run("artifacts")}


@pytest.fixture
def users_server(prefect_api):
    return {"PREFECT_API_URL": str(prefect_api.base_url).rstrip("/")}


def python(script, tmp_path, **variables):
    (tmp_path / "script.py").write_text(script)
    return subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True
    )


def test_a_run_with_a_failed_job_shows_as_failed(
    matquad, write_plan, dask_client, prefect_api, users_server, wait_until
):
    plan = write_plan('weight = "legendre"\nn = "1..5"', 'weight = "matrix_laguerre(a=1e30)"\nn = 8\np = 4')
    result = matquad("build", plan, "--scheduler", dask_client.scheduler.address, "--json", **users_server)
    report = json.loads(result.stdout)
    cause = report["failures"][0]["cause"]
    assert (result.returncode, report["computed"], report["skipped"], report["failed"]) == (1, 5, 0, 1)
    assert cause in result.stderr
    assert "Traceback" not in result.stderr
    runs = Runs(prefect_api, plan)
    assert runs.all[0]["state_type"] == "FAILED"
    assert "1 of 6 jobs failed" in runs.all[0]["state"]["message"]
    assert runs.all[0]["name"] == "plan.toml: 5 computed, 0 skipped, 1 failed"
    wait_until(lambda: runs.stages() == STAGES | {"compute": "FAILED"})
    assert runs.artifacts()["progress"] == 100
    assert "| 5 | 0 | 1 |" in runs.artifacts()["markdown"]
    assert cause in " ".join(runs.artifacts()["markdown"].split())


def test_a_lost_worker_is_on_record(matquad, write_plan, dask_client, prefect_api, users_server, tmp_path):
    mark = str(tmp_path / "died")
    (tmp_path / "mine.py").write_text(
        "import os, sys\n"
        "def W(x):\n"
        f" if 'build' not in sys.argv and not os.path.exists({mark!r}):\n"
        f"  os.mkdir({mark!r})\n"
        "  os._exit(1)\n"
        " return 1.0"
    )
    plan = write_plan('weight = "w"\nn = 1\n[weights.w]\nfunction = "mine.py:W"\nsupport = [0, 1]')
    result = matquad("build", plan, "--scheduler", dask_client.scheduler.address, "--trace", "t.csv", **users_server)
    assert result.returncode == 0, result.stderr
    (lost,) = re.findall("Lost the worker at .*", result.stderr)
    assert lost in Runs(prefect_api, plan).log()
    assert re.findall(r",(\w+)\n", (tmp_path / "t.csv").read_text()) == ["outcome", "lost", "done"]


def test_a_backlog_of_events_is_sent_without_a_word(write_plan, prefect_api, tmp_path):
    write_plan('weight = "legendre"\nn = "1..5"')
    script = """
import matquad as mq
from prefect.events import emit_event
from matquad_flows import flow

def record(build, record=flow.record):
    run = record(build)
    for _ in range(100):
        emit_event("backlog", {"prefect.resource.id": "test"})
    return run

flow.record = record
print(mq.build("plan.toml", workers=1).computed)
"""
    result = python(script, tmp_path)
    assert (result.stdout, result.stderr) == ("5\n", "")


def test_an_unguarded_script_with_an_event_loop_starts_its_own_servers(write_plan, prefect_api, tmp_path, closed_port):
    """A notebook runs its cells inside an event loop. The proxy stands for one that cannot reach our loopback."""
    plan = write_plan('weight = "legendre"\nn = "1..5"')
    script = """
import asyncio, psutil, matquad as mq
async def cell():
    print(mq.build("plan.toml", workers=1).computed, psutil.Process().children(recursive=True))
asyncio.run(cell())
"""
    result = python(script, tmp_path, HTTP_PROXY=f"http://127.0.0.1:{closed_port}")
    assert (result.stdout, result.stderr) == ("5 []\n", "")
    runs = Runs(prefect_api, plan)
    assert runs.all[0]["state_type"] == "COMPLETED"
    assert runs.stages() == STAGES
    seconds = float(re.search(r"in ([\d.]+) s", runs.all[0]["state"]["message"])[1])
    assert runs.all[0]["total_run_time"] >= seconds - 0.1, "it began only when the server was up"


@pytest.mark.timeout(120)  # Prefect's own retries would take longer.
def test_a_build_outlives_its_own_server(write_plan, dask_client, prefect_api, tmp_path):
    write_plan('weight = "legendre"\nn = "1..5"')
    script = f"""
import logging, psutil, matquad as mq, matquad_flows.flow
def kill_server(record):
    for child in psutil.Process().children():
        child.kill()
logging.getLogger("prefect.task_runs").addFilter(kill_server)
print(mq.build("plan.toml", scheduler={dask_client.scheduler.address!r}).computed)
"""
    result = python(script, tmp_path)
    assert result.stdout == "5\n"
    assert "Prefect may not show" in result.stderr


def test_the_flow_runs_from_its_module_path(write_plan, dask_client, prefect_api, users_server, tmp_path):
    plan = write_plan('weight = "legendre"\nn = "1..5"')
    script = f"""
import cloudpickle
from prefect.flows import load_flow_from_entrypoint
flow = load_flow_from_entrypoint("matquad_flows.flow.build_library")
flow = cloudpickle.loads(cloudpickle.dumps(flow))  # as Prefect's runner does
flow({str(plan)!r}, scheduler={dask_client.scheduler.address!r})
"""
    result = python(script, tmp_path, **users_server)
    assert result.returncode == 0, result.stderr
    assert Runs(prefect_api, plan).all[0]["state_type"] == "COMPLETED"
    assert len(mq.open_library(tmp_path / "rules.zarr")) == 5


def test_a_server_that_is_down_costs_only_the_record(matquad, write_plan, dask_client, closed_port):
    plan = write_plan('weight = "legendre"\nn = "1..5"')
    url = f"http://me:secret@127.0.0.1:{closed_port}/api"
    result = matquad("build", plan, "--scheduler", dask_client.scheduler.address, PREFECT_API_URL=url)
    assert (result.returncode, result.stdout[:10]) == (0, "5 computed")
    assert f"127.0.0.1:{closed_port} does not answer" in result.stderr
    assert "secret" not in result.stderr


def test_the_database_of_another_prefect_is_left_alone(matquad, write_plan, dask_client, tmp_path):
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as database:
        database.executescript(
            "CREATE TABLE alembic_version (version_num TEXT); INSERT INTO alembic_version VALUES ('25f4b90a7a42')"
        )
    plan, address = write_plan('weight = "legendre"\nn = 1'), dask_client.scheduler.address
    result = matquad("build", plan, "--scheduler", address, PREFECT_HOME=str(tmp_path))
    (apart,) = tmp_path.glob("matquad-*.db")
    assert f"recorded in {apart}" in result.stderr
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as theirs, closing(sqlite3.connect(apart)) as ours:
        assert theirs.execute("SELECT name FROM sqlite_master").fetchall() == [("alembic_version",)]
        assert ours.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)]


def test_names_stay_text_in_the_summary():
    from markdown_it import MarkdownIt

    from matquad_flows.flow import summary

    failure = mq.Failure("<b>w</b>", "gauss", 1, 1, "bad\n```\n[link](page)")
    page = MarkdownIt().render(summary(mq.Report("*rules*", 0, 0, (failure,), 0, 1.0, ("_doubt_",))))
    assert all(text in page for text in ("*rules*", "&lt;b&gt;w", "[link](page)", "_doubt_"))
