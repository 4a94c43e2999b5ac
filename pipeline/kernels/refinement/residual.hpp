// (J − σ)y to twice the precision of float64, for eight σ and y at once.
#pragma once

#include <utility>

#include "arithmetic/double_double.hpp"

namespace matquad::newton {

/// Of J: both its parts, and its size.
struct Entry {
    double hi, lo, size;
};

/// Row i of block k of J, from block k − 1 to block k + 1, is at (k, i, :).
inline Array<Entry, 3> band_of(BlockJacobi J) {
    const Index n = J.n(), p = J.p();
    const auto entry = [](Double x) { return Entry{x.hi, x.lo, abs(x.hi)}; };
    Array<Entry, 3> band(n, p, 3 * p);
    for (Index k = 0; k < n; ++k) {
        for (Index i = 0; i < p; ++i) {
            for (Index j = 0; j < p; ++j) {
                band(k, i, p + j) = entry(get(J.E, k, i, j));
                if (k > 0) band(k, i, j) = band(k - 1, j, 2 * p + i) = entry(get(J.D, k - 1, j, i));
            }
        }
    }
    return band;
}

/// A row of J times `near`, less σ times its `own` entry, to twice the precision of float64.
/// The sum starts from a term larger than all others, which makes the error of each addition exact in two
/// operations.
MATQUAD_INLINE Lanes residual(View<Entry, 1> row, View<Lanes, 1> near, Lanes own, Lanes shifts, Index p) {
    const Index count = 3 * p;
    Lanes left = 0.0, middle = abs(shifts * own), right = 0.0;
    for (Index j = 0; j < p; ++j) {
        left = fma(row[j].size, abs(near[j]), left);
        middle = fma(row[p + j].size, abs(near[p + j]), middle);
        right = fma(row[2 * p + j].size, abs(near[2 * p + j]), right);
    }
    const Lanes start = 4.0 * (left + middle + right);
    Lanes hi = fma(-shifts, own, start);
    Lanes lo = exact_fma(-shifts, own, start - hi);
    for (Index j = 0; j < count; ++j) {
        const Lanes before = std::exchange(hi, fma(row[j].hi, near[j], hi));
        lo += fma(row[j].lo, near[j], exact_fma(row[j].hi, near[j], before - hi));
    }
    return (hi - start) + lo;
}

}  // namespace matquad::newton
