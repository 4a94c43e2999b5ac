"""Set the estimates of a dry run beside measurements: python benchmarks/costs.py [--seconds 1] [--start]

Each row is one batch, computed and stored in this process: a run of sizes or a single size, so large that its estimate
is near `--seconds`. A ratio above 1 means that it took longer than foreseen. The reference machine has slowness 1.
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

import matquad as mq
from matquad_flows import estimate
from matquad_flows.dispatch.batches import split
from matquad_flows.dispatch.worker import run_batch
from matquad_flows.plans.jobs import Series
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


def compare_start(folder):
    (folder / "plan.toml").write_text('library = "start.zarr"\n[[rules]]\nweight = "matrix_jacobi"\nn = "1..2"\np = 2')
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "matquad", "build", folder / "plan.toml", "--no-prefect"], check=True)
    print(
        f"start-up: foreseen {costs.slowness() * estimate.START_SECONDS:.2f} s, taken {time.monotonic() - began:.2f} s"
    )


def main(seconds, start):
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
    main(**vars(parser.parse_args()))
