// `Double`: double-double numbers, with about 31 digits and the ordinary operators. `DoubleLanes` is eight of them.
//
// A value is the unevaluated sum hi + lo of two floats (Dekker, Numer. Math. 18, 1971). The formulas rely on each
// operation being rounded as it is written, so the compiler must neither fuse nor reorder them.
#pragma once

#include "arithmetic/lanes.hpp"
#include "common/split.hpp"

#ifdef __FAST_MATH__
#error "Double-double arithmetic gives wrong results with -ffast-math."
#endif

namespace matquad {

template <class Part>
struct DoubleOf {
    Part hi, lo;

    DoubleOf() = default;
    MATQUAD_INLINE explicit DoubleOf(Part x) : hi(x), lo(0.0) {}
    MATQUAD_INLINE DoubleOf(Part leading, Part rest) : hi(leading), lo(rest) {}

    /// A single number beside `DoubleLanes` stands for eight copies of itself.
    template <class Other, class = std::enable_if_t<std::is_same_v<Other, double>>>
    MATQUAD_INLINE DoubleOf(DoubleOf<Other> x) : hi(x.hi), lo(x.lo) {}

    /// a + b without rounding.
    MATQUAD_INLINE static DoubleOf sum(Part a, Part b) {
        const Part rounded = a + b;
        const Part share = rounded - a;
        return {rounded, (a - (rounded - share)) + (b - share)};
    }

    /// The same in half the operations, if |small| ≤ |large|.
    MATQUAD_INLINE static DoubleOf ordered_sum(Part large, Part small) {
        const Part rounded = large + small;
        return {rounded, small - (rounded - large)};
    }

    MATQUAD_INLINE friend DoubleOf operator-(DoubleOf a) { return {-a.hi, -a.lo}; }

    MATQUAD_INLINE friend DoubleOf operator+(DoubleOf a, DoubleOf b) {
        const DoubleOf s = sum(a.hi, b.hi);
        return ordered_sum(s.hi, s.lo + (a.lo + b.lo));
    }
    MATQUAD_INLINE friend DoubleOf operator+(DoubleOf a, Part b) {
        const DoubleOf s = sum(a.hi, b);
        return ordered_sum(s.hi, s.lo + a.lo);
    }
    MATQUAD_INLINE friend DoubleOf operator+(Part a, DoubleOf b) { return b + a; }

    MATQUAD_INLINE friend DoubleOf operator-(DoubleOf a, DoubleOf b) { return a + -b; }
    MATQUAD_INLINE friend DoubleOf operator-(DoubleOf a, Part b) { return a + -b; }
    MATQUAD_INLINE friend DoubleOf operator-(Part a, DoubleOf b) { return -b + a; }

    MATQUAD_INLINE friend DoubleOf operator*(DoubleOf a, DoubleOf b) {
        const Part product = a.hi * b.hi;
        return ordered_sum(product, rest_of_product(a, b, product));
    }
    MATQUAD_INLINE friend DoubleOf operator*(DoubleOf a, Part b) {
        const Part product = a.hi * b;
        return ordered_sum(product, fma(a.lo, b, exact_fma(a.hi, b, -product)));
    }
    MATQUAD_INLINE friend DoubleOf operator*(Part a, DoubleOf b) { return b * a; }

    MATQUAD_INLINE friend DoubleOf operator/(DoubleOf a, DoubleOf b) {
        const Part guess = a.hi / b.hi;
        return ordered_sum(guess, (a - b * guess).hi / b.hi);
    }
    MATQUAD_INLINE friend DoubleOf operator/(Part a, DoubleOf b) {
        const Part guess = a / b.hi;
        return ordered_sum(guess, (a - b * guess).hi / b.hi);
    }
    MATQUAD_INLINE friend DoubleOf operator/(DoubleOf a, Part b) {
        const Part guess = a.hi / b;
        return ordered_sum(guess, (exact_fma(-guess, b, a.hi) + a.lo) / b);
    }

    /// The square root of a positive number.
    MATQUAD_INLINE friend DoubleOf sqrt(DoubleOf x) {
        const Part guess = sqrt(x.hi);
        return ordered_sum(guess, (exact_fma(-guess, guess, x.hi) + x.lo) / (2.0 * guess));
    }

    /// x times a power of two, which is exact.
    MATQUAD_INLINE friend DoubleOf scaled(DoubleOf x, Part power) { return {x.hi * power, x.lo * power}; }

    /// a·b + partial, with parts that may overlap until `finished`. Each term then waits for only one addition.
    MATQUAD_INLINE friend DoubleOf add_term(DoubleOf a, DoubleOf b, DoubleOf partial) {
        const Part product = a.hi * b.hi;
        const DoubleOf s = sum(product, partial.hi);
        return {s.hi, partial.lo + (s.lo + rest_of_product(a, b, product))};
    }

    /// The end of a sum made with `add_term`.
    MATQUAD_INLINE friend DoubleOf finished(DoubleOf partial) { return sum(partial.hi, partial.lo); }

    /// a·b + c, a little faster than the two operators.
    MATQUAD_INLINE friend DoubleOf multiply_add(DoubleOf a, DoubleOf b, DoubleOf c) {
        const DoubleOf partial = add_term(a, b, c);
        return ordered_sum(partial.hi, partial.lo);
    }

  private:
    MATQUAD_INLINE static Part rest_of_product(DoubleOf a, DoubleOf b, Part product) {
        return fma(a.hi, b.lo, fma(a.lo, b.hi, exact_fma(a.hi, b.hi, -product)));
    }
};

using Double = DoubleOf<double>;
using DoubleLanes = DoubleOf<Lanes>;

MATQUAD_INLINE DoubleLanes where(Mask mask, DoubleLanes a, DoubleLanes b) {
    return {where(mask, a.hi, b.hi), where(mask, a.lo, b.lo)};
}

/// The number at a place in an array.
template <class T, int N, class... Place>
MATQUAD_INLINE Double get(const Split<T, N>& array, Place... place) {
    return {array.hi(place...), array.lo(place...)};
}

/// The same where the second part may be as large as the rounding of a whole block, as in a `BlockJacobi`.
template <class T, int N, class... Place>
MATQUAD_INLINE Double get_sum(const Split<T, N>& array, Place... place) {
    return Double::sum(array.hi(place...), array.lo(place...));
}

/// The eight numbers that start at a place.
template <class T, int N, class... Place>
MATQUAD_INLINE DoubleLanes get_lanes(const Split<T, N>& array, Place... place) {
    return {load(array.hi(place...)), load(array.lo(place...))};
}

template <int N, class... Place>
MATQUAD_INLINE void put(Double x, const Split<double, N>& array, Place... place) {
    array.hi(place...) = x.hi;
    array.lo(place...) = x.lo;
}

template <int N, class... Place>
MATQUAD_INLINE void put_lanes(DoubleLanes x, const Split<double, N>& array, Place... place) {
    store(array.hi(place...), x.hi);
    store(array.lo(place...), x.lo);
}

}  // namespace matquad
