// Small helpers for single floats. Scaling by a power of two rounds nothing, so all units are such powers.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/arrays.hpp"

namespace matquad {

using std::abs;
using std::max;
using std::min;
using std::sqrt;

constexpr double EPS = std::numeric_limits<double>::epsilon();
constexpr double INFINITE = std::numeric_limits<double>::infinity();
constexpr double NOT_A_NUMBER = std::numeric_limits<double>::quiet_NaN();
constexpr double PI = 3.14159265358979323846;

/// A number smaller than 2 to this power is not scaled all the way up to 1, since the factor could overflow.
constexpr Index LOWEST_EXPONENT = -1000;

inline double as_float(Index whole) { return static_cast<double>(whole); }

/// The e with 2^(e−1) ≤ |x| < 2^e, or 0 for x = 0.
inline Index binary_exponent(double x) {
    int exponent = 0;
    std::frexp(x, &exponent);
    return exponent;
}

/// x · 2^exponent, for an exponent of any size.
inline double times_power_of_two(double x, Index exponent) {
    constexpr Index BEYOND_ALL_FLOATS = 4000;
    if (exponent == 0) return x;
    return std::ldexp(x, static_cast<int>(std::clamp(exponent, -BEYOND_ALL_FLOATS, BEYOND_ALL_FLOATS)));
}

inline double power_of_two(Index exponent) { return times_power_of_two(1.0, exponent); }

/// The power of two that scales `size` to between 0.7 and 1.4, as `common.arrays.binary_unit`.
inline double binary_unit(double size) {
    return power_of_two(-max(binary_exponent(size * sqrt(0.5)), LOWEST_EXPONENT));
}

/// The larger of two errors, or NaN if either is.
inline double worse(double a, double b) { return a > b || std::isnan(a) ? a : b; }

}  // namespace matquad
