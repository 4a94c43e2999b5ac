"""Rules from exact moments at high precision. Nothing here is shared with the code under test."""

import math
import random
from functools import cache

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

HALF = arb(1) / 2


def to_floats(matrix):
    return np.array([float(entry) for entry in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())


def jacobi_moments(count, alpha=0, beta=0):
    """Integration by parts gives (α + β + k + 2) mₖ₊₁ = (β − α) mₖ + k mₖ₋₁."""
    a, b = arb(alpha), arb(beta)
    moments = [arb(2) ** (a + b + 1) * (a + 1).gamma() * (b + 1).gamma() / (a + b + 2).gamma()]
    for k in range(count - 1):
        moments.append((((b - a) * moments[k] + k * moments[k - 1]) / (a + b + k + 2)).mid())
    return moments


def laguerre_moments(count, alpha=0):
    moments = [(arb(alpha) + 1).gamma()]
    for k in range(1, count):
        moments.append(moments[-1] * (arb(alpha) + k))
    return moments


def hermite_moments(count):
    return [arb(0) if k % 2 else (HALF * (k + 1)).gamma() for k in range(count)]


def chebyshev_moments(count, kind=1):
    return jacobi_moments(count, *{1: (-0.5, -0.5), 2: (0.5, 0.5), 3: (-0.5, 0.5), 4: (0.5, -0.5)}[kind])


SCALARS = {
    "legendre": jacobi_moments,
    "jacobi": jacobi_moments,
    "gegenbauer": lambda count, nu=1: jacobi_moments(count, nu - HALF, nu - HALF),
    "chebyshev": chebyshev_moments,
    "laguerre": laguerre_moments,
    "hermite": hermite_moments,
}


def _polynomial_moments(count, scalar, W):
    """The moments of a scalar weight times a matrix of polynomials."""
    degree = max(entry.degree() for row in W for entry in row)
    blocks = [arb_mat([[entry[d] for entry in row] for row in W]) for d in range(degree + 1)]
    m = scalar(count + degree)
    return [sum((blocks[d] * m[k + d] for d in range(1, degree + 1)), blocks[0] * m[k]) for k in range(count)]


def _product(L, middle):
    p = len(L)
    return [[sum(L[i][k] * middle[k] * L[j][k] for k in range(p)) for j in range(p)] for i in range(p)]


def _gegenbauer_polynomial(n, nu):
    x, before, C = arb_poly([0, 1]), arb_poly([]), arb_poly([1])
    for k in range(n):
        before, C = C, (x * C * (2 * (nu + k)) - before * (2 * nu + k - 1)) * (arb(1) / (k + 1))
    return C


def _matrix_gegenbauer_moments(count, p, nu=1):
    """From the factors L T Lᵀ of the weight itself."""
    nu, m, factorial = arb(nu), p - 1, math.factorial
    L = [[arb_poly([])] * p for _ in range(p)]
    for i in range(p):
        for k in range(i + 1):
            L[i][k] = _gegenbauer_polynomial(i - k, nu + k) * (
                factorial(i) / (2 * nu + 2 * k).rising(i - k) / factorial(k)
            )
    T = []
    for k in range(p):
        above = factorial(k) * nu.rising(k) * (2 * nu + m).rising(k) * (m + nu)
        below = (nu + HALF).rising(k) * arb(m - k + 1).rising(k) * (2 * nu + k - 1).rising(k)
        T.append(arb_poly([1, 0, -1]) ** k * (above / below))
    return _polynomial_moments(count, lambda count: jacobi_moments(count, nu - HALF, nu - HALF), _product(L, T))


def _family_moments(family, count, p, parameters):
    if family == "matrix_gegenbauer":
        return _matrix_gegenbauer_moments(count, p, **parameters)
    if family == "chebyshev_diagonal":
        kinds = [chebyshev_moments(count, j % 4 + 1) for j in range(p)]
        return [
            arb_mat([[m[k] / m[0] * (i == j) for j in range(p)] for i, m in enumerate(kinds)]) for k in range(count)
        ]
    if family in SCALARS:
        return [arb_mat(p, p, moment) for moment in SCALARS[family](count, **parameters)]
    ax, scalar = arb_poly([0, parameters.pop("a", 1)]), SCALARS[family.removeprefix("matrix_")]
    powers = [ax**j * (arb(1) / math.factorial(j)) for j in range(p)]
    R = [[powers[j - i] if j >= i else arb_poly([]) for j in range(p)] for i in range(p)]
    return _polynomial_moments(count, lambda count: scalar(count, **parameters), _product(R, [1] * p))


def exact_moments(spec, count, p):
    """∫xᵏW for k < count, at the working precision. The spec must name its arguments."""
    family, _, arguments = spec.removesuffix(")").partition("(")
    parameters = dict(item.strip().split("=") for item in arguments.split(",") if item)
    normalized = parameters.pop("normalized", "false") == "true"
    moments = _family_moments(family, count, p, {name: float(value) for name, value in parameters.items()})
    scale = p / moments[0].trace() if normalized else 1
    return [(moment * scale).mid() for moment in moments]


def float_moments(spec, count, p):
    with ctx.workprec(400):
        return np.array([to_floats(moment) for moment in exact_moments(spec, count, p)])


class Oracle:
    """Monic polynomials πₖ₊₁ = (x − Bₖ)πₖ − Cₖπₖ₋₁ with norms Hₖ, and from them the exact rule near a given node."""

    def __init__(self, B, H, bits):
        self.B, self.bits, self.p = B, bits, H[0].nrows()
        with ctx.workprec(bits):
            self.inverse_norms = [_inverse(norm) for norm in H]
            self.C = [H[0]] + [(H[k] * self.inverse_norms[k - 1]).mid() for k in range(1, len(H))]

    @classmethod
    def of_moments(cls, moments, bits):
        """Chebyshev's algorithm on the mixed moments ∫πₖ W xˡ, for half as many blocks as there are moments."""
        B, H, row, before = [], [], list(moments), [0 * moments[0]] * (len(moments) + 2)
        with ctx.workprec(bits):
            while len(row) > 1:
                C = (row[0] * _inverse(H[-1])).mid() if H else 0 * row[0]
                H.append(row[0])
                B.append(((row[1] - C * before[1]) * _inverse(row[0])).mid())
                mixed = [row[l + 2] - B[-1] * row[l + 1] - C * before[l + 2] for l in range(len(row) - 2)]
                before, row = row, [moment.mid() for moment in mixed]
        return cls(B, H, bits)

    @classmethod
    def of_recurrence(cls, recurrence, bits=600):
        """Takes the float64 coefficients of a real recurrence as exact."""
        B, H = [], []
        with ctx.workprec(bits):
            lead = arb_mat(recurrence.mass_root.tolist())
            for k, E in enumerate(recurrence.E):
                lead = (lead * arb_mat(recurrence.D[k - 1].tolist())).mid() if k else lead
                B.append((lead * arb_mat(E.tolist()) * _inverse(lead)).mid())
                H.append((lead * lead.transpose()).mid())
        return cls(B, H, bits)

    def _polynomials(self, x):
        """π₀(x)…πₙ(x), and πₙ′(x)."""
        zero = arb_mat(self.p, self.p)
        values, slope_before, slope = [zero, arb_mat(self.p, self.p, 1)], zero, zero
        for B, C in zip(self.B, self.C, strict=True):
            slope_before, slope = slope, (values[-1] + slope * x - B * slope - C * slope_before).mid()
            values.append((values[-1] * x - B * values[-1] - C * values[-2]).mid())
        return values[1:], slope

    def node(self, guess, multiplicity=1):
        """The zero near `guess` by Newton's method, with log trace Λ and Λ/trace Λ by the paper's kernel formula."""
        with ctx.workprec(self.bits):
            close = arb(2) ** -(self.bits // 3)
            x = arb(guess) + arb(2) ** -70 * abs(guess) + close
            for _ in range(60):
                values, slope = self._polynomials(x)
                step = (multiplicity / (_inverse(values[-1]) * slope).trace()).mid()
                if abs(step) < 4 * close:
                    break
                x = (x - step + close).mid()
            else:
                raise ArithmeticError(f"no zero of multiplicity {multiplicity} near {guess}")
            # So close to a zero, the range of πₙ(x)⁻¹ is that of the root vectors.
            chance = random.Random(1)
            V = _inverse(values[-1]) * arb_mat(
                self.p, multiplicity, [chance.random() for _ in range(self.p * multiplicity)]
            )
            images = [(value * V.mid()).mid() for value in values[:-1]]
            terms = [image.transpose() * H * image for image, H in zip(images, self.inverse_norms, strict=True)]
            weight = (V * _inverse(sum(terms[1:], terms[0])) * V.transpose()).mid()
            return float(x - step), float(weight.trace().log()), to_floats(weight / weight.trace())

    def errors(self, rule, indices=None):
        """The worst node error over the largest |node|, and the worst weight error over that weight's own trace."""
        node_error = weight_error = 0.0
        for i in range(len(rule.nodes)) if indices is None else indices:
            x, log_scale, unit = self.node(rule.nodes[i], int(rule.multiplicities[i]))
            found = math.exp(min(rule.log_scales[i] - log_scale, 700)) * rule.unit_weights[i]
            node_error = max(node_error, abs(x - rule.nodes[i]) / (np.abs(rule.nodes).max() or 1))
            weight_error = max(weight_error, np.abs(found - unit).max())
        return node_error, weight_error


def _inverse(matrix):
    return matrix.mid().solve(arb_mat(matrix.nrows(), matrix.nrows(), 1), algorithm="approx").mid()


@cache
def family_oracle(spec, n, p):
    """Moments lose a few bits for each degree, and more when the weight is narrow."""
    bits = 1000 + 8 * n + 20 * p + (30 * n if "normalized" in spec else 0)
    with ctx.workprec(bits):
        return Oracle.of_moments(exact_moments(spec, 2 * n, p), bits)


def sample(rule, count=12):
    """Indices of both ends, of the smallest weights beside large ones, of the closest nodes, and of some between."""
    k = len(rule.nodes)
    dips, gaps = np.diff(rule.log_scales), np.diff(rule.nodes)
    special = [0, 1, k - 2, k - 1, *([dips.argmax(), dips.argmin() + 1, gaps.argmin()] if k > 1 else [])]
    return np.unique(np.clip([*special, *np.linspace(0, k - 1, count).astype(int)], 0, k - 1))


def assert_same_rule(rule, expected):
    """Nodes, weights relative to their own size, and the recurrence, within the promised bounds."""
    span = np.abs(expected.nodes).max() or 1
    np.testing.assert_array_equal(rule.multiplicities, expected.multiplicities)
    np.testing.assert_allclose(rule.nodes, expected.nodes, rtol=0, atol=1e-13 * span)
    np.testing.assert_allclose(rule.log_scales, expected.log_scales, rtol=0, atol=1e-10)
    np.testing.assert_allclose(rule.unit_weights, expected.unit_weights, rtol=0, atol=1e-10)
    mine, theirs = rule.recurrence, expected.recurrence
    np.testing.assert_allclose(mine.E, theirs.E, rtol=0, atol=1e-12 * span)
    np.testing.assert_allclose(mine.D, theirs.D[: len(mine.D)], rtol=0, atol=1e-12 * span)
