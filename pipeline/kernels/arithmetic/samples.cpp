#include "arithmetic/samples.hpp"

#include "arithmetic/double_double.hpp"

namespace matquad {
namespace samples {

template <class Number>
std::array<Number, SAMPLE_FORMULAS> formulas(Number a, Number b) {
    const Number size = scaled(a, abs(a.hi) / a.hi);
    return {a + b, a - b, a * b, a / b, 3.0 / a, a * 0.1, a / 0.1, multiply_add(a, b, a), sqrt(size)};
}

}  // namespace samples

void sample_formulas(Split<const double, 1> a, Split<const double, 1> b, Split<double, 2> results) {
    for (Index i = 0; i < LANES; ++i) {
        const auto single = samples::formulas(get(a, i), get(b, i));
        for (Index row = 0; row < SAMPLE_FORMULAS; ++row) put(single[row], results, row, i);
    }
    const auto eight = samples::formulas(get_lanes(a, 0), get_lanes(b, 0));
    for (Index row = 0; row < SAMPLE_FORMULAS; ++row) put_lanes(eight[row], results, SAMPLE_FORMULAS + row, 0);
}

}  // namespace matquad
