// The number of lanes, for the code that lays out arrays for them but is compiled only once.
#pragma once

#include "common/arrays.hpp"

namespace matquad {

constexpr Index LANES = 8;

/// The least multiple of LANES that holds so many numbers.
constexpr Index whole_lanes(Index count) { return (count + LANES - 1) / LANES * LANES; }

}  // namespace matquad
