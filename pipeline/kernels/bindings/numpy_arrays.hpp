// NumPy's arrays as the `View`s that kernels take.
//
// nanobind's own arrays go through DLPack, which takes longer than a small rule. So this uses NumPy's C interface.
#pragma once

#include <nanobind/nanobind.h>

#include <algorithm>
#include <complex>
#include <vector>

#include "common/arrays.hpp"

namespace matquad::bindings {

namespace nb = nanobind;

using Complex = std::complex<double>;

/// How many floats a number takes.
template <class T>
constexpr Index PARTS_OF = std::is_same_v<T, Complex> ? 2 : 1;

enum class Dtype : std::uint8_t { BOOL, INT64, FLOAT64, COMPLEX128 };

template <class T>
constexpr Dtype dtype_of() {
    if constexpr (std::is_same_v<const T, const bool>) return Dtype::BOOL;
    if constexpr (std::is_same_v<const T, const Index>) return Dtype::INT64;
    if constexpr (std::is_same_v<const T, const Complex>) return Dtype::COMPLEX128;
    return Dtype::FLOAT64;
}

/// Call this before all others.
void import_numpy();

/// The entries of an object, if it is an aligned array in C order with this dtype and as many axes as `shape`, which is
/// then filled in. Otherwise null.
void* entries_of(nb::handle array, Dtype dtype, bool for_writing, View<Index, 1> shape) noexcept;

/// As numpy.zeros.
nb::object zeros(Dtype dtype, Indices shape);

/// A new array of zeros, which a kernel fills and Python gets.
template <class T, int N>
class Result : public View<T, N> {
  public:
    nb::object array;

    template <class... Sizes>
    explicit Result(Sizes... sizes) {
        static_assert(sizeof...(Sizes) == N);
        std::array<Index, N> shape{sizes...};
        array = zeros(dtype_of<T>(), {shape.data(), {N}});
        T* const data = static_cast<T*>(entries_of(array, dtype_of<T>(), true, {shape.data(), {N}}));
        View<T, N>::operator=({data, shape});
    }
};

/// As array.view(float): a complex entry takes two columns.
template <class T, int N>
In<N> floats_of(View<const T, N> array) {
    std::array<Index, N> shape = array.shape();
    shape.back() *= PARTS_OF<T>;
    return {reinterpret_cast<const double*>(array.data()), shape};
}

template <class T>
Result<T, 1> result_of(const std::vector<T>& values) {
    Result<T, 1> result(static_cast<Index>(values.size()));
    std::copy(values.begin(), values.end(), result.begin());
    return result;
}

}  // namespace matquad::bindings

namespace nanobind::detail {

/// Nothing is converted or copied: an array of any other form is a TypeError.
template <class T, int N>
struct type_caster<matquad::View<T, N>> {
    using Target = matquad::View<T, N>;
    static constexpr bool IS_READ_ONLY = std::is_const_v<T>;
    static constexpr matquad::bindings::Dtype DTYPE = matquad::bindings::dtype_of<T>();

    NB_TYPE_CASTER(Target,
                   const_name("ndarray[") +
                       const_name<DTYPE == matquad::bindings::Dtype::COMPLEX128>(
                           const_name("complex"),
                           const_name<std::is_integral_v<T>>(const_name("int"), const_name("float"))) +
                       const_name(", ndim=") + const_name<N>() +
                       const_name<IS_READ_ONLY>(const_name(", contiguous]"), const_name(", contiguous, writeable]")))

    bool from_python(handle source, std::uint32_t /*flags*/, cleanup_list* /*cleanup*/) noexcept {
        typename Target::Shape shape{};
        void* const data = matquad::bindings::entries_of(source, DTYPE, !IS_READ_ONLY, {shape.data(), {N}});
        value = Target(static_cast<T*>(data), shape);
        return data != nullptr;
    }
};

}  // namespace nanobind::detail
