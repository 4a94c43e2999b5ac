"""What the benchmarks share: timing on one core, the test recurrence, and the description of the machine."""

import multiprocessing
import platform
import re
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

import matquad as mq
from matquad_pipeline.kernels.compiled import FORM
from matquad_pipeline.solver.divide_and_conquer import dense_matrix
from matquad_pipeline.solver.threads import one_thread

DOCS = Path(__file__).parents[1] / "docs"


def duration(seconds):
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:,.0f} {unit}" if seconds * scale >= 100 else f"{seconds * scale:.3g} {unit}"


def factor(ratio):
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2f}×"


class Row(NamedTuple):
    """A line of a table of results."""

    Work: str
    Measured: str
    Against: str = ""
    Ratio: str = ""

    @classmethod
    def beside(cls, work, ours, peer, theirs):
        ratio = f"{factor(theirs / ours)} as fast" if ours <= theirs else f"{factor(ours / theirs)} as long"
        return cls(work, duration(ours), f"{peer}, {duration(theirs)}", ratio)


def show(rows):
    print(machine())
    for row in rows:
        print(" | ".join(row), flush=True)


def in_new_process(function, *arguments):
    """For measures of peak memory and of first calls."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def best_time(work, seconds=2.0):
    """The shortest time of `work` on one core, over as many runs as fit in `seconds`."""
    times = []
    with threadpool_limits(1), one_thread():
        while sum(times) < seconds:
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return min(times)


def hard_recurrence(n, p, seed=0, is_complex=False):
    """Eₖ = 0.3 S/k and Dₖ = I/2 + 0.1 T/k: the blocks neither commute nor repeat, and little deflates."""
    real, imaginary = np.random.default_rng(seed).standard_normal((2, 2, p, p))
    S, T = (X + X.conj().T for X in (real + 1j * imaginary if is_complex else real))
    S, T = S / np.linalg.norm(S, 2), T / np.linalg.norm(T, 2)
    k = np.arange(1, n + 1)[:, None, None]
    return mq.Recurrence(0.3 * S / k, np.eye(p) / 2 + 0.1 * T / k)


def dense_rule(recurrence):
    """The textbook route: `scipy.linalg.eigh` on the block Jacobi matrix, with its assembly and the outer products."""
    nodes, vectors = scipy.linalg.eigh(dense_matrix(recurrence.E, recurrence.D[: recurrence.n - 1]))
    roots = recurrence.mass_root @ vectors[: recurrence.p]
    return nodes, np.einsum("ai,bi->iab", roots, roots.conj())


def dense_time(recurrence, seconds=0.3):
    return best_time(lambda: dense_rule(recurrence), seconds)


def machine():
    """One sentence on the hardware and the libraries."""
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    family = re.search(r"cpu family\s*: (\d+)\nmodel\s*: (\d+)", text)
    generation = f" (family {family[1]}, model {family[2]})" if family else ""
    vectors = " with AVX-512" if "avx512f" in text else " with AVX2" if "avx2" in text else ""
    blas = ", ".join(
        sorted(
            {f"{pool['internal_api']} {pool['architecture']}" for pool in threadpool_info() if "architecture" in pool}
        )
    )
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{model[1] if model else platform.machine()}{generation}{vectors}, "
        f"{psutil.cpu_count()} cores, {memory:.0f} GiB; "
        f"Python {platform.python_version()}, {packages}; BLAS: {blas}; kernels: {FORM}."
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
