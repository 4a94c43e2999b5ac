"""A user's function or table against the NumPy that one would write: `python benchmarks/own_weights.py`.

That is the Lanczos process on Gauss–Legendre points. It is told how many it needs, and checks nothing.
"""

import itertools
import statistics

import numpy as np
from harness import best_time, duration, factor, markdown_table
from scipy.special import roots_legendre

import matquad as mq

ROWS = np.linspace(-1, 1, 1001)


def resonance(p):
    """A smooth p×p weight on [−1, 1] with a peak of width 0.1."""
    rng = np.random.default_rng(p)
    (A, B), v = rng.normal(size=(2, p, p)), rng.normal(size=p)

    def W(x):
        R = A + np.sin(2 * x)[:, None, None] * B
        peak = 0.05 / ((x + 0.2) ** 2 + 0.01)
        return R @ R.swapaxes(1, 2) / p + 0.2 * np.eye(p) + peak[:, None, None] * np.outer(v, v)

    return W


def plain_chain(x, masses, n):
    """The blocks E of point masses."""
    p = masses.shape[1]
    Z, x, E = np.hstack(np.linalg.cholesky(masses)), x.repeat(p), []
    Q = np.zeros_like(Z)
    for _ in range(n):
        if p == 1:
            D = np.sqrt(Z @ Z.T)
            before, Q = Q, Z / D
        else:
            squares, axes = np.linalg.eigh(Z @ Z.T)
            D = axes * np.sqrt(squares) @ axes.T
            before, Q = Q, axes / np.sqrt(squares) @ axes.T @ Z
        Z = Q * x - np.dot(D, before)
        E.append(Z @ Q.T)
        Z -= np.dot(E[-1], Q)
    return np.array(E)


def plain_function(W, n):
    x, w = roots_legendre(n + 170)
    return plain_chain(x, w[:, None, None] * W(x), n)


def plain_table(values, n):
    """Each segment has a few points more than Pₙ has zeros in it."""
    counts, x, masses = np.ceil((3 if n < 100 else 5) - n * np.diff(np.arccos(ROWS))).astype(int), [], []
    for count in np.unique(counts):
        (t, w), rows = roots_legendre(count), np.flatnonzero(counts == count)
        t, step = (1 + t[:, None]) / 2, ROWS[1] - ROWS[0]
        x.append((ROWS[rows] + step * t).ravel())
        lines = (1 - t)[..., None, None] * values[rows] + t[..., None, None] * values[rows + 1]
        masses.append(np.concatenate(step / 2 * w[:, None, None, None] * lines))
    return plain_chain(np.concatenate(x), np.concatenate(masses), n)


def times(p, n):
    """Ours and the plain one, for a function and for a table."""
    W, values = resonance(p), resonance(p)(ROWS)
    for weight, plain in (
        (lambda: mq.from_function(W, (-1, 1), vectorized=True), lambda: plain_function(W, n)),
        (lambda: mq.from_table(ROWS, values), lambda: plain_table(values, n)),
    ):
        np.testing.assert_allclose(mq.recurrence(weight(), n).E, plain(), atol=1e-10)
        yield best_time(lambda weight=weight: mq.recurrence(weight(), n), 0.5), best_time(plain, 0.5)


def table():
    found = {(p, n): list(times(p, n)) for p, n in itertools.product((1, 2, 4), (20, 100, 500))}
    rows = [
        (*size, *(f"{duration(ours)}, {factor(ours / plain)}" for ours, plain in row)) for size, row in found.items()
    ]
    mean = statistics.geometric_mean(ours / plain for row in found.values() for ours, plain in row)
    header = ["p", "n", "A function", "A table of 1,001 rows"]
    return f"{markdown_table(header, rows)}\n\nThe geometric mean is {factor(mean)}."


if __name__ == "__main__":
    print(table())
