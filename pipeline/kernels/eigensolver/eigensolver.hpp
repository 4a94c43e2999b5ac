// Eigenvalues of a block Jacobi matrix, and a few components of each eigenvector.
//
// No eigenvector is ever formed. Row i of `rows` holds only the components of vector i that will be needed, and every
// transformation is applied to those. The width of `rows` is a multiple of LANES.
#pragma once

#include "common/floats.hpp"
#include "common/split.hpp"

namespace matquad {

/// Couplings below this are dropped. The matrix has been scaled to a norm near 1.
constexpr double NEGLIGIBLE = EPS / 8;
/// A complex entry below this is not made real: it will be dropped, and its phase is not accurate.
constexpr double SMALLEST_WITH_PHASE = 1e-150;

namespace scaling {

/// A recurrence, real or complex. `root` is a factor of the mass.
template <class T>
struct Blocks {
    View<T, 3> E, D;
    View<T, 2> root;
};

/// The solver's matrix is unit · (J − centre), and its root of the mass is root_unit · root.
struct Units {
    double centre, unit, root_unit;
};

/// Turn the `leading` parts and the `rest` of a recurrence into the solver's units, in place. `ranks` gets the size of
/// each block. Also returns the size of the smallest row that is not zero, relative to the largest.
template <class T>
std::pair<Units, double> standardise(Blocks<T> leading, Blocks<T> rest, View<Index, 1> ranks);

/// The way back. From eigenvalues, and root vectors (N, p) in real form that are to be scaled by 2^exponents: the
/// `nodes`, and weights sizes · 2^exponents · ddᴴ, where the unit vectors d replace the root vectors.
void normalise(In<1> values, Out<2> vectors, View<Index, 1> exponents, Units units, Out<1> nodes, Out<1> sizes);

}  // namespace scaling

namespace band {

/// Ascending eigenvalues of each piece of blocks between two `cuts`, by way of a tridiagonal matrix.
/// `rows` starts as zeros, and gets the first block of each eigenvector and then, `with_last`, its last block. It needs
/// three more columns to work in. E and D have `parts` floats for each entry, as has `rows`: 1, or 2 for complex ones.
void solve_pieces(In<3> E, In<3> D, Index parts, Indices cuts, bool with_last, Split<double, 1> values, Out<2> rows);

}  // namespace band

namespace tridiagonal {

/// Ascending eigenvalues of the matrix with this diagonal, and entries ≥ 0 beside it. The first `heads` columns of
/// `rows` are carried along, and the next three are work space, which must start as zeros.
void solve(In<1> diagonal, In<1> beside, Index heads, Split<double, 1> values, Out<2> rows);

}  // namespace tridiagonal

namespace merge {

/// What the rows hold.
struct Layout {
    Index heads;  ///< So many columns are only carried along. Then come a vector's first block, and its last.
    Index parts;  ///< 1 for real components, and 2 for complex ones, which take two columns.
    Index end;    ///< Nothing will be joined to a piece that reaches this row, so it needs no last blocks.
};

/// Join pieces 2i and 2i + 1, where piece j has the eigenpairs from bounds[j] to bounds[j + 1].
/// factors[i] is the C of their coupling CCᴴ, in real form. Each piece has had that taken from its block at the cut.
void merge_pieces(Split<double, 1> values, Out<2> rows, Indices bounds, In<3> factors, Layout layout);

}  // namespace merge

namespace secular {

/// The steps of one merge by themselves, for their tests. Row i of `found` (k, 4) gets the root after pole i as the two
/// parts of a pole and an offset, and then the zᵢ² for which these roots are exact.
void solve(In<1> poles, In<1> squares, Out<2> found);

}  // namespace secular

namespace multipole {

/// For the tests too. Row i of `sums` (k, 2) gets Σⱼ qⱼ/(dⱼ − xᵢ) and Σⱼ qⱼ/(dⱼ − xᵢ)², for xᵢ between dᵢ and dᵢ₊₁.
/// There are k charges and k + 1 poles.
void cauchy_sums(In<1> poles, In<1> charges, In<1> x, Out<2> sums);

}  // namespace multipole

namespace sturm {

/// For each r, the eigenvalues runs[r, 0] to runs[r, 1] − 1, which lie between bounds[r, 0] and bounds[r, 1].
/// levels[i] gets both parts of eigenvalue i, which is right to its own size, and its uncertainty.
void find_levels(BlockJacobi J, View<const Index, 2> runs, In<2> bounds, Out<2> levels);

}  // namespace sturm

}  // namespace matquad
