// Recurrence coefficients that have closed forms, in double-double. The scalar ones are those of DLMF 18.9.
#include <utility>

#include "arithmetic/double_double.hpp"
#include "common/interrupts.hpp"
#include "families/families.hpp"

namespace matquad::coefficients {
namespace {

Double number(Equation equation, Equation::Row row) { return {equation.rows(row, 0), equation.rows(row, 1)}; }

/// Fill in aₖ and bₖ₊₁ from k = `first` on, by a formula that takes eight k at once.
template <class Formula>
void tabulate(Coefficients<double> out, Index first, Formula formula) {
    const Index n = out.a.size();
    for (Index k = first; k < n; k += LANES) {
        const auto [a, b] = formula(counting() + as_float(k));
        if (k + LANES <= n) {
            put_lanes(a, out.a, k);
            put_lanes(b, out.b, k);
            continue;
        }
        for (Index i = 0; k + i < n; ++i) {
            put({a.hi[i], a.lo[i]}, out.a, k + i);
            put({b.hi[i], b.lo[i]}, out.b, k + i);
        }
    }
}

}  // namespace

// The formulas are written in α + 1 and β + 1, which keep their digits near 0.
void jacobi(Equation equation, Coefficients<double> out) {
    const Double alpha1 = number(equation, Equation::B), beta1 = number(equation, Equation::A);
    const Double both = alpha1 + beta1, difference = beta1 - alpha1;

    // For k = 0, the factors that vanish together at α + β = 0 and at α + β = −1 are cancelled by hand.
    put(difference / both, out.a, 0);
    put(scaled(sqrt((alpha1 / both) * (beta1 / both) / (both + 1.0)), 2.0), out.b, 0);

    const DoubleLanes A = alpha1, B = beta1, sum = both, numerator = difference * (both - 2.0);
    tabulate(out, 1, [&](Lanes k) {
        const DoubleLanes s = sum + 2.0 * k;
        const DoubleLanes square = (A + k) * (B + k) * (sum + (k - 1.0)) * (k + 1.0) / (s * s * (s + 1.0) * (s - 1.0));
        return std::pair(numerator / (s * (sum + (2.0 * k - 2.0))), scaled(sqrt(square), 2.0));
    });
}

void laguerre(Equation equation, Coefficients<double> out) {
    const DoubleLanes alpha1 = number(equation, Equation::A);
    tabulate(out, 0, [&](Lanes k) { return std::pair(alpha1 + 2.0 * k, sqrt((alpha1 + k) * (k + 1.0))); });
}

void hermite(Coefficients<double> out) {
    tabulate(out, 0, [](Lanes k) { return std::pair(DoubleLanes(0.0), sqrt(DoubleLanes((k + 1.0) / 2.0))); });
}

void matrix_gegenbauer(double nu, Split<double, 2> beside, Split<double, 2> diagonal) {
    const Index n = diagonal.size(), p = diagonal.hi.shape(1);
    const auto nu_plus = [nu](Index whole) { return Double::sum(as_float(whole), nu); };
    for (Index k = 0; k < n; ++k) {
        allow_interrupt(100 * p);
        for (Index j = 1; j < p; ++j) {
            Double square(as_float(j * (p - j)) / 4);
            for (const Index i : {j, p - j}) square = square * (nu_plus(i - 1) / nu_plus(i + k - 1) / nu_plus(i + k));
            put(sqrt(square), beside, k, j - 1);
        }
        for (Index j = 0; j < p; ++j) {
            const Double left = nu_plus(j + k), right = nu_plus(p - 1 - j + k);
            const Double first = nu_plus(k) / left * (Double::sum(as_float(p - 1 + k), 2 * nu) / right);
            const Double second = nu_plus(p + k) / (left + 1.0) / (right + 1.0);
            put(sqrt(first * second * (as_float(k + 1) / 4)), diagonal, k, j);
        }
    }
}

}  // namespace matquad::coefficients
