// Symmetric matrices of up to `lanczos::MOST_ROWS` rows, held on the stack.
#pragma once

#include "common/floats.hpp"
#include "measures/measures.hpp"

namespace matquad::lanczos {

/// Only the first r rows and columns are ever set.
using Small = std::array<std::array<double, MOST_ROWS>, MOST_ROWS>;

/// The matrix with the entries f(i, j).
template <class Function>
Small by_entry(Index r, Function f) {
    Small A;
    for (Index i = 0; i < r; ++i) {
        for (Index j = 0; j < r; ++j) A[i][j] = f(i, j);
    }
    return A;
}

/// The nearest symmetric matrix, or the nearest real form of a Hermitian one.
Small hermitian(Index r, const Small& A, bool is_complex);

/// The products of rows as they are or, if pairs of rows are complex ones, the real form of the products of those.
Small of_whole_rows(Index r, const Small& products, bool is_complex);

/// D = G^(1/2) for the Gram matrix G of some rows Z, so that D⁻¹Z has orthonormal rows.
class SquareRoot {
  public:
    SquareRoot(Index r, const Small& G, bool is_complex);

    /// Whether all eigenvalues of D are finite and above `least`. Nothing else may be asked otherwise.
    bool is_above(double least) const;
    double condition() const;
    const Small& matrix() const { return D_; }
    Small inverse() const;

    /// G has lost digits of its small eigenvalues, so D⁻¹Z has the Gram matrix `found` = I + δ. This mends D, and
    /// returns what D⁻¹Z is still to be multiplied by.
    Small correct(const Small& found);

  private:
    Small in_axes(const Small& A) const;
    Small from_axes(const Small& A) const;

    Index r_;
    bool is_complex_;
    Small axes_, D_;                     ///< The eigenvectors, as rows, and the root.
    std::array<double, MOST_ROWS> s_{};  ///< The eigenvalues of D.
};

}  // namespace matquad::lanczos
