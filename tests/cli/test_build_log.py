"""What a build leaves for its operator: the log, the trace, and the dry run's list of what is missing."""

import csv
import json
import re
import socket
from datetime import UTC, datetime

import pytest

import matquad as mq
from matquad.cli import progress, terminal

STAMP = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d "
SMALL = 'weight = "legendre"\nn = "1..4"'


@pytest.mark.slow
def test_the_log_the_trace_and_what_is_then_missing(matquad, write_plan, dask_client, tmp_path):
    plan = write_plan('weight = "hermite"\nn = "2..9"\np = 2', 'weight = "matrix_laguerre(a=1e30)"\nn = 8\np = 4')
    address, began = dask_client.scheduler.address, datetime.now(UTC)
    log = matquad("build", plan, "--no-prefect", "--scheduler", address, "--trace", "trace.csv").stderr
    assert all(re.match(STAMP, line) for line in log.splitlines())
    assert re.match(rf"{STAMP}matquad {mq.__version__} on {socket.gethostname()}.*{plan}\n", log)
    assert f"Scheduler: {address}\n" in log
    assert re.search(r"% of the work, 0 of 9 rules; [12] workers?, about \d+ s left", log)
    assert "Failed: matrix_laguerre" in log

    done, failed = sorted(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()), key=lambda row: row["p"])
    expected = {"weight": "hermite", "kind": "gauss", "p": "2", "n": "2..9", "rules": "8", "outcome": "done"}
    assert done.items() > (expected | {"host": socket.gethostname()}).items()
    assert (failed["n"], failed["outcome"]) == ("8", "failed")
    assert began < datetime.fromisoformat(done["started"]) < datetime.now(UTC)
    assert all(float(done[key]) > 0 for key in ("seconds", "estimated_seconds", "peak_bytes", "estimated_bytes"))

    write_plan(
        'weight = "hermite"\nn = "1..11"\np = 2',
        'weight = "hermite"\nn = 12\np = 2\nat_most = true',
        'weight = "hermite"\nn = 3\np = 2\ndigits = 20',
    )
    hermite = {"weight": "hermite", "kind": "gauss", "p": 2}
    missing = json.loads(matquad("build", plan, "--dry-run", "--json").stdout)["missing"]
    assert missing == [hermite | {"n": "1, 10..12"}, hermite | {"n": "3", "digits": 20}]
    shown = matquad("build", plan, "--dry-run").stdout
    assert re.search(r"Missing +hermite, gauss, p = 2, n = 1, 10\.\.12\n +hermite, gauss, 20 digits, p = 2", shown)


def test_a_log_shows_life_while_nothing_changes(monkeypatch, capsys, wait_until):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.01)
    monkeypatch.setattr(terminal, "_standard_error", terminal._StandardError())
    with progress._lines() as update:
        wait_until(lambda: "Still reading the plan" in capsys.readouterr().err)
        update(mq.Progress(9, computed=8, fraction=0.999))
        for _ in range(2):
            wait_until(lambda: "99% of the work, 8 of 9 rules; 0 workers" in capsys.readouterr().err)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("plan.toml", "would replace the plan"),
        ("bath.csv", "is not a trace"),
        ("rules.zarr/trace.csv", "inside the library"),
        ("absent/trace.csv", "Cannot write the trace"),
        (".", "Cannot write the trace"),
    ],
)
def test_a_trace_replaces_nothing_but_a_trace(write_plan, dask_client, tmp_path, name, message):
    plan = write_plan(SMALL)
    (tmp_path / "bath.csv").write_text("0,1\n1,1\n")
    before = {file: file.read_text() for file in tmp_path.iterdir()}
    with pytest.raises(mq.InputError, match=message):
        mq.build(plan, scheduler=dask_client, prefect=False, trace=tmp_path / name)
    assert {file: file.read_text() for file in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_a_trace_is_of_the_last_build_and_a_full_disk_costs_only_that(write_plan, dask_client, tmp_path, caplog):
    def build(rules, trace):
        return mq.build(write_plan(rules), scheduler=dask_client, prefect=False, trace=trace).computed

    for lines in (2, 1):
        build(SMALL, tmp_path / "trace.csv")
        assert len((tmp_path / "trace.csv").read_text().splitlines()) == lines
    assert build('weight = "hermite"\nn = 1', "/dev/full") == 1
    assert "its trace ends here" in caplog.text


@pytest.mark.slow
def test_a_name_in_the_trace_is_no_formula(dask_client, tmp_path):
    plan, weights = {"rules": [{"weight": "=1+1", "n": 1}]}, {"=1+1": mq.from_points([0], [1])}
    trace = tmp_path / "trace.csv"
    mq.build(plan, tmp_path / "rules.zarr", weights=weights, scheduler=dask_client, prefect=False, trace=trace)
    assert trace.read_text().splitlines()[1].startswith("'=1+1,gauss,")
