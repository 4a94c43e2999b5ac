// Double-double numbers as they cross to and from Python.
#pragma once

#include "common/arrays.hpp"

namespace matquad {

/// An array of double-double numbers, held as an array of each part. Python has it as one array (2, …).
template <class T, int N>
struct Split {
    View<T, N> hi, lo;

    Split() = default;
    Split(const View<T, N>& leading, const View<T, N>& rest) : hi(leading), lo(rest) {}
    explicit Split(const View<T, N + 1>& parts) : hi(parts[0]), lo(parts[1]) {}

    Index size() const { return hi.size(); }
};

/// A real symmetric block Jacobi matrix J, in the solver's units: its norm is near 1.
struct BlockJacobi {
    Split<const double, 3> E;  ///< (n, p, p): the diagonal blocks
    Split<const double, 3> D;  ///< (n − 1, p, p): D[k] has the rows of block k and the columns of block k + 1

    Index n() const { return E.size(); }
    Index p() const { return E.hi.shape(1); }
};

}  // namespace matquad
