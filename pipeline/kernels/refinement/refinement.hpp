// Root vectors that are right to their own size, where the eigensolver gives them only relative to the largest.
//
// Matrices are real symmetric, and in the solver's units. `mass_root` (p, p) is a factor of the mass.
#pragma once

#include <vector>

#include "common/lane_count.hpp"
#include "common/split.hpp"

namespace matquad {

/// Zeros closer than this, relative to their scale, form a cluster.
constexpr double CLUSTER_GAP = 1e-12;

/// All N zeros. Zero i has the root vector vectors[i] · 2^exponents[i].
struct RootVectors {
    Out<1> values;
    Out<2> vectors;
    View<Index, 1> exponents;
};

/// For each of the 2p columns of a block row of U, in J − σ = UᵀΔU: the first row in which it, or a later one,
/// can be other than zero. This saves over half the work where the couplings are diagonal, as on a lattice.
inline Array<Index, 1> tops_of(BlockJacobi J) {
    const Index p = J.p();
    Array<Index, 1> tops(2 * p);
    for (Index l = p - 1, top = p; l >= 0; --l) {
        for (Index k = 0; k + 1 < J.n() && top > 0; ++k) {
            for (Index i = 0; i < top; ++i) top = J.D.hi(k, i, l) != 0 || J.D.lo(k, i, l) != 0 ? i : top;
        }
        tops[p + l] = top;
    }
    return tops;
}

namespace mixing {

/// The zeros whose root vectors must be redone.
struct Doubtful {
    std::vector<Index> singles;    ///< those that stand alone,
    std::vector<double> rooms;     ///< the distance of each from the next,
    std::vector<Index> clustered;  ///< and those in clusters.
};

/// Form the root `vectors` (N, p) from the first columns of `heads`, and say which are doubtful. Each zero is accurate
/// relative to its `scale`, and every one below `small` is doubtful. If `crowd` is not 0, a weight is judged by all the
/// weights so near to it, and not by itself. The heads have `growth` times the rounding of a small matrix.
Doubtful judge(In<1> values, In<1> scales, In<2> heads, In<2> mass_root, double growth, double crowd, double small,
               Out<2> vectors);

}  // namespace mixing

namespace newton {

/// Redo the `chosen` zeros, each so far from the next as `rooms` says. `done` marks those of them for which it worked.
void refine_singles(BlockJacobi J, Split<const double, 2> mass_root, Indices chosen, In<1> rooms, RootVectors zeros,
                    View<bool, 1> done);

}  // namespace newton

namespace inverse_iteration {

/// What is found for each of c clusters of m zeros.
struct Clusters {
    Out<3> heads;              ///< (c, m, p): root vectors that span the cluster,
    View<Index, 1> exponents;  ///< (c): to be scaled by 2 to this power.
    Out<1> changes;            ///< (c): the relative change of the cluster's weight in the last solve.
    Out<3> inverses;           ///< (c, m, m): Yᵀ(J − σ)⁻¹Y, whose eigenvectors tell the zeros apart.
    Out<4> vectors;            ///< (c, m, n, p): the whole eigenvectors Y, unless the third axis is empty.
};

/// Iterate with one shift σ for each cluster, until the changes are below `settled`. `parts` is 2 for the real form of
/// a complex matrix, which has each zero twice, and otherwise 1.
void refine_clusters(BlockJacobi J, Split<const double, 2> mass_root, Index parts, double settled, In<1> shifts,
                     Clusters found);

}  // namespace inverse_iteration

namespace panels {

/// A Chebyshev series has TERMS coefficients, of which the first counts half. Each part has zeros around them, so that
/// the neighbours of any eight can be loaded.
constexpr Index TERMS = 40, FIRST = LANES, WIDTH = FIRST + TERMS + LANES;

/// The state of m panels x = centre + radius · t.
struct Panels {
    In<1> centres, radii;
    Out<6> series;             ///< (m, 2, p, p, 2, WIDTH): PₖG at k mod 2, and Pₖ₋₁G at the other.
    Out<4> roots;              ///< (m, 2, p, p): both parts of mass^(1/2) G,
    View<Index, 1> exponents;  ///< to be scaled by 2 to this power.
    Out<1> noise;              ///< The relative error that rounding may have left in the series.
};

/// Carry the panels from k = `first` to k = `last`.
void advance(BlockJacobi J, Index first, Index last, Panels panels);

/// Redo all zeros from panels at k = n − 2. Panel i has the zeros from starts[i] to starts[i + 1].
/// `done` (N) marks those for which it worked.
void find_roots(BlockJacobi J, Panels panels, Indices starts, RootVectors zeros, View<bool, 1> done);

}  // namespace panels

}  // namespace matquad
