"""The distribution matquad-reader, in an environment that holds nothing else."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import matquad as mq

ROOT = Path(__file__).parents[1]
# pip may need the proxy that the other tests do without.
PIP_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

PROGRAM = """
import importlib.metadata, os, sys
import numpy as np
import matquad as mq
from matquad import *

installed = {one.name.replace("_", "-") for one in importlib.metadata.distributions()}
assert installed == {"google-crc32c", "matquad-reader", "numpy"}, installed
assert importlib.metadata.version("matquad-reader") == mq.__version__

del os.pread  # As on Windows.
mq.copy("rules.zip", "lean.zarr", lean=True)
for location in ("rules.zip", "lean.zarr"):
    library = mq.open_library(location)
    assert abs(library.integrate("legendre", np.exp).value.item() - 2 * np.sinh(1)) < 1e-13
    rule = library.find("legendre", degree=6).mapped(0, 2)
    assert abs(rule.integrate(lambda x: x**6).item() - 2**7 / 7) < 1e-13
    assert [rule.n for rule in library.rules("legendre", n="3..4")] == [3, 4]
    mq.save(rule, "rule.json")
    assert mq.load("rule.json").n == 4

for call, advice in [
    (lambda: mq.gauss("matrix_hermite", 5, 2), "full distribution"),
    (lambda: mq.gauss(rule.recurrence), "full distribution"),
    (lambda: library.get("hermite", 500, compute=True), "full distribution"),
    (lambda: mq.build("plan.toml"), "full distribution"),
    (lambda: mq.verify("rules.zip"), "full distribution"),
    (lambda: mq.open_library("s3://bucket"), "pip install obstore"),
    (lambda: library.to_xarray("legendre"), "pip install xarray"),
    (rule.plot, "matplotlib"),
    (lambda: __import__("scipy"), "No module named 'scipy'"),
]:
    try:
        call()
    except (ImportError, mq.MatquadError) as error:
        assert advice in str(error), error
    else:
        sys.exit(f"No error with {advice}")
"""


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_importing_matquad_needs_only_the_reader_s_dependencies():
    program = "import sys; before = {*sys.modules}; import matquad; print(*{*sys.modules} - before)"
    loaded = {name.partition(".")[0] for name in run(sys.executable, "-c", program).split()}
    others = {name for name in loaded - sys.stdlib_module_names if not name.startswith(("matquad", "_"))}
    assert others <= {"google_crc32c", "numpy"}


@pytest.mark.slow
def test_the_reader_reads_and_integrates_and_says_what_the_rest_needs(tmp_path, closed_port):
    python = tmp_path / "env" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    pip = sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"
    run(*pip, "--constraint", ROOT / "constraints.txt", ROOT / "deploy" / "reader", env=PIP_ENVIRONMENT)
    mq.copy([mq.gauss("legendre", n) for n in range(1, 41)], tmp_path / "rules.zip")
    run(python, "-I", "-c", PROGRAM, cwd=tmp_path, env={"AWS_ENDPOINT_URL": f"http://127.0.0.1:{closed_port}"})
