// The eigenvalues λ of diag(d) + zzᵀ: the roots of the secular equation f(x) = 1 + Σⱼ zⱼ²/(dⱼ − x).
//
// One root lies after each pole. It is held as an offset from the nearer pole, so that every dⱼ − λᵢ is known to full
// relative accuracy.
#pragma once

#include "eigensolver/multipole.hpp"

namespace matquad::secular {

/// An equation with `count` poles, and its solution. The vectors have room for whole lanes beyond that.
class Equation {
  private:
    Array<double, 2> vectors_, charges_;

  public:
    Index count = 0;
    multipole::Poles poles;
    Out<1> squares;            ///< zⱼ²
    Split<double, 1> origins;  ///< λᵢ = origins[i] + offsets[i]
    Out<1> offsets;
    multipole::Tree tree;
    multipole::Expansions expansions;

    /// Room for so many poles, and for `width` columns in the expansions.
    Equation(Index most, Index width);

    /// Find the roots, for count ≥ 1. Then replace the `squares` by those for which these roots are exact.
    void solve();
};

}  // namespace matquad::secular
