// Work on the first `width` columns of matrices whose rows are whole lanes. The width is rounded up to such.
#pragma once

#include "arithmetic/lanes.hpp"

namespace matquad {

MATQUAD_INLINE void clear(Out<2> matrix, Index width) {
    for (Index i = 0; i < matrix.size(); ++i) {
        for (Index c = 0; c < width; c += LANES) store(matrix(i, c), 0.0);
    }
}

/// target = factor · source.
MATQUAD_INLINE void copy_row(In<1> source, Out<1> target, Index width, double factor = 1) {
    for (Index c = 0; c < width; c += LANES) store(target[c], factor * load(source[c]));
}

/// C += A B, where A(i, j) is a function and C has a multiple of LANES rows.
template <class Entry>
void add_tiles(Entry A, In<2> B, Out<2> C, Index width) {
    // Eight registers of sums hide the latency of an addition, and leave room for the factors.
    constexpr Index TILE = registers::WIDTH;
    for (Index c = 0; c < width; c += LANES) {
        for (Index i = 0; i < C.size(); i += TILE) {
            std::array<Lanes, TILE> sums;
#pragma GCC unroll 8
            for (Index t = 0; t < TILE; ++t) sums[t] = 0.0;
            for (Index j = 0; j < B.size(); ++j) {
                const Lanes b = load(B(j, c));
#pragma GCC unroll 8
                for (Index t = 0; t < TILE; ++t) sums[t] = fma(A(i + t, j), b, sums[t]);
            }
#pragma GCC unroll 8
            for (Index t = 0; t < TILE; ++t) store(C(i + t, c), load(C(i + t, c)) + sums[t]);
        }
    }
}

/// C += A B.
inline void add_product(In<2> A, In<2> B, Out<2> C, Index width) {
    add_tiles([A](Index i, Index j) { return A(i, j); }, B, C, width);
}

/// C += Aᵀ B.
inline void add_transposed_product(In<2> A, In<2> B, Out<2> C, Index width) {
    add_tiles([A](Index i, Index j) { return A(j, i); }, B, C, width);
}

}  // namespace matquad
