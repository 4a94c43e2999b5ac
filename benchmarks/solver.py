"""Single matrix rules against a dense eigensolver: `python benchmarks/solver.py`.

Times are of the whole `mq.gauss(recurrence)` call.
"""

import resource
import statistics
import time
from functools import cache, partial

from harness import Row, best_time, dense_time, duration, factor, hard_recurrence, in_new_process, markdown_table, show

import matquad as mq

FAMILIES = "matrix_gegenbauer(nu=1.5)", "matrix_jacobi(0.5, -0.3)", "matrix_hermite"
EVERYDAY = (4, 2), (16, 2), (16, 4), (64, 2), (64, 4), (16, 8), (16, 16), (256, 2), (256, 4), (64, 16)
WIDE = (32, 32), (64, 32), (16, 64)
# For this seed, W vanishes to all orders in every direction at x = 1, so about 1% of the weights must be refined.
VANISHING_SEED = 7


def own_time(recurrence, seconds=0.3):
    mq.gauss(recurrence.truncated(min(recurrence.n, 256)))
    return best_time(partial(mq.gauss, recurrence), seconds)


@cache
def family_times(spec, n, p):
    recurrence = mq.recurrence(spec, n, p)
    return own_time(recurrence, 1.0 if n * p >= 1024 else 0.3), dense_time(recurrence)


def speed_up(spec, n, p):
    ours, theirs = family_times(spec, n, p)
    return theirs / ours


def table_of(sizes):
    lines = [
        [n, p, *(f"{duration(family_times(spec, n, p)[0])}, {factor(speed_up(spec, n, p))}" for spec in FAMILIES)]
        for n, p in sizes
    ]
    return markdown_table(["n", "p", *(f"`{spec}`" for spec in FAMILIES)], lines)


def mean_of(sizes):
    return factor(statistics.geometric_mean(speed_up(spec, n, p) for spec in FAMILIES for n, p in sizes))


def family_table():
    return f"{table_of([*EVERYDAY, (1024, 4)])}\n\nWithout the last row, the geometric mean is {mean_of(EVERYDAY)}."


def wide_table():
    start = time.perf_counter()
    mq.gauss("matrix_hermite", 32, 64)
    whole = f"With its recurrence, `matrix_hermite` at n = 32, p = 64 takes {duration(time.perf_counter() - start)}."
    return f"{table_of(WIDE)}\n\nThe geometric mean is {mean_of(WIDE)}. {whole}"


def time_and_memory(n, p, seed):
    return own_time(hard_recurrence(n, p, seed)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def million_zeros(work, seed):
    seconds, memory = in_new_process(time_and_memory, 500_000, 2, seed)
    return Row(work, f"{duration(seconds)}, {memory / 1e9:.1f} GB")


def vanishing_rows():
    yield million_zeros("n = 500,000, p = 2, where W vanishes at one end", VANISHING_SEED)


def rows():
    for n, p in [(2048, 2), (1024, 4), (256, 16)]:
        recurrence = hard_recurrence(n, p)
        yield Row.beside(f"made up, n = {n}, p = {p}", own_time(recurrence, 1.5), "dense", dense_time(recurrence))
    for n, p in [(16, 2), (6, 100)]:
        recurrence = hard_recurrence(n, p, is_complex=True)
        ours, theirs = own_time(recurrence, 1.0), dense_time(recurrence, 1.0)
        yield Row.beside(f"made up and complex, n = {n}, p = {p}", ours, "dense", theirs)
    larger, smaller = (own_time(mq.recurrence("matrix_hermite", n, 4), 1.0) for n in (4096, 1024))
    yield Row.beside("`matrix_hermite`, n = 4096, p = 4", larger, "n = 1024", smaller)
    yield million_zeros("made up, n = 500,000, p = 2", 0)


if __name__ == "__main__":
    print(family_table())
    print(wide_table())
    show(rows())
