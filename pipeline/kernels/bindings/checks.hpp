// What the bindings require before a kernel runs. Kernels trust their arguments, so nothing may get past these that
// would lead one outside its arrays. A failure is a ValueError, and means a fault in the calling Python.
#pragma once

#include "bindings/numpy_arrays.hpp"
#include "common/split.hpp"

namespace matquad::bindings {

void require(bool holds, const char* what);

void require_shape(const char* name, Indices shape, Indices expected);

template <class T, int N>
void require_shape(const char* name, const View<T, N>& array, const typename View<T, N>::Shape& expected) {
    require_shape(name, {array.shape().data(), {N}}, {expected.data(), {N}});
}

/// A copy of indices that lie from `least` to `most`. No output of a kernel, and no other thread, can change a copy.
Array<Index, 1> indices_between(const char* name, Indices indices, Index least, Index most);

/// The same for at least two that begin at 0 or above, and rise by `least_step` or more.
Array<Index, 1> ascending_indices(const char* name, Indices indices, Index least_step, Index most);

/// (n, p) of the blocks E (n, p, p) and D (n − 1 or more, p, p).
template <class T>
std::pair<Index, Index> sizes_of_blocks(const View<T, 3>& E, const View<T, 3>& D) {
    const Index n = E.size(), p = E.shape(1);
    require(n > 0 && p > 0, "E must not be empty");
    require_shape("E", E, {n, p, p});
    require_shape("D", D, {D.size() < n ? n - 1 : D.size(), p, p});
    return {n, p};
}

/// From both parts of E (2, n, p, p) and D (2, n − 1, p, p).
BlockJacobi block_jacobi(In<4> E, In<4> D);

/// From both parts of a p×p matrix.
Split<const double, 2> split_matrix(const char* name, In<3> parts, Index p);

}  // namespace matquad::bindings
