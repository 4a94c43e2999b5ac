"""The command line, run as a user runs it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import matquad as mq
from matquad_flows.plans.jobs import count_jobs
from matquad_flows.plans.plan import read_plan
from matquad_pipeline.specs.family_table import FAMILIES

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
STARTER = ROOT / "examples" / "starter.toml"


@pytest.fixture(scope="module")
def starter(tmp_path_factory, command):
    library = tmp_path_factory.mktemp("starter") / "rules [bold].zarr"
    options = ["--library", library, "--workers", "2", "--no-prefect"]
    result = subprocess.run([command, "build", STARTER, *options], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert re.fullmatch(rf"604 computed, 0 skipped, 0 failed .*{re.escape(str(library))}\n", result.stdout)
    assert "604 of 604 rules" in result.stderr
    return library


def test_the_demo_prints_the_papers_integral(starter):
    output = subprocess.check_output([sys.executable, ROOT / "examples" / "paper_integral.py", starter], text=True)
    assert re.findall(r"[\d.]+", output)[-4:] == ["16.5", "16.5", "12.", "6.25"]


def test_get_gives_the_papers_rule_as_a_table(matquad, starter):
    lines = matquad("get", starter, "Chebyshev_Diagonal", "-n", 2, "-p", 2).stdout.splitlines()
    rows = [[float(word) for word in line.split()] for line in lines if not line.startswith("#")]
    np.testing.assert_allclose([row[0] for row in rows[::2]], [-(0.5**0.5), -0.5, 0.5, 0.5**0.5], rtol=1e-15)
    first, second = np.diag([0.5, 0]), np.diag([0, 0.5])
    np.testing.assert_allclose([row[-2:] for row in rows], np.vstack([first, second, second, first]), atol=1e-15)


def test_json_keeps_every_bit(matquad, starter, tmp_path):
    assert matquad("get", starter, "matrix_hermite", "-n", 64, "-p", 2, "-o", "rule.json").stdout == ""
    written, rule = (
        json.loads((tmp_path / "rule.json").read_text()),
        mq.open_library(starter).get("matrix_hermite", 64, 2),
    )
    assert written.pop("support") == [None, None]
    for owner, fields in ((rule.recurrence, written.pop("recurrence")), (rule, written)):
        for name, value in fields.items():
            np.testing.assert_array_equal(value, getattr(owner, name))
    assert {"nodes", "weights", "log_scales", "root_vectors", "degree"} <= written.keys()


def test_rule_computes_one_now(matquad):
    rule = json.loads(matquad("rule", "legendre", "-n", 5, "--format", "json").stdout)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    np.testing.assert_allclose([rule["nodes"], np.ravel(rule["weights"])], [nodes, weights], atol=1e-15)


def test_list(matquad, starter):
    assert re.search(r"matrix_hermite\S* +gauss +4 +34 +1\.\.32, 64, 128\n", matquad("list", starter).stdout)
    keys = json.loads(matquad("list", starter, "--json").stdout)
    assert len(keys) == 604
    assert {"weight": "chebyshev_diagonal", "kind": "gauss", "n": 2, "p": 2} in keys


def test_a_dry_run_writes_nothing_and_foresees_the_size(matquad, starter, tmp_path):
    needs = json.loads(matquad("build", STARTER, "--library", "new.zarr", "--dry-run", "--json").stdout)
    assert not any(tmp_path.iterdir())
    assert needs["to_do"] == 604
    assert 0.5 < needs["disk_bytes"] / sum(path.stat().st_size for path in starter.rglob("*") if path.is_file()) < 2
    assert re.search(r"Jobs to do +0 of 604", matquad("build", STARTER, "--library", starter, "--dry-run").stdout)


def test_families_and_version(matquad):
    assert [re.match(r"\w*", line)[0] for line in matquad("families").stdout.splitlines()[:-2]] == list(FAMILIES)
    assert matquad("--version").stdout == f"matquad {mq.__version__}\n"


def test_a_missing_rule_has_status_1(matquad, starter):
    result = matquad("get", starter, "matrix_hermite", "-n", 33, "-p", 2)
    assert (result.returncode, result.stdout) == (1, "")
    assert "32" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rule", "legendr", "-n", 2], "Did you mean 'legendre'?"),
        (["rule", "jacobi(alpha=-1)", "-n", 2, "-o", "out.json"], "alpha"),
        (["rule", "legendre", "-n", 0], "at least 1"),
        (["rule", "legendre", "-n", 2, "--format", "jsn"], "Did you mean 'json'?"),
        (["rule", "legendre", "-n", 2, "-o", "out.doc"], "pass --format"),
        (["rule", "legendre", "-n", 2, "-o", "nowhere/out.json"], "no folder"),
        (["list", "."], "library"),
        (["get", "absent.zarr", "legendre", "-n", 2], "absent.zarr"),
        (["build", "[red]\x1b[2J.toml"], r"Cannot read [red]\x1b[2J.toml"),
        (["build", "plan.toml", "--library", "."], "library"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(matquad, write_plan, tmp_path, arguments, message):
    plan = write_plan('weight = "legendre"\nn = 1')
    result = matquad(*arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert list(tmp_path.iterdir()) == [plan]


def test_reading_a_library_loads_nothing_heavy(starter):
    script = """
import sys, matquad as mq
mq.open_library(sys.argv[1]).get("matrix_jacobi", 8, 2).integrate(abs)
heavy = {"prefect", "dask", "distributed", "matquad_pipeline.kernels", "matplotlib", "xarray", "scipy.io"}
print(heavy & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script, starter], text=True) == "set()\n"


def test_the_plan_in_the_manual_asks_for_what_it_says(tmp_path):
    manual = (ROOT / "docs" / "plans.md").read_text(encoding="utf-8")
    (tmp_path / "plan.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1], encoding="utf-8")
    assert f"asks for {count_jobs(read_plan(tmp_path / 'plan.toml').jobs):,} rules" in manual
