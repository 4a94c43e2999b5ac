"""Time and memory of the rule of a 2×2 table at n = 500, by its rows: `python benchmarks/tables.py`."""

import resource

import numpy as np
from harness import best_time, markdown_table

import matquad as mq


def spectral_density(rows):
    """Sharp peaks with different couplings, over an ohmic background."""
    rng, x = np.random.default_rng(0), np.linspace(0, 1, rows)
    centres, couplings = rng.uniform(0, 0.8, 40), rng.standard_normal((40, 2))
    peaks = np.einsum("xj,ja,jb->xab", 1 / (1 + ((x[:, None] - centres) / 0.002) ** 2), couplings, couplings)
    return x, (x * np.exp(-10 * x))[:, None, None] * (peaks + 0.1 * np.eye(2))


def table_rows():
    mq.gauss(mq.from_table(*spectral_density(100)), 100)
    for rows in (10_000, 40_000, 160_000):
        x, W = spectral_density(rows)
        seconds = best_time(lambda x=x, W=W: mq.gauss(mq.from_table(x, W), 500), 1)
        yield f"{rows:,}", f"{seconds:.2f} s", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def table():
    return markdown_table(["Rows", "Time", "Peak memory of the process"], table_rows())


if __name__ == "__main__":
    print(table())
