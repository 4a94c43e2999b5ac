// The number of eigenvalues below σ, as that of the negative pivots of J − σ (Sylvester), in double-double.
//
// Pivots are 1×1 or 2×2, chosen as by Bunch and Parlett among the rows whose entries are all known. A pivot that would
// swamp the next block waits for that block to join them. So rounding changes each entry only relative to its own row,
// however the matrix is graded.
#pragma once

#include "arithmetic/double_double.hpp"

namespace matquad::sturm {

/// An eigenvalue below this counts as zero.
constexpr double FLOOR = 1e-280;

struct Inertia {
    Index below;
    double log_determinant;  ///< of its absolute value
};

/// The rows of J − σ that have been reached and not yet eliminated. There are at most 4p.
class Front {
  public:
    explicit Front(BlockJacobi J);

    /// Of factor · (J − σ). The factor serves to change the rounding.
    Inertia inertia(Double shift, double factor = 1);

  private:
    /// The slots of a pivot, which are the same for one of size 1×1.
    struct Pivot {
        Index a, b;
    };

    void append(Index k, Double shift, double factor);
    Pivot choose(Index ready) const;
    bool swamps(Pivot pivot, Index ready) const;
    void remove(Index slot);
    void eliminate(Pivot pivot);

    BlockJacobi J_;
    Array<Double, 2> A_;      ///< the Schur complement, by slots
    Array<double, 1> sizes_;  ///< the size of each slot's row in J − σ
    Array<Index, 1> order_;   ///< the slots: first of the complete rows, then of the next block's, then free ones
    Index used_ = 0;
};

}  // namespace matquad::sturm
