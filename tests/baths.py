"""Weights whose resolvents are known in closed form."""

import numpy as np

import matquad as mq


def flat_bands(p, is_complex=False):
    """Two flat bands with a gap, whose matrices do not commute: the weight, and its resolvent."""
    rng, ends = np.random.default_rng(p), [(-2.0, -0.25), (0.5, 1.5)]
    R = rng.normal(size=(2, p, p)) + (1j * rng.normal(size=(2, p, p)) if is_complex else 0)
    heights = R @ R.conj().swapaxes(1, 2) / p + 0.1 * np.eye(p)

    def resolvent(z):
        z = np.asarray(z)[:, None, None]
        return sum(np.log((z - a) / (z - b)) * M for (a, b), M in zip(ends, heights, strict=True))

    return sum(mq.from_table(band, [M, M]) for band, M in zip(ends, heights, strict=True)), resolvent


def frequencies(beta, count=100):
    return 1j * np.pi / beta * np.arange(1, 2 * count, 2)
