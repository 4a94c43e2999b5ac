// The inner loops of the named families.
#pragma once

#include "common/split.hpp"

namespace matquad {

/// The differential equation σy″ + τy′ + λy = 0 of a classical weight, as the rows l₀, l₁, r₀, r₁, A, B, C of an array
/// (7, 2) of double-double numbers. With l = l₀ + l₁x and r = r₀ + r₁x, σ = l·r and τ = A·r − B·l − C·x. In that form
/// σ and τ keep their digits at the ends of the interval.
struct Equation {
    enum Row : std::uint8_t { L0, L1, R0, R1, A, B, C, ROWS };
    In<2> rows;
};

/// aₖ and bₖ₊₁ of x pₖ = bₖ₊₁pₖ₊₁ + aₖpₖ + bₖpₖ₋₁, for k < n.
template <class T>
struct Coefficients {
    Split<T, 1> a, b;

    /// From an array (2, 2, n): a and b, each in two parts.
    explicit Coefficients(const View<T, 3>& both) : a(both[0]), b(both[1]) {}
};

namespace coefficients {

/// For (1 − x)^α (1 + x)^β, whose equation has A = β + 1 and B = α + 1.
void jacobi(Equation equation, Coefficients<double> out);

/// For x^α e^(−x), whose equation has A = α + 1.
void laguerre(Equation equation, Coefficients<double> out);

/// For e^(−x²).
void hermite(Coefficients<double> out);

/// The entries beside the diagonal of Eₖ, as (n, p − 1), and the diagonal of Dₖ₊₁, as (n, p).
void matrix_gegenbauer(double nu, Split<double, 2> beside, Split<double, 2> diagonal);

}  // namespace coefficients

namespace marching {

/// ∫w = (hi + lo) · 2^exponent.
struct Mass {
    double hi, lo;
    Index exponent;
};

/// The n-point Gauss rule, with the weights sizes[i] · 2^exponents[i]. A zero that is not reached is NaN.
/// Taylor series are cut off at the relative size `tolerance`. Half of a `symmetric` rule is mirrored.
void classical_rule(Equation equation, Coefficients<const double> coefficients, Mass mass, bool symmetric,
                    double tolerance, Out<1> nodes, Out<1> sizes, View<Index, 1> exponents);

}  // namespace marching

namespace exponential {

/// For w(x) R Rᵀ with R = scale · e^(Ax), where A has `strength` on its first superdiagonal and w has mass 1:
/// E (n, p, p) becomes E₀…Eₙ₋₁, and D (n + 1, p, p) becomes mass^(1/2), D₁…Dₙ. After a breakdown the rest is NaN.
/// It needs n + p coefficients of w. Terms of relative size below `negligible` are dropped.
void lanczos(Coefficients<const double> w, double strength, double scale, double negligible, Split<double, 3> E,
             Split<double, 3> D);

}  // namespace exponential

}  // namespace matquad
