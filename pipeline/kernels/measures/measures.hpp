// From the values of a weight to its recurrence: judging samples, factoring them, and the Lanczos process.
#pragma once

#include <complex>

#include "common/arrays.hpp"

namespace matquad::panels {

/// A panel has so many samples at Gauss points, and then so many others.
constexpr Index INNER = 24, EXTRA = 3, ALL = INNER + EXTRA;

/// For k panels: `values` (k, ALL, p, r) times exp(`logs`) is W, or is a factor R with RRᴴ·exp(`logs`) = W.
template <class T>
struct Samples {
    View<const T, 4> values;
    In<2> logs;
    bool is_factor;
};

/// W (k, ALL, p, p) with each component scaled to size 1 on each panel, and the logarithms (k, p) of those sizes.
/// `peaks` (k, p) gets the largest value of each component as it was given. `spiky` says of each panel whether
/// some sample of a component is `spike` times those that lie two places away on both sides.
template <class T>
void balance(Samples<T> samples, double spike, View<T, 4> W, Out<2> log_sizes, Out<2> peaks, View<bool, 1> spiky);

/// How well the polynomials through the inner samples follow each of m entries on k panels.
struct Fit {
    Out<2> tails;      ///< (k, m): the largest of the last four Legendre coefficients.
    Out<2> spectrum;   ///< (k, INNER): the largest coefficient of each degree.
    Out<3> misses;     ///< (k, EXTRA, m): by how much the polynomial misses each extra sample.
    Out<2> wiggles;    ///< (k, INNER): the largest value at each inner sample of the upper half of the series.
    Out<2> heights;    ///< (k, ALL): the largest entry of each sample.
    Out<1> variation;  ///< (k,): the largest total variation of an entry.
};

/// `W` is (k, ALL, m), and the extra samples lie at `places` (k, EXTRA) in [−1, 1]. Row q of `to_series` has the
/// Legendre coefficients of the polynomial that is 1 at Gauss point q, and row j of `legendre` has Pⱼ at those points.
void fit(In<3> W, In<2> places, In<2> to_series, In<2> legendre, Fit found);

}  // namespace matquad::panels

namespace matquad::cholesky {

/// R with RRᵀ = W for each of the matrices (m, p, p), unless R is empty, and the smallest pivot relative to its
/// diagonal entry. That is 1 for a zero matrix, and 0 unless W is definite and symmetric to within `asymmetry`.
void factor(In<3> W, double asymmetry, Out<3> R, Out<1> pivots);

}  // namespace matquad::cholesky

namespace matquad::lanczos {

/// The most rows of a block. Beyond that, BLAS is faster.
constexpr Index MOST_ROWS = 16;

/// The process for the diagonal matrix of the points `x` (m,), where m is a multiple of LANES.
/// In a complex block, each row is a row of real parts and one of imaginary parts, and E and D are in real form.
struct Process {
    In<1> x;
    Out<2> Q, before;      ///< (r, m): the last two blocks.
    View<Index, 1> lifts;  ///< (m,) or empty: as `lanczos/lifted_columns.py` describes them.
    Index lift_depth;
    bool is_complex;
};

/// Steps without reorthogonalisation, for E (n, r, r) and D (n + 1, r, r). D[0] is given, and joins `before` to `Q`.
/// Returns their number. It stops before a step whose coupling has a singular value below `weak` times the blocks.
Index steps(Process process, double weak, Out<3> E, Out<3> D);

/// For columns (m, LANES), each with its own a and c: Z ← aZ − cB, and then `sums` = Σ ZQ. Q may be Z.
void combine(Out<2> Z, In<1> a, In<2> B, In<1> c, In<2> Q, Out<1> sums);

/// log Σₖ ‖Pₖ(x)eᵢ‖² as (len(x), columns), for Pₖ₊₁ = inverses[k]·((x − E[k])Pₖ − D[k]ᵀPₖ₋₁) and P₀ = `first`.
void log_kernels(In<1> x, In<2> first, In<3> E, In<3> D, In<3> inverses, Out<2> logs);

}  // namespace matquad::lanczos
