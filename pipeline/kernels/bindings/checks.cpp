#include "bindings/checks.hpp"

#include <string>

namespace matquad::bindings {
namespace {

std::string as_text(Indices shape) {
    std::string text;
    for (const Index size : shape) text += (text.empty() ? "" : ", ") + std::to_string(size);
    return "(" + text + ")";
}

[[noreturn]] void refuse(const std::string& message) { throw nb::value_error((message + ".").c_str()); }

}  // namespace

void require(bool holds, const char* what) {
    if (!holds) refuse(what);
}

void require_shape(const char* name, Indices shape, Indices expected) {
    if (std::equal(shape.begin(), shape.end(), expected.begin())) return;
    refuse(std::string(name) + " must have the shape " + as_text(expected) + ", not " + as_text(shape));
}

Array<Index, 1> indices_between(const char* name, Indices indices, Index least, Index most) {
    Array<Index, 1> copy(indices.size());
    std::copy(indices.begin(), indices.end(), copy.begin());
    for (const Index index : copy) {
        if (least <= index && index <= most) continue;
        refuse(std::string(name) + " must lie from " + std::to_string(least) + " to " + std::to_string(most));
    }
    return copy;
}

Array<Index, 1> ascending_indices(const char* name, Indices indices, Index least_step, Index most) {
    Array<Index, 1> copy = indices_between(name, indices, 0, most);
    if (copy.size() < 2) refuse(std::string(name) + " must have two entries or more");
    for (Index i = 1; i < copy.size(); ++i) {
        if (copy[i] - copy[i - 1] < least_step) refuse(std::string(name) + " must ascend");
    }
    return copy;
}

BlockJacobi block_jacobi(In<4> E, In<4> D) {
    const Index n = E.shape(1), p = E.shape(2);
    require(n > 0 && p > 0, "E must not be empty");
    require_shape("E", E, {2, n, p, p});
    require_shape("D", D, {2, n - 1, p, p});
    return {Split<const double, 3>(E), Split<const double, 3>(D)};
}

Split<const double, 2> split_matrix(const char* name, In<3> parts, Index p) {
    require_shape(name, parts, {2, p, p});
    return Split<const double, 2>(parts);
}

}  // namespace matquad::bindings
