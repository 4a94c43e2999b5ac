"""Set the estimates of a dry run beside measurements: python benchmarks/costs.py [--seconds 1] [--start] [--large]

Each row is one batch, computed and stored in this process: a run of sizes or a single size, so large that its estimate
is near `--seconds`. A ratio above 1 means that it took longer than foreseen. The reference machine has slowness 1.
With `--large`, each row is one large rule in a new process, and its memory is compared too.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import in_new_process

import matquad as mq
from matquad_flows import estimate
from matquad_flows.dispatch.batches import split
from matquad_flows.dispatch.worker import run_batch
from matquad_flows.plans.jobs import WORKER_BYTES, Series
from matquad_pipeline import costs
from matquad_pipeline.specs.kinds import has_size
from matquad_storage import Archive

FAMILIES = [
    ("jacobi(0.5, -0.3)", 1, "gauss"),
    ("hermite", 1, "gauss"),
    ("legendre", 4, "gauss"),
    ("legendre", 1, "lobatto"),
    ("laguerre", 1, "radau_left"),
    ("matrix_gegenbauer(nu=1.5)", 2, "gauss"),
    ("matrix_jacobi(0.5, -0.3)", 4, "gauss"),
    ("matrix_jacobi(0.5, -0.3)", 4, "lobatto"),
    ("matrix_jacobi(0.5, -0.3)", 16, "gauss"),
    ("matrix_hermite", 2, "gauss"),
    ("matrix_hermite", 4, "gauss"),
    ("matrix_hermite", 4, "anti_gauss"),
    ("matrix_hermite", 8, "gauss"),
    ("matrix_laguerre", 2, "gauss"),
    ("matrix_laguerre", 4, "radau_left"),
    ("matrix_chebyshev", 3, "gauss"),
    ("legendre", 1, "kronrod"),
    ("hermite", 1, "averaged"),
    ("matrix_jacobi(0.5, -0.3)", 4, "averaged"),
]
PRECISE = [("legendre", 1, 40), ("laguerre", 1, 300), ("matrix_jacobi", 2, 50)]

LARGE = [
    ("legendre", 1, "gauss", 10**7),
    ("jacobi(0.5, -0.3)", 1, "gauss", 10**6),
    ("laguerre", 4, "gauss", 10**6),
    ("legendre", 32, "gauss", 10**4),
    ("chebyshev_diagonal", 16, "gauss", 10**4),
    ("legendre", 1, "lobatto", 10**5),
    ("matrix_jacobi(0.5, -0.3)", 2, "gauss", 10**5),
    ("matrix_jacobi(0.5, -0.3)", 8, "gauss", 2000),
    ("matrix_jacobi(0.5, -0.3)", 16, "gauss", 500),
    ("matrix_jacobi(0.5, -0.3)", 32, "gauss", 128),
    ("matrix_jacobi(0.5, -0.3)", 64, "gauss", 48),
    ("matrix_gegenbauer(nu=1.5)", 16, "gauss", 200),
    ("matrix_gegenbauer(nu=1.5)", 32, "gauss", 64),
    ("matrix_gegenbauer(nu=1.5)", 64, "gauss", 32),
    ("matrix_gegenbauer(nu=1.5)", 128, "gauss", 12),
    ("matrix_chebyshev", 32, "gauss", 200),
    ("matrix_chebyshev", 256, "gauss", 4),
    ("matrix_hermite", 4, "gauss", 2000),
    ("matrix_hermite", 16, "gauss", 256),
    ("matrix_hermite", 32, "gauss", 100),
    ("matrix_hermite", 32, "anti_gauss", 64),
    ("matrix_hermite", 64, "gauss", 32),
    ("matrix_laguerre", 16, "gauss", 64),
    ("matrix_laguerre", 32, "gauss", 12),
]


def own_weights():
    x = np.linspace(0, 1, 1000)
    values = np.array([[2 + 0 * x, x], [x, 1 + x * x]]).transpose(2, 0, 1)
    yield mq.from_table(x, values).named("table")
    yield mq.from_points(x, values).named("points")
    yield mq.from_function(lambda t: [[2, t], [t, 1 + t * t]], (0, 1)).named("function")
    yield mq.thermal(mq.from_function(np.sqrt, (0, 1)), 10).named("thermal")


def batch_of(weight, kind, sizes, digits):
    (batch,) = split([Series(weight, kind, sizes, digits=digits)], 1)
    return batch


def compare(archive, weight, kind, is_run, seconds, digits=None):
    def sizes(n):
        possible = np.flatnonzero(has_size(kind, np.arange(n + 1)))
        return possible if is_run else possible[-1:]

    n = 8
    while batch_of(weight, kind, sizes(n), digits).seconds < 0.6 * seconds and (n < 300 or not weight.fingerprint):
        n += n // 4
    batch = batch_of(weight, kind, sizes(n), digits)
    # The first run of an own weight would keep its recurrence, and that of a family would load modules.
    if not weight.fingerprint:
        run_batch(archive, batch.jobs)
    began = time.process_time()
    assert not run_batch(archive, batch.jobs).failures
    taken, foreseen = time.process_time() - began, costs.slowness() * (batch.seconds + estimate.PACK_SECONDS)
    sort = f"{digits} digits" if digits else kind
    what = f"{weight.name[:28]:<28} {sort:<11} {weight.p:>2} {'..' * is_run + str(n):>8}"
    print(f"{what} {foreseen:8.2f} {taken:8.2f} {taken / foreseen:6.2f}")


def compare_large(spec, p, kind, n):
    weight = mq.weight(spec, p)
    batch = batch_of(weight, kind, np.array([n]), None)
    with tempfile.TemporaryDirectory() as folder:
        archive = Archive(Path(folder, "rules.zarr"))
        archive.create()
        began, outcome = time.process_time(), run_batch(archive, batch.jobs)
        taken = time.process_time() - began
    assert not outcome.failures, outcome.failures
    foreseen, room = costs.slowness() * batch.seconds, batch.peak_bytes + WORKER_BYTES
    times = f"{foreseen:8.2f} {taken:8.2f} {taken / foreseen:6.2f}"
    memory = f"{room / 1e6:8.0f} {outcome.peak_bytes / 1e6:8.0f} {outcome.peak_bytes / room:6.2f}"
    print(f"{spec:<28} {kind:<11} {p:>3} {n:>8} {times} {memory}", flush=True)


def compare_start(folder):
    (folder / "plan.toml").write_text('library = "start.zarr"\n[[rules]]\nweight = "matrix_jacobi"\nn = "1..2"\np = 2')
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "matquad", "build", folder / "plan.toml", "--no-prefect"], check=True)
    print(
        f"start-up: foreseen {costs.slowness() * estimate.START_SECONDS:.2f} s, taken {time.monotonic() - began:.2f} s"
    )


def main(seconds, start, large):
    if large:
        print(f"{'weight':<28} {'kind':<11}   p        n foreseen  taken s  ratio foreseen taken MB  ratio")
        for row in LARGE:
            in_new_process(compare_large, *row)
        return
    print(f"slowness {costs.slowness():.2f}\n{'weight':<28} {'kind':<11}  p        n foreseen    taken  ratio")
    with tempfile.TemporaryDirectory() as folder:
        archive = Archive(Path(folder, "rules.zarr"))
        archive.create()
        for is_run in (True, False):
            for spec, p, kind in FAMILIES:
                compare(archive, mq.weight(spec, p), kind, is_run, seconds)
            for spec, p, digits in PRECISE:
                compare(archive, mq.weight(spec, p), "gauss", is_run, seconds, digits)
            for weight in own_weights():
                compare(archive, weight, "gauss", is_run, seconds)
        if start:
            compare_start(Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--start", action="store_true", help="also time a build of two rules")
    parser.add_argument("--large", action="store_true", help="compare single large rules instead")
    main(**vars(parser.parse_args()))
