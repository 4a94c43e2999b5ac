"""What the benchmarks share: timing on one core, the test recurrence, and the description of the machine."""

import platform
import re
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import psutil
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

import matquad as mq
from matquad_pipeline.solver.divide import dense_matrix
from matquad_pipeline.threads import one_thread

DOCS = Path(__file__).parents[1] / "docs"


def best_time(work, seconds=2.0):
    """The shortest time of `work` on one core, over as many runs as fit in `seconds`."""
    times = []
    with threadpool_limits(1), one_thread():
        while sum(times) < seconds:
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return min(times)


def hard_recurrence(n, p, seed=0):
    """Eₖ = 0.3 S/k and Dₖ = I/2 + 0.1 T/k: the blocks neither commute nor repeat, and little deflates."""
    S, T = np.random.default_rng(seed).standard_normal((2, p, p))
    S, T = ((X + X.T) / np.linalg.norm(X + X.T, 2) for X in (S, T))
    k = np.arange(1, n + 1)[:, None, None]
    return mq.Recurrence(0.3 * S / k, np.eye(p) / 2 + 0.1 * T / k)


def dense_time(recurrence, seconds=2.0):
    """The time of `scipy.linalg.eigh` on the block Jacobi matrix, not counting its assembly."""
    J = dense_matrix(recurrence.E, recurrence.D[: recurrence.n - 1])
    return best_time(lambda: scipy.linalg.eigh(J), seconds)


def machine():
    """One sentence on the hardware and the libraries."""
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    vectors = " with AVX-512" if "avx512f" in text else ""
    blas = ", ".join(
        sorted(
            {f"{pool['internal_api']} {pool['architecture']}" for pool in threadpool_info() if "architecture" in pool}
        )
    )
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{model[1] if model else platform.machine()}{vectors}, {psutil.cpu_count()} cores, {memory:.0f} GiB; "
        f"Python {platform.python_version()}, {packages}; BLAS: {blas}."
    )


def markdown_table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def rewrite_page(page, section, text):
    """Put `text` between the marks of a generated section of a page in docs/, and show it."""
    path, start, end = DOCS / page, f"<!-- {section} -->\n", f"\n<!-- end of {section} -->"
    before, rest = path.read_text(encoding="utf-8").split(start)
    path.write_text(before + start + text + end + rest.split(end)[1], encoding="utf-8")
    print(text)
