"""Every example in the README and the manual runs, and prints what the page shows.

Each page runs from top to bottom in a folder that holds only `examples`. A block whose first line is a comment with a
file name is saved under that name; other `python` and `pycon` blocks share one namespace; `$` lines of `console` blocks
run in a shell. `make docs` checks the links.
"""

import doctest
import importlib
import os
import pty
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ellipk

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# tests/storage runs the example of archive.md against a library of its own.
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if page.name != "archive.md"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setenv("MPLBACKEND", "Agg")


def on_a_terminal(command):
    """The standard output of a command that must succeed."""
    screen, device = pty.openpty()
    with open("errors.log", "w+") as errors, subprocess.Popen(command, shell=True, stdout=device, stderr=errors) as run:
        os.close(device)
        output = b""
        with open(screen, "rb", buffering=0) as reader, suppress(OSError):
            while piece := reader.read(4096):
                output += piece
        assert run.wait() == 0, f"{command}\n{Path('errors.log').read_text()}"
    return output.decode()


def comparable(output):
    """The words, without what depends on the machine: folders, times, memory and last digits."""
    output = re.sub(r"/\S+/|[\d.]+ (s|MB)\b", "", output)
    return re.sub(r"-?\d+\.\d+", lambda number: f"{float(number[0]):z.9f}", output).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page(page):
    namespace = {}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := re.match(r"# (\w+\.\w+)\n", code):
            Path(name[1]).write_text(code, encoding="utf-8")
            importlib.invalidate_caches()
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(code, namespace, page.name, str(page), 0)
            assert not doctest.DocTestRunner(verbose=False).run(session, clear_globs=False).failed
            namespace = session.globs
        elif language == "console":
            for command, shown in COMMAND.findall(code):
                if (program := command.split()[0]) in {"cc", "gcc", "gfortran"} and not shutil.which(program):
                    pytest.skip(f"{program} is not installed")
                printed = on_a_terminal(command)
                assert not shown or comparable(printed) == comparable(shown)


def test_the_chain_of_the_thermal_example_has_the_mass_of_the_warm_table():
    chain = runpy.run_path("examples/thermal/chain.py")["chain"]
    x, *entries = np.loadtxt("examples/thermal/bath.csv", delimiter=",", skiprows=2).T
    exact = [
        quad(lambda t, J=J: np.interp(t, x, J) / np.tanh(t), 0, 4, points=x, limit=200, epsabs=1e-13)[0]
        for J in entries
    ]
    np.testing.assert_allclose(chain.mass[np.triu_indices(2)], exact, rtol=0, atol=1e-11)


def test_the_bounds_of_the_operator_example_hold_the_green_function_of_the_square_lattice():
    example = runpy.run_path("examples/operator_bounds.py")
    z, lower, upper = 4 + example["s"], example["lower"], example["upper"]
    exact = 2 / (np.pi * z) * ellipk(16 / z**2)
    assert lower[:, 0, 0].max() < exact < upper[:, 0, 0].min() < lower[:, 0, 0].max() + 1e-9
    assert np.linalg.eigvalsh(upper - lower).min() > -1e-14
