"""How long a newcomer waits: `python benchmarks/starting.py`. Each time is of a new process with an empty home."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import Row, show

FIRST_RULES = """
import numpy as np, matquad as mq
mq.gauss("matrix_gegenbauer(nu=1.5)", n=32, p=4)
mq.gauss(mq.from_function(np.exp, (-1, 1)), 20)
"""
PLAN = 'library = "rules.zarr"\n[[rules]]\nweight = "matrix_hermite"\nn = "1..100"\np = 2\n'


def first_time(*arguments):
    with tempfile.TemporaryDirectory() as home:
        Path(home, "plan.toml").write_text(PLAN)
        start, variables = time.perf_counter(), os.environ | {"HOME": home}
        subprocess.run([sys.executable, *arguments], cwd=home, env=variables, check=True, capture_output=True)
        return time.perf_counter() - start


def rows():
    works = {
        "the first matrix rule, and the first rule of a function": ("-c", FIRST_RULES),
        "a first build of `matrix_hermite`, p = 2, n = 1…100": ("-m", "matquad", "build", "plan.toml", "--no-prefect"),
    }
    for work, arguments in works.items():
        pairs = [(first_time(*arguments), first_time("-c", "import scipy.linalg")) for _ in range(5)]
        ours, theirs = map(min, zip(*pairs, strict=True))
        yield Row.beside(work, ours, "`import scipy.linalg`", theirs)


if __name__ == "__main__":
    show(rows())
