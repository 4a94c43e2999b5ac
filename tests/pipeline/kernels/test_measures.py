"""The kernels that lead from samples to a recurrence, each against a few lines of NumPy."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss, legval, legvander
from scipy.linalg import polar

from matquad_pipeline.common.arrays import complex_form

random = np.random.default_rng(5)


def normal(shape, is_complex=False):
    return random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("is_factor", [False, True])
def test_balanced_samples_are_the_samples(kernels, is_factor, is_complex):
    R, logs = normal((3, 27, 2, 3), is_complex) * [[1e-60], [1e20]], -5000 + normal((3, 27))
    logs[0], R[2, 9] = -5000, 1e4 * R[2, 9]
    W = R @ R.conj().swapaxes(2, 3)
    balanced, log_sizes, _, spiky = kernels.balance_panels(R if is_factor else W, logs, is_factor, 1e6)
    roots = np.exp((log_sizes + 5000) / 2)[:, None]
    assert balanced * roots[..., None] * roots[..., None, :] == pytest.approx(
        W * np.exp(logs + 5000)[..., None, None], rel=1e-10, abs=0
    )
    assert np.abs(balanced.diagonal(0, 2, 3)).max(axis=1) == pytest.approx(2, abs=1.01)
    assert spiky.tolist() == [False, False, True]


def test_the_fit_is_the_legendre_series(kernels):
    (t, w), series, places = leggauss(24), normal(24), np.array([[-1, 1, 0.3]])
    values, V = np.r_[legval(t, series), 0, 0, 0], legvander(t, 23)
    to_series = np.ascontiguousarray(V * w[:, None] * (np.arange(24) + 0.5))
    tails, spectrum, misses, wiggles, heights, variation = kernels.fit_panels(
        values.reshape(1, 27, 1), places, to_series, np.ascontiguousarray(V.T)
    )
    assert (spectrum[0], heights[0]) == (pytest.approx(abs(series)), pytest.approx(abs(values)))
    assert (tails.item(), variation.item()) == pytest.approx((abs(series[-4:]).max(), abs(np.diff(values[:24])).sum()))
    assert misses.ravel() == pytest.approx(abs(legval(places[0], series)))
    assert wiggles[0] == pytest.approx(abs(V[:, 12:] @ series[12:]))


def test_cholesky_factors_and_what_has_none(kernels):
    A = normal((13, 3, 5)) * [[1e-100], [1], [1e100]]
    W = A @ A.swapaxes(1, 2)
    W[0], W[1, 2, 2], W[2, 0, 1] = 0, -1, 2 * W[2, 0, 1]
    R, pivots = kernels.cholesky_factors(W, 1e-12, False)
    assert (pivots[:3].tolist(), R[0].any()) == ([1, 0, 0], False)
    assert R[3:] == pytest.approx(np.linalg.cholesky(W[3:]), rel=1e-12, abs=0)
    assert pivots[3:] == pytest.approx((R.diagonal(0, 1, 2)[3:] ** 2 / W.diagonal(0, 1, 2)[3:]).min(axis=1))


@pytest.mark.parametrize(("p", "is_complex"), [(1, False), (2, False), (3, False), (4, False), (2, True), (5, True)])
@pytest.mark.parametrize("steps", [3, 4, 5])
def test_lanczos_steps(kernels, p, is_complex, steps):
    x, Z = np.linspace(-1, 1, 400), normal((p, 400), is_complex)
    Z[-1] *= np.exp(-150 * x * x)  # An ill-conditioned coupling.
    Q, before, right = polar(Z, "left")[0], 0 * Z, [np.zeros((p, p))]
    rows = (lambda Q: np.stack([Q.real, Q.imag], axis=1).reshape(-1, 400)) if is_complex else np.real
    blocks = np.array([rows(before), rows(Q)])
    for _ in range(steps):
        right.append(Q * x @ Q.conj().T)
        Z = Q * x - right[-1] @ Q - right[-2] @ before
        before, (Q, coupling) = Q, polar(Z, "left")
        right.append(coupling)
    E, D = np.zeros((steps, *[len(blocks[0])] * 2)), np.zeros((steps + 1, *[len(blocks[0])] * 2))
    assert kernels.lanczos_steps(x, blocks, np.zeros(0, np.int64), 400, is_complex, 1e-2, E, D) == steps
    E, D = map(complex_form, (E, D)) if is_complex else (E, D)
    assert (
        max(abs(E - right[1::2]).max(), abs(D - right[::2]).max(), abs(blocks - [rows(before), rows(Q)]).max() / 100)
        < 1e-12
    )


def test_lanczos_steps_stop_where_the_points_run_out(kernels):
    blocks, E, D = np.zeros((2, 1, 8)), np.zeros((9, 1, 1)), np.zeros((10, 1, 1))
    blocks[1, 0, :4] = 0.5
    assert kernels.lanczos_steps(np.arange(8.0), blocks, np.zeros(0, np.int64), 400, False, 1e-2, E, D) == 3


def test_the_kernel_of_chebyshevs_polynomials_far_beyond_overflow(kernels):
    x, half = np.array([0.3, 1.5, 1e9]), np.full((300, 1, 1), 0.5)
    logs = kernels.log_kernel_sums(x, np.ones((1, 1)), 0 * half, half, 1 / half).ravel()
    k, angles = np.arange(1, 302)[:, None], np.arccosh(x[1:])
    assert logs[0] == pytest.approx(np.log((np.sin(k * np.arccos(0.3)) ** 2).sum() / 0.91))
    assert logs[1:] == pytest.approx(np.logaddexp.reduce(2 * k * angles) - np.log(4 * (x[1:] ** 2 - 1)))


def test_columns_are_combined(kernels):
    (Z, B, Q), (a, c) = normal((3, 2500, 8)), normal((2, 8))
    right = a * Z - c * B
    assert kernels.combine_columns(Z, a, B, c, Q) == pytest.approx((right * Q).sum(axis=0))
    assert np.allclose(Z, right)
