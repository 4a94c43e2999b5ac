// How far Σ Λᵢ/(z − xᵢ) is from root [(z − J)⁻¹]₀₀ rootᵀ, at eight complex z at once.
//
// The difference is divided by Σ trace Λᵢ (1/|z − xᵢ| + 1/|z − xᵢ|²), which bounds how much the sum moves per unit of
// relative change in the weights and of shift in the nodes.
#include "arithmetic/lanes.hpp"
#include "assembly/assembly.hpp"
#include "common/interrupts.hpp"

namespace matquad::self_check {
namespace {

/// Summing in blocks keeps long sums accurate.
constexpr Index SUM_BLOCK = 1024;
/// A probe keeps this share of the nodes' span from the axis, or the second for a single node. Any closer, the
/// continued fraction would lose digits of its own.
constexpr double LOWEST_SHARE = 1e-3, LOWEST_HEIGHT = 1e-9;
/// A fraction u/v can take so many steps before u and v may leave the range of floats.
constexpr Index STEPS_BETWEEN_SCALINGS = 8;

struct ComplexLanes {
    Lanes re, im;
};

/// A rule and its recurrence. J and the nodes are to be taken times `unit`, and the root of the mass times `scale`.
struct Scaled {
    In<1> nodes;
    In<3> weights, E, D;
    In<2> root;
    double unit, scale;

    bool ends_block(Index k) const { return (k + 1) % SUM_BLOCK == 0 || k + 1 == nodes.size(); }
};

/// The nodes that divide them into eight parts of equal count, with both ends.
std::array<double, LANES + 1> eighths_by_count(const Scaled& rule) {
    const Index last = rule.nodes.size() - 1;
    std::array<double, LANES + 1> marks{};
    for (Index i = 0; i <= LANES; ++i) marks[i] = rule.unit * rule.nodes[(i * last + LANES / 2) / LANES];
    return marks;
}

/// The same for parts of equal mass.
std::array<double, LANES + 1> eighths_by_mass(const Scaled& rule) {
    const Index count = rule.nodes.size(), p = rule.root.size();
    const double square = rule.scale * rule.scale;
    double mass = 0;
    for (Index i = 0; i < p; ++i) {
        for (Index k = 0; k < count; ++k) mass += square * rule.weights(k, i, i);
    }
    std::array<double, LANES + 1> marks{};
    double cumulative = 0;
    Index passed = 0;
    for (Index mark = 0; mark <= LANES; ++mark) {
        for (; passed < count && (passed == 0 || cumulative < as_float(mark) / LANES * mass); ++passed) {
            for (Index i = 0; i < p; ++i) cumulative += square * rule.weights(passed, i, i);
        }
        marks[mark] = rule.unit * rule.nodes[passed - 1];
    }
    return marks;
}

/// Points close to the real axis: one over each quarter of the nodes, and one over each quarter of the mass.
ComplexLanes probes(const Scaled& rule) {
    const auto by_count = eighths_by_count(rule), by_mass = eighths_by_mass(rule);
    const double lowest = LOWEST_SHARE * (by_count[LANES] - by_count[0]) + LOWEST_HEIGHT;
    std::array<double, LANES> x{}, y{};
    Index probe = 0;
    for (const auto& marks : {by_count, by_mass}) {
        for (Index middle = 1; middle < LANES; middle += 2, ++probe) {
            y[probe] = worse((marks[middle + 1] - marks[middle - 1]) / 8, lowest);
            x[probe] = marks[middle] + y[probe] / 2;
        }
    }
    return {load(x[0]), load(y[0])};
}

/// For p = 1. The continued fraction Sₖ = z − Eₖ − Dₖ₊₁²/Sₖ₊₁ is held as u/v, to divide only now and then.
ComplexLanes scalar_fraction(const Scaled& rule, ComplexLanes z) {
    const Index n = rule.E.size();
    ComplexLanes u{z.re - rule.unit * rule.E(n - 1, 0, 0), z.im}, v{1.0, 0.0};
    for (Index k = n - 2; k >= 0; --k) {
        const Lanes shifted = z.re - rule.unit * rule.E(k, 0, 0);
        const double coupling = rule.unit * rule.D(k, 0, 0), square = -coupling * coupling;
        const ComplexLanes next{fma(shifted, u.re, fma(-z.im, u.im, square * v.re)),
                                fma(shifted, u.im, fma(z.im, u.re, square * v.im))};
        v = u;
        u = next;
        if (k % STEPS_BETWEEN_SCALINGS == 0) {
            const Lanes factor = 1.0 / (abs(u.re) + abs(u.im));
            u = {u.re * factor, u.im * factor};
            v = {v.re * factor, v.im * factor};
        }
    }
    const double root = rule.scale * rule.root(0, 0);
    const Lanes factor = root * root / (u.re * u.re + u.im * u.im);
    return {factor * (v.re * u.re + v.im * u.im), factor * (v.im * u.re - v.re * u.im)};
}

Lanes scalar_errors(const Scaled& rule, ComplexLanes z) {
    ComplexLanes gap = scalar_fraction(rule, z), block{0.0, 0.0};
    Lanes bound = 0.0;
    for (Index k = 0; k < rule.nodes.size(); ++k) {
        const Lanes re = z.re - rule.unit * rule.nodes[k];
        const Lanes inverse_square = 1.0 / fma(re, re, z.im * z.im);
        const double weight = rule.scale * rule.scale * rule.weights(k, 0, 0);
        block = {fma(weight * inverse_square, re, block.re), fma(weight, inverse_square, block.im)};
        bound = fma(abs(weight), inverse_square + sqrt(inverse_square), bound);
        if (rule.ends_block(k)) {
            gap = {gap.re - block.re, gap.im + z.im * block.im};
            block = {0.0, 0.0};
        }
    }
    return sqrt(gap.re * gap.re + gap.im * gap.im) / bound;
}

/// A complex symmetric matrix, of which the upper triangle is used.
using Symmetric = View<ComplexLanes, 2>;

/// Replace the last p rows and columns of a 2p×2p matrix by their Schur complement.
/// Off the real axis z − J has a definite imaginary part, so there is no need to pivot.
void eliminate(Symmetric A, Index p) {
    for (Index i = 0; i < p; ++i) {
        const ComplexLanes pivot = A(i, i);
        const Lanes factor = 1.0 / (pivot.re * pivot.re + pivot.im * pivot.im);
        const ComplexLanes inverse{pivot.re * factor, -pivot.im * factor};
        for (Index j = i + 1; j < 2 * p; ++j) {
            const ComplexLanes a = A(i, j);
            const ComplexLanes m{a.im * inverse.im - a.re * inverse.re, -(a.re * inverse.im + a.im * inverse.re)};
            for (Index k = j; k < 2 * p; ++k) {
                const ComplexLanes b = A(i, k), c = A(j, k);
                A(j, k) = {fma(m.re, b.re, fma(-m.im, b.im, c.re)), fma(m.re, b.im, fma(m.im, b.re, c.im))};
            }
        }
    }
}

/// Move A[p:, p:] to A[:p, :p], and couple it by factor · C to a new A[p:, p:] of zeros.
void shift_window(Symmetric A, In<2> C, double factor) {
    const Index p = C.size();
    for (Index i = 0; i < p; ++i) {
        for (Index j = 0; j < p; ++j) A(i, p + j) = {factor * C(j, i), 0.0};
        for (Index j = i; j < p; ++j) {
            A(i, j) = A(p + i, p + j);
            A(p + i, p + j) = {0.0, 0.0};
        }
    }
}

/// Put −root S₀⁻¹ rootᵀ in A[p:, p:], from the continued fraction Sₖ = z − Eₖ − Dₖ₊₁Sₖ₊₁⁻¹Dₖ₊₁ᵀ.
void matrix_fraction(const Scaled& rule, ComplexLanes z, Symmetric A) {
    const Index n = rule.E.size(), p = rule.root.size();
    for (Index k = n - 1; k >= 0; --k) {
        allow_interrupt(p * p * p);
        if (k < n - 1) shift_window(A, rule.D[k], rule.unit);
        for (Index i = 0; i < p; ++i) {
            A(p + i, p + i) = {z.re - rule.unit * rule.E(k, i, i), z.im};
            for (Index j = i + 1; j < p; ++j) A(p + i, p + j).re = -rule.unit * rule.E(k, i, j);
        }
        if (k < n - 1) eliminate(A, p);
    }
    shift_window(A, rule.root, rule.scale);
    eliminate(A, p);
}

/// Add `block` to A[p:, p:], and clear it. Returns the largest square of an entry of the result, or NaN.
Lanes add_block(Symmetric block, Symmetric A) {
    const Index p = block.size();
    Lanes worst = 0.0, undefined = 0.0;
    for (Index i = 0; i < p; ++i) {
        for (Index j = i; j < p; ++j) {
            ComplexLanes& gap = A(p + i, p + j);
            gap = {gap.re + block(i, j).re, gap.im + block(i, j).im};
            block(i, j) = {0.0, 0.0};
            const Lanes square = gap.re * gap.re + gap.im * gap.im;
            worst = larger(worst, square);
            undefined += 0.0 * square;
        }
    }
    return worst + undefined;
}

Lanes matrix_errors(const Scaled& rule, ComplexLanes z) {
    const Index p = rule.root.size();
    const Array<ComplexLanes, 2> A(2 * p, 2 * p), block(p, p);
    matrix_fraction(rule, z, A);

    const double square = rule.scale * rule.scale;
    Lanes bound = 0.0, worst = 0.0;
    for (Index k = 0; k < rule.nodes.size(); ++k) {
        const In<2> weight = rule.weights[k];
        const Lanes re = z.re - rule.unit * rule.nodes[k];
        const Lanes inverse_square = 1.0 / (re * re + z.im * z.im);
        const ComplexLanes inverse{re * inverse_square, -z.im * inverse_square};
        double trace = 0;
        for (Index i = 0; i < p; ++i) {
            trace += abs(square * weight(i, i));
            for (Index j = i; j < p; ++j) {
                const Lanes entry = square * weight(i, j);
                block(i, j) = {fma(entry, inverse.re, block(i, j).re), fma(entry, inverse.im, block(i, j).im)};
            }
        }
        bound = fma(trace, inverse_square + sqrt(inverse_square), bound);
        if (rule.ends_block(k)) {
            worst = add_block(block, A);
            allow_interrupt(SUM_BLOCK * p * p);
        }
    }
    return sqrt(worst) / bound;
}

}  // namespace

double resolvent_error(In<1> nodes, In<3> weights, In<3> E, In<3> D, In<2> root) {
    double largest = 0;
    for (const double entry : root) largest = worse(largest, abs(entry));
    const double unit = binary_unit(worse(-nodes[0], nodes[nodes.size() - 1]));
    const Scaled rule{nodes, weights, E, D, root, unit, binary_unit(largest)};

    const ComplexLanes z = probes(rule);
    const Lanes errors = root.size() == 1 ? scalar_errors(rule, z) : matrix_errors(rule, z);
    double worst = 0;
    for (Index i = 0; i < LANES; ++i) worst = worse(worst, errors[i]);
    return worst;
}

}  // namespace matquad::self_check
