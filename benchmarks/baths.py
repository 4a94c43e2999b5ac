"""Small baths that are right on the Matsubara axis: `python benchmarks/baths.py`. The peer is `adapol`."""

import itertools
import statistics

import numpy as np
from harness import best_time, duration, factor, markdown_table

import matquad as mq


def bands(p, seed):
    """A semicircular band with a resonance, and two bands with a gap. The couplings turn with the energy."""
    (A, B), v = np.random.default_rng(seed).normal(size=(2, p, p)), np.random.default_rng(seed + 1).normal(size=p)

    def smooth(x):
        R = A + np.sin(x)[:, None, None] * B
        return R @ R.swapaxes(1, 2) / p + 0.2 * np.eye(p)

    def resonant(x):
        return smooth(x) + (0.1 / ((x - 0.4) ** 2 + 0.04))[:, None, None] * np.outer(v, v)

    yield lambda: mq.from_function(resonant, (-2, 2), (0.5, 0.5), vectorized=True)
    yield lambda: mq.from_function(smooth, [(-3, -0.3), (0.5, 2)], vectorized=True)


def comparisons(p, beta, n, band):
    """For each of our routes: the peer's largest error over ours, and our time and the peer's.

    A weight's routes include computing the values that the peer is given, and a new one's also its search for peaks.
    """
    from adapol import approx_freq_aaa

    z = 1j * np.pi / beta * np.arange(1 - 6 * beta, 6 * beta, 2)
    G = mq.recurrence(band(), 15 * beta).resolvent(z)
    poles, residues, *_ = approx_freq_aaa(G, z, max_n_poles=n)
    error = np.abs(np.einsum("zk,kab->zab", 1 / (z[:, None] - poles), residues) - G).max()
    seconds = best_time(lambda: approx_freq_aaa(G, z, max_n_poles=n), 0.2)
    used = band()
    for weight, points in ((lambda: mq.from_resolvent(z, G), None), (lambda: used, z), (band, z)):

        def work(weight=weight, points=points):
            return mq.rational(weight(), n, z=points)

        yield error / np.abs(work().resolvent(z) - G).max(), best_time(work, 0.2), seconds


def table_rows():
    cases = itertools.product((1, 2, 3), (20, 200), (3, 5, 7, 9))
    found = np.array([list(comparisons(p, beta, n, band)) for p, beta, n in cases for band in bands(p, 10 * p + n)])
    routes = "values", "a function used before", "a new function"
    for name, (gains, ours, theirs) in zip(routes, found.transpose(1, 2, 0), strict=True):
        mean = statistics.geometric_mean
        yield (
            name,
            *map(factor, (mean(gains), min(gains), mean(ours / theirs), max(ours / theirs))),
            duration(mean(ours)),
        )


def table():
    header = ["From", "Error smaller by: mean", "least", "Time longer by: mean", "most", "Mean time"]
    return markdown_table(header, table_rows())


if __name__ == "__main__":
    print(table())
