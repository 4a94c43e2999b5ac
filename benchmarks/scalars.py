"""Scalar rules against their peers: `python benchmarks/scalars.py`. Times are of the whole `mq.gauss` call.

The largest rule is compared with `fastgl` or `ducc0`, whichever is installed and faster.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, best_time, show
from scipy import special

import matquad as mq

ALPHAS, SIZES = [k / 1000 for k in range(5000)], range(1, 21)


def large_peers(n):
    with suppress(ImportError):
        import fastgl

        yield best_time(partial(fastgl.roots_legendre, n), 1.0), "`fastgl`"
    with suppress(ImportError):
        from ducc0 import misc

        yield best_time(lambda: (np.cos(misc.GL_thetas(n)), misc.GL_weights(n, 1)), 1.0), "`ducc0`"


def process_time(*arguments):
    """The time from the start of a new Python to its end."""
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def build_time():
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.toml")
        rules = f'weight = "jacobi"\nn = "{SIZES[0]}..{SIZES[-1]}"\nparameters = {{ alpha = {ALPHAS} }}'
        plan.write_text(f'library = "rules.zarr"\n[[rules]]\n{rules}\n')
        return process_time("-m", "matquad", "build", plan, "--no-prefect", "--workers", "2")


def scipy_loop():
    for alpha in ALPHAS:
        for n in SIZES:
            special.roots_jacobi(n, alpha, 0)


def rows():
    mq.gauss("legendre", 2)
    for n in (5, 20, 100):
        ours, theirs = (
            best_time(partial(call, n), 0.5) for call in (partial(mq.gauss, "legendre"), special.roots_legendre)
        )
        yield Row.beside(f"`legendre`, n = {n}", ours, "`roots_legendre`", theirs)

    for spec, n, roots in [
        ("jacobi(0.5, 1.5)", 10**4, partial(special.roots_jacobi, alpha=0.5, beta=1.5)),
        ("laguerre", 300, special.roots_laguerre),
        ("hermite", 10**5, special.roots_hermite),
    ]:
        mq.gauss(spec, 2)
        ours, theirs = (best_time(partial(call, n), 0.5) for call in (partial(mq.gauss, spec), roots))
        yield Row.beside(f"`{spec}`, n = {n:,}", ours, f"`roots_{spec.partition('(')[0]}`", theirs)

    if peers := sorted(large_peers(10**6)):
        theirs, peer = peers[0]
        yield Row.beside("`legendre`, n = 10⁶", best_time(partial(mq.gauss, "legendre", 10**6)), peer, theirs)
    else:
        print("Neither fastgl nor ducc0 is installed, so the row for n = 10⁶ is left out.", file=sys.stderr)

    work = "`matquad build` of `jacobi`, α = 0, 0.001, … 4.999, n = 1…20, two workers, start-up included"
    yield Row.beside(work, min(build_time(), build_time()), "a loop of `roots_jacobi`", best_time(scipy_loop))


if __name__ == "__main__":
    show(rows())
