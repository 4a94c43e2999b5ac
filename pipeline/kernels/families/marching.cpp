// Zeros and weights of a classical orthogonal polynomial in O(n), by marching along its differential equation.
//
// The polynomial y solves σy″ + τy′ + λy = 0, which gives its Taylor series at any point, and so the next zero (Glaser,
// Liu and Rokhlin, SIAM J. Sci. Comput. 29, 2007). The weight there is proportional to 1/(σy′²). In double-double the
// error that gathers over millions of steps stays below the rounding of float64.
#include <optional>

#include "arithmetic/double_double.hpp"
#include "common/interrupts.hpp"
#include "families/families.hpp"

namespace matquad::marching {
namespace {

/// A step spans at most this many radians or e-foldings, and half the distance to a singular point.
constexpr double MAX_PHASE = 8.0;
/// Enough for such a step: at half the radius of convergence, the last term is 2⁻¹²⁰.
constexpr Index MAX_TERMS = 120;
/// A step aims this far beyond the expected zero, so that one step nearly always reaches it.
constexpr double OVERSHOOT = 1.1;
constexpr Index MAX_STEPS_TO_A_ZERO = 1'000'000;
/// A term that is less than this many times the tolerance needs no more than float64.
constexpr double FLOAT64_RANGE = 1e15;
/// Newton's method doubles the digits, so after a step this small t is right to rounding.
constexpr double LAST_NEWTON_STEP = 2e-9;
constexpr Index MAX_NEWTON_STEPS = 30;
/// y is scaled down by so many bits whenever it has grown by as many, so that y′² stays in range.
constexpr Index RESCALING_BITS = 128;
constexpr double RESCALING = 0x1p128;

/// The equation at one point.
struct Local {
    Double sigma, sigma_slope, tau;
    double room;  ///< the distance to the nearest zero of σ
};

/// The equation of the polynomial of degree n. l₀, l₁, r₀, r₁ and C are small whole numbers.
struct Ode {
    double l0, l1, r0, r1, C;
    Double A, B, tau_slope, lambda;

    Ode(const In<2>& rows, Index n)
        : l0(rows(Equation::L0, 0)),
          l1(rows(Equation::L1, 0)),
          r0(rows(Equation::R0, 0)),
          r1(rows(Equation::R1, 0)),
          C(rows(Equation::C, 0)),
          A(rows(Equation::A, 0), rows(Equation::A, 1)),
          B(rows(Equation::B, 0), rows(Equation::B, 1)),
          tau_slope(A * r1 - B * l1 - C),
          lambda(-(tau_slope + as_float(n - 1) * l1 * r1) * as_float(n)) {}

    Local at(Double x) const {
        const Double l = scaled(x, l1) + l0, r = scaled(x, r1) + r0;
        return {l * r, scaled(r, l1) + scaled(l, r1), A * r - B * l - scaled(x, C),
                min(l.hi / abs(l1), r.hi / abs(r1))};
    }
};

/// A little more than the local distance between zeros, if the series allows.
double step_length(const Ode& ode, const Local& here) {
    const double sigma = here.sigma.hi;
    const double growth = here.tau.hi / (2 * sigma), natural = ode.lambda.hi / sigma;
    const double frequency_squared =
        natural - growth * growth - (ode.tau_slope.hi / 2 - growth * here.sigma_slope.hi) / sigma;
    const double rate = max(sqrt(natural), abs(growth) + sqrt(max(0.0, growth * growth - natural)));
    return min({OVERSHOOT * PI / sqrt(max(frequency_squared, 0.0)), MAX_PHASE / rate, here.room / 2});
}

const std::array<Double, MAX_TERMS>& inverse_factorials() {
    static const auto table = [] {
        std::array<Double, MAX_TERMS> inverses{};
        Double factorial(1.0);
        for (Index k = 0; k < MAX_TERMS; ++k) {
            inverses[k] = 1.0 / factorial;
            factorial = factorial * as_float(k + 1);
        }
        return inverses;
    }();
    return table;
}

/// y·t + term, with parts that may overlap until `finished`. The next step then waits for only two operations.
MATQUAD_INLINE Double horner_step(Double y, double t, Double term) {
    const double product = y.hi * t;
    const Double s = Double::sum(product, term.hi);
    return {s.hi, fma(y.lo, t, exact_fma(y.hi, t, -product) + (s.lo + term.lo))};
}

/// y(x + ht) = Σ terms[k] tᵏ over k < count. Only the first `precise` terms have both parts.
struct Taylor {
    std::array<Double, MAX_TERMS> terms;
    Index precise, count;

    /// The terms are uₖ/k!, where uₖ₊₂ = Pₖuₖ₊₁ + Qₖuₖ, with Pₖ linear and Qₖ quadratic in k.
    Taylor(const Ode& ode, const Local& here, double h, Double y, Double dy, double tolerance) {
        const auto& inverse_factorial = inverse_factorials();
        const Double first = -h / here.sigma, second = first * h;
        const Double dP = here.sigma_slope * first, ddQ = scaled(second, 2 * ode.l1 * ode.r1);
        Double P = here.tau * first, Q = ode.lambda * second, dQ = ode.tau_slope * second;
        Double before = terms[0] = y, u = terms[1] = dy * h;
        const double small = tolerance * (abs(before.hi) + abs(u.hi));

        Index k = 2;
        for (; goes_on(k, FLOAT64_RANGE * small); ++k) {
            before = std::exchange(u, multiply_add(P, u, Q * before));
            terms[k] = u * inverse_factorial[k];
            P = P + dP;
            Q = Q + dQ;
            dQ = dQ + ddQ;
        }
        precise = k;
        for (; goes_on(k, small); ++k) {
            before.hi = std::exchange(u.hi, fma(P.hi, u.hi, Q.hi * before.hi));
            terms[k].hi = u.hi * inverse_factorial[k].hi;
            P.hi += dP.hi;
            Q.hi += dQ.hi;
            dQ.hi += ddQ.hi;
        }
        count = k;
    }

    /// Two terms are looked at, since every second one may vanish.
    bool goes_on(Index k, double small) const {
        return k < MAX_TERMS && abs(terms[k - 1].hi) + abs(terms[k - 2].hi) > small;
    }

    /// Σ terms[first + k] tᵏ and its derivative, in float64.
    std::pair<double, double> horner(Index first, double t) const {
        double value = 0, slope = 0;
        for (Index k = count - 1; k >= first; --k) {
            slope = fma(slope, t, value);
            value = fma(value, t, terms[k].hi);
        }
        return {value, slope};
    }

    /// The sum and its derivative in t.
    std::pair<Double, Double> sum(double t) const {
        const auto [tail, tail_slope] = horner(precise, t);
        Double y(tail), dy(tail_slope);
        for (Index k = precise - 1; k >= 0; --k) {
            dy = horner_step(dy, t, y);
            y = horner_step(y, t, terms[k]);
        }
        return {finished(y), finished(dy)};
    }

    /// The zero between `left` and `right`, by Newton's method from t.
    double zero_between(double left, double right, double t) const {
        t = min(max(t, left), right);
        for (Index step = 0; step < MAX_NEWTON_STEPS; ++step) {
            const auto [value, slope] = horner(0, t);
            const double previous = std::exchange(t, min(max(t - value / slope, left), right));
            if (abs(t - previous) < LAST_NEWTON_STEP) break;
        }
        return t;
    }

    /// The first t in [0, 1] where the series loses the given sign. It is sought on a grid of eight points.
    std::optional<double> first_zero(double sign) const {
        constexpr double SPACING = 1.0 / LANES;
        const Lanes grid = (counting() + 1.0) * SPACING;
        Lanes values = 0.0;
        for (Index k = count - 1; k >= 0; --k) values = fma(values, grid, terms[k].hi);

        double before = terms[0].hi;
        for (Index i = 0; i < LANES; ++i) {
            const double after = values[i], left = as_float(i) * SPACING;
            if (sign * after <= 0)
                return zero_between(left, left + SPACING, left + before / (before - after) * SPACING);
            before = after;
        }
        return std::nullopt;
    }
};

/// A point of the graph of y, with its slope.
struct State {
    Double x, y, dy;
};

/// pₙ at the mean a₀, and the number of zeros above that, by the signs of p₀…pₙ (Sturm).
std::pair<State, Index> at_mean(Coefficients<const double> coefficients) {
    const Double x = get(coefficients.a, 0);
    Double y_before(0.0), y(1.0), dy_before(0.0), dy(0.0), coupling(0.0);
    double sign = 1;
    Index above = 0;
    for (Index k = 0; k < coefficients.a.size(); ++k) {
        const Double shift = x - get(coefficients.a, k), b = get(coefficients.b, k), inverse = 1.0 / b;
        dy_before = std::exchange(dy, (shift * dy - coupling * dy_before + y) * inverse);
        y_before = std::exchange(y, (shift * y - coupling * y_before) * inverse);
        coupling = b;
        if (sign * y.hi < 0) {
            sign = -sign;
            ++above;
        }
    }
    return {{x, y, dy}, above};
}

/// The zeros, with weights[i] · 2^exponents[i] = 1/(σy′²).
struct Found {
    Out<1> nodes;
    Split<double, 1> weights;
    View<Index, 1> exponents;

    void record(Index i, Double x, Double sigma, Double dy, Index exponent) const {
        nodes[i] = x.hi;
        put(1.0 / (sigma * dy * dy), weights, i);
        exponents[i] = exponent;
    }
};

/// Find the zeros from number `index` to the last in a direction, +1 or −1.
void march(const Ode& ode, State start, Index index, Index direction, double tolerance, const Found& found) {
    auto [x, y, dy] = start;
    Local here = ode.at(x);
    double sign = std::copysign(1.0, y.hi != 0 ? y.hi : as_float(direction) * dy.hi);
    Index exponent = 0, steps = 0;
    while (0 <= index && index < found.nodes.size() && steps++ < MAX_STEPS_TO_A_ZERO) {
        allow_interrupt(10 * MAX_TERMS);
        const double h = as_float(direction) * step_length(ode, here);
        if (!std::isfinite(h) || h == 0) return;
        const Taylor series(ode, here, h, y, dy, tolerance);
        const std::optional<double> zero = series.first_zero(sign);
        const double t = zero.value_or(1.0);
        const auto [value, slope] = series.sum(t);
        y = value;
        dy = slope / h;

        // One more Newton step takes a zero from float64 to double-double. There y″ = −τy′/σ.
        const double correction = zero ? -y.hi / dy.hi : 0.0;
        x = x + Double(h) * t + correction;
        here = ode.at(x);
        if (zero) {
            y = Double(0.0);
            dy = dy - correction * here.tau.hi * dy.hi / here.sigma.hi;
            found.record(index, x, here.sigma, dy, exponent);
            index += direction;
            sign = -sign;
            steps = 0;
        }
        if (abs(y.hi) + abs(dy.hi) > RESCALING) {
            y = scaled(y, 1 / RESCALING);
            dy = scaled(dy, 1 / RESCALING);
            exponent -= 2 * RESCALING_BITS;
        }
    }
}

/// Fill in the first `count` zeros from the last.
void mirror(const Found& found, Index count) {
    for (Index i = 0; i < count; ++i) {
        const Index image = found.nodes.size() - 1 - i;
        found.nodes[i] = -found.nodes[image];
        put(get(found.weights, image), found.weights, i);
        found.exponents[i] = found.exponents[image];
    }
}

/// Scale the weights so that they sum to the mass. Only their leading parts are kept up.
void scale_to_mass(const Found& found, Mass mass) {
    // Such weights add nothing to the sum, and would slow it down as subnormal numbers.
    constexpr Index NEGLIGIBLE_EXPONENT = -600;
    const Index n = found.nodes.size();
    Double sum(0.0);
    for (Index i = n - 1; i >= 0; --i) {
        if (found.exponents[i] < NEGLIGIBLE_EXPONENT) continue;
        sum = sum + scaled(get(found.weights, i), power_of_two(found.exponents[i]));
    }
    const Double factor = Double(mass.hi, mass.lo) / sum;
    for (Index i = 0; i < n; ++i) {
        found.weights.hi[i] = (get(found.weights, i) * factor).hi;
        found.exponents[i] += mass.exponent;
    }
}

}  // namespace

void classical_rule(Equation equation, Coefficients<const double> coefficients, Mass mass, bool symmetric,
                    double tolerance, Out<1> nodes, Out<1> sizes, View<Index, 1> exponents) {
    const Index n = nodes.size();
    const Ode ode(equation.rows, n);
    const Array<double, 1> second_parts(n);
    const Found found{nodes, {sizes, second_parts}, exponents};
    nodes.fill(NOT_A_NUMBER);
    sizes.fill(NOT_A_NUMBER);

    const auto [mean, above] = at_mean(coefficients);
    Index below = n - above;
    if (mean.y.hi == 0) found.record(--below, mean.x, ode.at(mean.x).sigma, mean.dy, 0);

    march(ode, mean, n - above, +1, tolerance, found);
    if (symmetric) {
        mirror(found, below);
    } else {
        march(ode, mean, below - 1, -1, tolerance, found);
    }
    scale_to_mass(found, mass);
}

}  // namespace matquad::marching
