"""Time and memory of the rule of a large sparse operator: `python benchmarks/operators.py`.

The peers are `scikit-primate` and `imate`, if they are installed.
"""

import tracemalloc
from contextlib import suppress
from functools import partial

import numpy as np
from harness import Row, best_time, duration, markdown_table
from scipy import sparse

import matquad as mq


def methods():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(316, 316))
    A, b = sparse.kronsum(line, line, "csr"), np.random.default_rng(0).standard_normal(316**2)
    yield "`reorthogonalise=True`", lambda: mq.gauss(mq.from_operator(A, b), 100)
    yield "`reorthogonalise=False`", lambda: mq.gauss(mq.from_operator(A, b, reorthogonalise=False), 100)
    with suppress(ImportError):
        from primate.integrate import quadrature
        from primate.lanczos import lanczos

        yield "scikit-primate, `orth=0`", lambda: quadrature(*lanczos(sparse.csr_matrix(A), b, deg=100, orth=0))


def table_rows():
    for name, work in methods():
        seconds = best_time(work, 3.0)
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield name, duration(seconds), f"{peak / 1e6:.0f} MB"


def trace_rows():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(200, 200))
    for shift in (1.0, 0.01):
        A = sparse.csr_matrix(sparse.kronsum(line, line) + shift * sparse.eye_array(200**2))
        steps = mq.trace(A, np.log).n
        work, ours = f"log det (L + {shift:g}), 32 probes, {steps} steps", best_time(partial(mq.trace, A, np.log))
        try:
            from imate import logdet
        except ImportError:
            yield Row(work, duration(ours))
            continue
        options = {"min_num_samples": 32, "max_num_samples": 32, "lanczos_degree": steps, "num_threads": 1}
        yield Row.beside(work, ours, "`imate`", best_time(partial(logdet, A, method="slq", **options)))


def table():
    return markdown_table(["Method", "Time", "Peak memory beyond A"], table_rows())


if __name__ == "__main__":
    print(table())
    print(markdown_table(Row._fields, trace_rows()))
