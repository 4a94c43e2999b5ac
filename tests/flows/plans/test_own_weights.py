"""Users' own weights, from a plan's tables to the rules of a library."""

import json
import os
import pickle
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad_vec

import matquad as mq
from matquad_flows.clusters.choice import ClusterChoice
from matquad_flows.dispatch.shipped_weights import ShippedWeights
from matquad_flows.plans.plan import read_plan
from matquad_flows.stages import Build
from matquad_pipeline.common.errors import MatquadWarning

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[3] / "examples" / "bath"
FUNCTION = 'function = "mine.py:density"\nsupport = [0, 1]'
FLAT = "x,w\n0,1\n0.5,1\n1,1\n"


@pytest.fixture
def build(dask_client):
    def run(plan, **options):
        report = mq.build(plan, scheduler=dask_client, prefect=False, **options)
        assert not report.failures
        return report.computed, report.skipped

    return run


@pytest.fixture
def project(tmp_path):
    """Writes files, and a plan that asks for rules of the weight `w`, whose table is given."""

    def write(table, files=None, rules='weight = "w"\nn = "1..2"'):
        text = f'library = "../rules.zarr"\n[weights.w]\n{table}\n[[rules]]\n{rules}\n'
        for name, content in {"plan.toml": text, **(files or {})}.items():
            (file := tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
            file.write_text(content, encoding="utf-8")
        return tmp_path / "project" / "plan.toml"

    return write


@pytest.fixture
def stored(tmp_path):
    return lambda n=2: mq.open_library(tmp_path / "rules.zarr").get("w", n=n)


def only_weight(plan):
    return read_plan(plan).jobs[0].weight


ROOT = 3**-0.5
UNIT_INTERVAL = {
    "table": ('table = "t.csv"', {"t.csv": FLAT}),
    "options": ('table = "t.csv"\nsupport = [0, 1]\nclip = 0.1', {"t.csv": FLAT + "2,5\n"}),
    "nested": ('table = [["t.csv"]]', {"t.csv": FLAT}),
    "function": (FUNCTION, {"mine.py": "def density(x): return 1.0"}),
    "vectorized": (FUNCTION + "\nvectorized = true", {"mine.py": "def density(x): return [1.0] * len(x)"}),
    "factor": ('factor = "mine.py:R"\nsupport = [0, 1]\nscale = 0.25', {"mine.py": "def R(x): return [[2.0]]"}),
    "points": ('points = "p.csv"', {"p.csv": f"{(1 - ROOT) / 2},0.5\n{(1 + ROOT) / 2},0.5\n"}),
    "moments": ('moments = [1, "1/2", "1/3", "1/4", "0.2"]', {}),
    "moment file": ('moments = "m.txt"', {"m.txt": "1\n1/2\n1/3\n1/4\n1/5\n"}),
    "chebyshev": ('moments = [1, 0, "-1/3", 0]\nchebyshev = [0, 1]', {}),
    "imaginary": ('table = "t.csv"\nquantity = "imaginary"\nlines = "2.."', {"t.csv": f"9\n0,{-np.pi}\n1,{-np.pi}\n"}),
    "distribution": ('distribution = "beta(1, b=1)"', {}),
    "log factor": (
        FUNCTION + '\nlog_factor = "mine.py:f"\nrtol = 1e-13',
        {"mine.py": "import math\ndef density(x): return math.exp(x)\ndef f(x): return -x"},
    ),
    "plain lanczos": (
        f"operator = [[0.5, {ROOT / 2}], [{ROOT / 2}, 0.5]]\nblock = [1, 0]\nreorthogonalise = false",
        {},
    ),
    "operator": (
        'operator = "A.csv"\nblock = [[1], [0]]',
        {"A.csv": f"0.5,{ROOT / 2}\n{ROOT / 2},0.5\n"},
    ),
    "sum": (
        'sum = ["a", "a", "b"]\nscale = 0.25\n[weights.a]\ntable = "t.csv"\n[weights.b]\nsum = "a"\nscale = 2',
        {"t.csv": FLAT},
    ),
}


@pytest.mark.parametrize("case", UNIT_INTERVAL)
def test_every_constructor_gives_the_gauss_legendre_rule(build, project, stored, case):
    plan = project(*UNIT_INTERVAL[case])
    assert (build(plan), build(plan)) == ((2, 0), (0, 2))
    np.testing.assert_allclose(stored().nodes, [(1 - ROOT) / 2, (1 + ROOT) / 2], atol=1e-13)
    np.testing.assert_allclose(stored().weights.ravel(), 0.5, atol=1e-13)


def test_at_most_stores_the_exact_rule_for_every_larger_n(build, project, stored):
    rules = 'weight = "w"\nn = "1..2"\n[[rules]]\nweight = "w"\nn = "2..4"\nat_most = true'
    plan = project("moments = [2, 0, 2, 0, 2, 0]", rules=rules)
    assert (build(plan), build(plan)) == ((4, 0), (0, 4))
    np.testing.assert_allclose(stored(4).nodes, [-1, 1])


def test_at_most_is_for_gauss_rules(project):
    with pytest.raises(mq.InputError, match="Gauss rules only"):
        read_plan(project('family = "legendre"', rules='weight = "w"\nn = 2\nat_most = true\nkind = "lobatto"'))


def test_a_name_gives_the_newest_family_even_of_another_size(build, project, stored):
    build(project('family = "hermite"'))
    build(project('family = "legendre"\np = 2\nscale = 3'))
    np.testing.assert_allclose(stored().weights, [3 * np.eye(2)] * 2, atol=1e-13)


def test_a_complex_weight_comes_back_complex(build, project, stored):
    build(project(FUNCTION, {"mine.py": "def density(x): return [[2, 1j * x], [-1j * x, 1]]"}))
    np.testing.assert_allclose(stored().integrate(lambda x: x**3), [[0.5, 0.2j], [-0.2j, 0.25]], atol=1e-13)


def test_a_table_is_rebuilt_when_its_numbers_change_and_only_then(build, project, stored):
    plan = project('table = "t.csv"', {"t.csv": FLAT})
    build(plan)
    plan.with_name("t.csv").write_text(FLAT.replace(",", ";").replace(".", ","), encoding="utf-16")
    assert build(plan) == (0, 2)
    plan.with_name("t.csv").write_text(FLAT.replace("0.5,1", "0.5,3"))
    assert build(plan) == (2, 0)
    assert stored().weights.sum() == pytest.approx(2)


HEAD = "import functools, os, sys, numpy as np\nfrom pathlib import Path\nHERE = Path(__file__).parent\n"
# The user's file, and another from which it gets the number 2.
DEPENDENCIES = {
    "sibling": ("import model\ndef density(x): return model.c", "model.py", "c = 2"),
    "late import": ("def density(x):\n from model import c\n return c", "model.py", "c = 2"),
    "package": ("from parts.model import c\ndef density(x): return c", "parts/model.py", "c = 2"),
    "own path": (
        "sys.path.append(str(HERE / 'lib'))\nimport model\ndensity = lambda x: model.c",
        "lib/model.py",
        "c = 2",
    ),
    "data": ("with open('c' + '.txt') as f: c = float(f.read())\ndef density(x): return c", "c.txt", "2"),
    "absolute": ("c = np.loadtxt('FOLDER/c.txt')\ndef density(x): return c", "c.txt", "2"),
    "late data": (
        "@functools.cache\ndef c(): return np.loadtxt(HERE / 'data' / 'c.txt')\ndef density(x): return c()",
        "data/c.txt",
        "2",
    ),
}


@pytest.mark.parametrize("case", DEPENDENCIES)
def test_what_a_function_needs_travels_with_it_and_is_watched(build, dask_client, project, stored, tmp_path, case):
    code, name, content = DEPENDENCIES[case]
    code = HEAD + code.replace("FOLDER", str(tmp_path / "project"))
    plan, path = project(FUNCTION, {"mine.py": code, name: content}), list(sys.path)
    assert (build(plan), build(plan)) == ((2, 0), (0, 2))
    assert not list(tmp_path.rglob("*.pyc"))
    assert not {"mine", "model", "parts"} & sys.modules.keys()
    assert sys.path == path

    (plan.parent / name).write_text(content.replace("2", "3"))
    with Build(plan, None, ClusterChoice(scheduler=dask_client)) as run:
        shutil.rmtree(plan.parent)
        plan.parent.mkdir()
        run.start()
        assert run.finish().computed == 2
    assert stored().weights.sum() == pytest.approx(3)


def test_an_edit_between_the_probes_is_noticed_but_a_move_is_not(project, tmp_path):
    code = "import numpy as np\nat = np.loadtxt('at.txt')\ndef density(x): return 1 + (abs(x - at) < 1e-9)"
    before = only_weight(project(FUNCTION, {"mine.py": code, "at.txt": "0.123"})).fingerprint
    moved = shutil.copytree(tmp_path / "project", tmp_path / "moved")
    assert only_weight(moved / "plan.toml").fingerprint == before
    assert only_weight(project(FUNCTION, {"at.txt": "0.124"})).fingerprint != before


def test_a_module_of_the_same_name_in_the_caller_is_neither_used_nor_disturbed(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "model", np)
    plan = project(FUNCTION, {"mine.py": "from model import e\ndef density(x): return e", "model.py": "e = 5"})
    assert only_weight(plan).recurrence(1).mass.item() == pytest.approx(5)
    assert sys.modules["model"] is np


def test_a_worker_that_gets_other_values_stores_nothing(dask_client, project):
    plan = project(FUNCTION, {"mine.py": f"import os\ndef density(x): return 1 + (os.getpid() == {os.getpid()})"})
    report = mq.build(plan, scheduler=dask_client, prefect=False)
    assert (report.computed, report.failed) == (0, 2)
    assert "gives other values" in report.failures[0].cause


def test_a_large_weight_is_sent_once(build, dask_client, project, stored):
    plan = project('table = "t.csv"', {"t.csv": "".join(f"{k / 20000},1\n" for k in range(20001))})
    content, pickles = read_plan(plan), ShippedWeights(dask_client)
    (call, (first,)), (_, (second,)) = (pickles.task(content.archive, content.jobs) for _ in range(2))
    assert first.key == second.key
    assert len(pickle.dumps(call)) < 2000 < len(first.result())
    pickles.release()
    assert build(plan) == (2, 0)
    assert stored().weights.sum() == pytest.approx(1)


def test_opening_a_library_runs_and_unpickles_nothing(build, project, tmp_path):
    mark = tmp_path / "ran"
    build(project(FUNCTION, {"mine.py": f"open({str(mark)!r}, 'w').close()\ndef density(x): return 1.0"}))
    mark.unlink()
    script = """
import sys, matquad as mq
seen = []
sys.addaudithook(lambda event, arguments: event == "pickle.find_class" and seen.append(arguments))
print(round(mq.open_library("../rules.zarr").get("w", n=2).weights.sum(), 9), seen)
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path / "project", text=True) == "1.0 []\n"
    assert not mark.exists()
    assert not any(b"density" in file.read_bytes() for file in tmp_path.glob("rules.zarr/**/*") if file.is_file())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('tabel = "t.csv"', "[weights.w]: Unknown key 'tabel'. Did you mean 'table'?"),
        ("scale = 2", "This one has none"),
        ('table = "t.csv"\npoints = "t.csv"', "This one has table and points"),
        ('table = "t.csv"\nexponents = [0, 0]', "exponents does not go with"),
        ('table = "t.csv"\nscale = -1', "scale must be positive"),
        ('table = "t.csv"\nsupport = "0..1"', "support must be a list of numbers"),
        ("table = 3", "table must be a file"),
        ('table = "absent.csv"', "absent.csv"),
        ('operator = "t.csv"\nB = "t.csv"', "Did you mean 'block'?"),
        ('function = "mine.py:density"', "'support' is missing"),
        (FUNCTION.replace(":density", ""), "Name a file and a function"),
        (FUNCTION.replace("density", "densty"), "Did you mean 'density'?"),
        (FUNCTION.replace("mine", "absent"), "absent.py: No such file"),
        (FUNCTION.replace("mine", "broken"), "broken.py, line 2, raised SyntaxError"),
        (FUNCTION.replace("mine", "quits"), "quits.py, line 1, raised SystemExit"),
        (FUNCTION.replace("mine", "noisy"), "gives other values"),
        ('sum = "v"\n[weights.v]\nsum = "w"', "contains itself (w -> v -> w)"),
        ('sum = "bth"\n[weights.bath]\ntable = "t.csv"', "Did you mean 'bath'?"),
        ('sum = "legendre"', 'family = "legendre"'),
        ("sum = []", "sum is an empty list"),
        ('table = "t.csv"\n[weights.LeGendre]\ntable = "t.csv"', "[weights.LeGendre]"),
        ('table = "t.csv"\n[[rules]]\nweight = "W"\nn = 1', "Did you mean 'w'?"),
        ('table = "t.csv"\n[[rules]]\nweight = "w"\nn = 1\np = 2', "p = 2 is asked for, but 'w' is 1×1"),
        ('table = "t.csv"\n[[rules]]\nweight = "w"\nn = 1\nparameters = { a = 1 }', "parameters are for families"),
    ],
)
def test_bad_tables_are_refused_before_anything_is_written(project, tmp_path, table, message):
    files = {
        "t.csv": FLAT,
        "mine.py": "def density(x): return 1",
        "broken.py": "\ndef density(x) return 1",
        "quits.py": "raise SystemExit(0)",
        "noisy.py": "import random\nc = random.random()\ndef density(x): return c",
    }
    with pytest.raises(mq.InputError, match=re.escape(message)):
        mq.build(project(table, files), prefect=False)
    assert not (tmp_path / "rules.zarr").exists()


def test_warnings_come_once_and_printing_does_not_spoil_the_result(project, matquad):
    code = "import warnings\nprint('hello')\ndef density(x):\n warnings.warn('rough model')\n return 1.0"
    plan = project(FUNCTION, {"mine.py": code})
    with pytest.warns(MatquadWarning, match=r"\[weights.w\]: rough model"):
        read_plan(plan)
    result = matquad("build", plan, "--dry-run", "--json")
    assert json.loads(result.stdout)["to_do"] == 2
    assert result.stderr.count("rough model") == 1
    assert "MatquadWarning" not in result.stderr


def test_the_bath_example_reproduces_the_hybridisation_function(build, tmp_path, capsys):
    assert build(EXAMPLE / "plan.toml", library=tmp_path / "bath.zarr") == (25, 0)
    example = runpy.run_path(str(EXAMPLE / "discretise.py"))
    density = runpy.run_path(str(EXAMPLE / "spectral_density.py"))["density"]
    frequencies = 1j * np.pi / 50 * np.arange(1, 200, 2)
    z = frequencies[:, None, None]
    band, _ = quad_vec(
        lambda t: density(2 * np.cos(t)) * 4 * np.sin(t) ** 2 / (z - 2 * np.cos(t)), 0, np.pi, epsrel=1e-13
    )
    exact = band + np.outer([0.2, 0.1], [0.2, 0.1]) / (z + 2.5)
    rule = mq.open_library(tmp_path / "bath.zarr").get("bath", n=13, kind="rational")
    np.testing.assert_allclose(rule.resolvent(frequencies), exact, rtol=0, atol=1e-8)
    np.testing.assert_allclose(rule.recurrence.resolvent(frequencies), exact, rtol=0, atol=1e-8)
    example["main"](tmp_path / "bath.zarr")
    assert "D2 = " in capsys.readouterr().out


def test_a_large_weight_outlives_the_worker_that_held_it(build, project, stored, tmp_path):
    mark = str(tmp_path / "died")
    code = f"""
import os
def density(x):
    if os.getpid() != {os.getpid()} and not os.path.exists({mark!r}):
        os.mkdir({mark!r})
        os._exit(1)
    return 1.0
# {"padding " * 10_000}
"""
    assert build(project(FUNCTION, {"mine.py": code})) == (2, 0)
    assert os.path.exists(mark)
    assert stored().weights.sum() == pytest.approx(1)
