// A window on the arithmetic, for its tests.
#pragma once

#include "common/split.hpp"

namespace matquad {

constexpr Index SAMPLE_FORMULAS = 9;

/// For eight a and eight b, the rows of `results` (2·SAMPLE_FORMULAS, 8) become a + b, a − b, a·b, a/b, 3/a, a·0.1,
/// a/0.1, a·b + a and √|a|: first from `Double`, and then from `DoubleLanes`.
void sample_formulas(Split<const double, 1> a, Split<const double, 1> b, Split<double, 2> results);

}  // namespace matquad
