// The orthonormal polynomials as Chebyshev series on short panels, in double-double, carried from one n to the next.
//
// On a panel, the series hold Pₖ₋₁(x)G and Pₖ(x)G for P₀ = I, where the constant matrix G keeps them orthonormal at
// t = 0. A step of the recurrence then costs the same for every k. Dropping the term beyond the last is the same as
// taking the step at the Chebyshev points.
#pragma once

#include "arithmetic/double_double.hpp"
#include "refinement/refinement.hpp"

namespace matquad::panels {

/// The relative rounding of double-double.
constexpr double ROUNDING = 1e-31;

/// (p, p, 2, WIDTH): a matrix of series.
using Polynomial = Out<4>;

/// Entry (i, j), whose coefficient of Tₘ is at FIRST + m.
MATQUAD_INLINE Split<double, 1> series_at(const Polynomial& P, Index i, Index j) {
    return {{&P(i, j, 0, 0), {WIDTH}}, {&P(i, j, 1, 0), {WIDTH}}};
}

/// The steps of the recurrence from k = `first` to k = `last`. After the last block of J, Dₖ₊₁ is taken as I.
class Steps {
  public:
    Steps(BlockJacobi J, Index first, Index last);

    /// On the panel x = centre + radius · t, replace `before` by Dₖ₊₁⁻¹((x − Eₖ) current − Dₖᵀ before).
    void take(Index k, double centre, double radius, Polynomial current, Polynomial before) const;

  private:
    Index first_;
    Array<Double, 3> matrices_;     ///< (steps, p, 4p): Dₖ₊₁⁻¹ (I, −Eₖ, −Dₖᵀ, Dₖ₊₁)
    Array<DoubleLanes, 1> column_;  ///< (3p): eight terms of a column of x · current, current and before
};

}  // namespace matquad::panels
