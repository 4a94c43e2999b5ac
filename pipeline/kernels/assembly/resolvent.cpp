// How far Σ Λᵢ/(z − xᵢ) is from root [(z − J)⁻¹]₀₀ rootᴴ, at eight complex z at once.
//
// The difference is divided by Σ trace Λᵢ (1/|z − xᵢ| + 1/|z − xᵢ|²), which bounds how much the sum moves per unit of
// relative change in the weights and of shift in the nodes.
#include "arithmetic/complex_lanes.hpp"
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

/// A rule and its recurrence. J and the nodes are to be taken times `unit`, and the root of the mass times `scale`.
struct Scaled {
    In<1> nodes;
    In<3> weights, E, D;
    In<2> root;
    double unit, scale;
    Index parts;  ///< 2 if the entries are complex, and otherwise 1

    double diagonal(Index k, Index i) const { return scale * scale * weights(k, i, parts * i); }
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
    double mass = 0;
    for (Index k = 0; k < count; ++k) {
        for (Index i = 0; i < p; ++i) mass += rule.diagonal(k, i);
    }
    std::array<double, LANES + 1> marks{};
    double cumulative = 0;
    Index passed = 0;
    for (Index mark = 0; mark <= LANES; ++mark) {
        for (; passed < count && (passed == 0 || cumulative < as_float(mark) / LANES * mass); ++passed) {
            for (Index i = 0; i < p; ++i) cumulative += rule.diagonal(passed, i);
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

/// The continued fraction and the sum for p > 1, where the rule's entries have so many PARTS.
///
/// Both are formed in a window A of 2p×2p. For a real rule that is symmetric, and only its upper triangle is used.
template <Index PARTS>
class MatrixCheck {
  public:
    MatrixCheck(const Scaled& rule, const ComplexLanes& z)  // NOLINT(modernize-pass-by-value): nothing to move
        : rule_(rule), p_(rule.root.size()), z_(z), A_(2 * p_, 2 * p_), L_(2 * p_, p_), U_(2 * p_, p_), sum_(p_, p_) {}

    Lanes errors() {
        fraction();
        const double square = rule_.scale * rule_.scale;
        Lanes bound = 0.0, worst = 0.0;
        for (Index k = 0; k < rule_.nodes.size(); ++k) {
            const In<2> weight = rule_.weights[k];
            const Lanes re = z_.re - rule_.unit * rule_.nodes[k];
            const Lanes inverse_square = 1.0 / (re * re + z_.im * z_.im);
            const ComplexLanes inverse{re * inverse_square, -z_.im * inverse_square};
            double trace = 0;
            for (Index i = 0; i < p_; ++i) {
                trace += abs(square * real_part(entry(weight, i, i)));
                const In<1> row = weight[i];
                const View<ComplexLanes, 1> sums = sum_[i];
                for (Index j = first_column(i); j < p_; ++j) add(square * Rows<PARTS>::get(row, j), inverse, sums[j]);
            }
            bound = fma(trace, inverse_square + sqrt(inverse_square), bound);
            allow_interrupt(p_ * p_);
            if (rule_.ends_block(k)) worst = take_sum();
        }
        return sqrt(worst) / bound;
    }

  private:
    MATQUAD_INLINE static auto entry(In<2> block, Index i, Index j) { return Rows<PARTS>::get(block[i], j); }
    MATQUAD_INLINE static Index first_column(Index row) { return PARTS == 1 ? row : 0; }

    MATQUAD_INLINE static void add(double factor, const ComplexLanes& x, ComplexLanes& sum) {
        sum = {fma(factor, x.re, sum.re), fma(factor, x.im, sum.im)};
    }
    MATQUAD_INLINE static void add(ComplexOf<double> factor, const ComplexLanes& x, ComplexLanes& sum) {
        sum = fma(factor, x, sum);
    }

    /// Put −root S₀⁻¹ rootᴴ in A[p:, p:], from the continued fraction Sₖ = z − Eₖ − Dₖ₊₁Sₖ₊₁⁻¹Dₖ₊₁ᴴ.
    void fraction() const {
        const Index n = rule_.E.size(), p = p_;
        for (Index k = n - 1; k >= 0; --k) {
            if (k < n - 1) shift_window(rule_.D[k], rule_.unit);
            for (Index i = 0; i < p; ++i) {
                for (Index j = first_column(i); j < p; ++j) A_(p + i, p + j) = -rule_.unit * entry(rule_.E[k], i, j);
                A_(p + i, p + i) = A_(p + i, p + i) + z_;
            }
            if (k < n - 1) eliminate();
        }
        shift_window(rule_.root, rule_.scale);
        eliminate();
    }

    /// Move A[p:, p:] to A[:p, :p], and couple it by factor · C to a new A[p:, p:] of zeros.
    void shift_window(In<2> C, double factor) const {
        const Index p = p_;
        for (Index i = 0; i < p; ++i) {
            for (Index j = 0; j < p; ++j) {
                A_(i, p + j) = factor * conjugate(entry(C, j, i));
                if (PARTS == 2) A_(p + j, i) = factor * entry(C, j, i);
            }
            for (Index j = first_column(i); j < p; ++j) A_(i, j) = std::exchange(A_(p + i, p + j), 0.0);
        }
    }

    /// start − Σᵢ aᵢbᵢ over so many terms. The four products have a sum each, so that none waits for another.
    MATQUAD_INLINE static ComplexLanes less_products(const ComplexLanes& start, View<ComplexLanes, 1> a,
                                                     View<ComplexLanes, 1> b, Index terms) {
        Lanes re = start.re, im = start.im, more_re = 0.0, less_im = 0.0;
        for (Index i = 0; i < terms; ++i) {
            re = fma(-a[i].re, b[i].re, re);
            im = fma(-a[i].re, b[i].im, im);
            more_re = fma(a[i].im, b[i].im, more_re);
            less_im = fma(a[i].im, b[i].re, less_im);
        }
        return {re + more_re, im - less_im};
    }

    /// Replace A[p:, p:] by its Schur complement, in Crout's order. L gets the multipliers, and U the transposed rows.
    /// Off the real axis z − J has a definite imaginary part, so there is no need to pivot.
    void eliminate() const {
        const View<ComplexLanes, 2> A = A_, L = L_, U = U_;
        const Index p = p_;
        for (Index j = 0; j < p; ++j) {
            allow_interrupt(p * p);
            for (Index k = j; k < 2 * p; ++k) U(k, j) = less_products(A(j, k), L[j], U[k], j);
            const Lanes factor = 1.0 / squared_size(U(j, j));
            const ComplexLanes inverse{U(j, j).re * factor, -U(j, j).im * factor};
            for (Index k = j + 1; k < 2 * p; ++k) {
                L(k, j) = inverse * (PARTS == 1 ? U(k, j) : less_products(A(k, j), L[k], U[j], j));
            }
        }
        for (Index j = p; j < 2 * p; ++j) {
            allow_interrupt(p * p);
            for (Index k = p + first_column(j - p); k < 2 * p; ++k) A(j, k) = less_products(A(j, k), L[j], U[k], p);
        }
    }

    /// Add the sum to A[p:, p:], and clear it. Returns the largest square of an entry of the result, or NaN.
    Lanes take_sum() const {
        Lanes worst = 0.0, undefined = 0.0;
        for (Index i = 0; i < p_; ++i) {
            for (Index j = first_column(i); j < p_; ++j) {
                ComplexLanes& gap = A_(p_ + i, p_ + j);
                gap = gap + std::exchange(sum_(i, j), 0.0);
                worst = larger(worst, squared_size(gap));
                undefined += 0.0 * squared_size(gap);
            }
        }
        return worst + undefined;
    }

    Scaled rule_;
    Index p_;
    ComplexLanes z_;
    Array<ComplexLanes, 2> A_, L_, U_, sum_;
};

}  // namespace

double resolvent_error(In<1> nodes, In<3> weights, In<3> E, In<3> D, In<2> root) {
    double largest = 0;
    for (const double entry : root) largest = worse(largest, abs(entry));
    const double unit = binary_unit(worse(-nodes[0], nodes[nodes.size() - 1]));
    const Scaled rule{nodes, weights, E, D, root, unit, binary_unit(largest), root.shape(1) / root.size()};

    const ComplexLanes z = probes(rule);
    const Lanes errors = rule.parts == 2    ? MatrixCheck<2>(rule, z).errors()
                         : root.size() == 1 ? scalar_errors(rule, z)
                                            : MatrixCheck<1>(rule, z).errors();
    double worst = 0;
    for (Index i = 0; i < LANES; ++i) worst = worse(worst, errors[i]);
    return worst;
}

}  // namespace matquad::self_check
