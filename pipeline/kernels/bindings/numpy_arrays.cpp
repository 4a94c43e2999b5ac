#include "bindings/numpy_arrays.hpp"

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <numpy/arrayobject.h>

#include <algorithm>

namespace matquad::bindings {
namespace {

int type_number(Dtype dtype) {
    constexpr std::array<int, 4> NUMBERS = {NPY_BOOL, NPY_INT64, NPY_FLOAT64, NPY_COMPLEX128};
    return NUMBERS[static_cast<int>(dtype)];
}

}  // namespace

void import_numpy() {
    if (PyArray_ImportNumPyAPI() < 0) throw nb::python_error();
}

void* entries_of(nb::handle object, Dtype dtype, bool for_writing, View<Index, 1> shape) noexcept {
    if (!PyArray_Check(object.ptr())) return nullptr;
    auto* const array = reinterpret_cast<PyArrayObject*>(object.ptr());
    const int type = PyArray_TYPE(array), wanted = type_number(dtype);
    if (PyArray_NDIM(array) != shape.size() || (type != wanted && PyArray_EquivTypenums(type, wanted) == 0))
        return nullptr;
    // These also ask for the machine's byte order.
    if (!(for_writing ? PyArray_ISCARRAY(array) : PyArray_ISCARRAY_RO(array))) return nullptr;
    std::copy_n(PyArray_DIMS(array), shape.size(), shape.begin());
    return PyArray_DATA(array);
}

nb::object zeros(Dtype dtype, Indices shape) {
    std::array<npy_intp, NPY_MAXDIMS> sizes{};
    double entries = 1;
    for (Index axis = 0; axis < shape.size(); ++axis) {
        sizes[axis] = static_cast<npy_intp>(shape[axis]);
        entries *= static_cast<double>(shape[axis]);
    }
    // NumPy would call a size beyond all addresses a ValueError.
    if (entries * sizeof(Complex) > static_cast<double>(NPY_MAX_INTP)) throw std::bad_alloc();
    PyObject* const array = PyArray_ZEROS(static_cast<int>(shape.size()), sizes.data(), type_number(dtype), 0);
    if (array == nullptr) throw nb::python_error();
    return nb::steal(array);
}

}  // namespace matquad::bindings
