// Complex numbers and complex lanes, and rows that hold either those or real ones, for kernels that serve both.
#pragma once

#include "arithmetic/lanes.hpp"

namespace matquad {

/// Unlike std::complex, it multiplies without looking for infinities, and its parts may be `Lanes`.
template <class Part>
struct ComplexOf {
    Part re, im;

    ComplexOf() = default;
    template <class Real, class = std::enable_if_t<std::is_convertible_v<Real, Part>>>
    MATQUAD_INLINE ComplexOf(Real x) : re(x), im(0.0) {}
    MATQUAD_INLINE ComplexOf(Part real, Part imaginary) : re(real), im(imaginary) {}

    /// A single number beside `ComplexLanes` stands for eight copies of itself.
    template <class Other, class = std::enable_if_t<std::is_same_v<Other, double>>>
    MATQUAD_INLINE ComplexOf(ComplexOf<Other> x) : re(x.re), im(x.im) {}

    MATQUAD_INLINE friend ComplexOf operator-(ComplexOf a) { return {-a.re, -a.im}; }
    MATQUAD_INLINE friend ComplexOf operator+(ComplexOf a, ComplexOf b) { return {a.re + b.re, a.im + b.im}; }
    MATQUAD_INLINE friend ComplexOf operator-(ComplexOf a, ComplexOf b) { return {a.re - b.re, a.im - b.im}; }
    MATQUAD_INLINE friend ComplexOf operator*(double a, ComplexOf b) { return {a * b.re, a * b.im}; }
    MATQUAD_INLINE friend ComplexOf operator*(ComplexOf a, ComplexOf b) {
        return {fma(-a.im, b.im, a.re * b.re), fma(a.im, b.re, a.re * b.im)};
    }
    MATQUAD_INLINE friend ComplexOf fma(ComplexOf a, ComplexOf b, ComplexOf c) {
        return {fma(a.re, b.re, fma(-a.im, b.im, c.re)), fma(a.re, b.im, fma(a.im, b.re, c.im))};
    }

    MATQUAD_INLINE friend ComplexOf conjugate(ComplexOf a) { return {a.re, -a.im}; }
    MATQUAD_INLINE friend Part real_part(ComplexOf a) { return a.re; }
    MATQUAD_INLINE friend Part squared_size(ComplexOf a) { return fma(a.re, a.re, a.im * a.im); }
};

using ComplexLanes = ComplexOf<Lanes>;

MATQUAD_INLINE ComplexOf<double> total(ComplexLanes x) { return {total(x.re), total(x.im)}; }

// The same for real numbers and their lanes.
MATQUAD_INLINE double total(double x) { return x; }
template <class Real>
MATQUAD_INLINE Real conjugate(Real x) {
    return x;
}
template <class Real>
MATQUAD_INLINE Real real_part(Real x) {
    return x;
}
template <class Real>
MATQUAD_INLINE Real squared_size(Real x) {
    return x * x;
}

/// A number with so many PARTS: 1 if it is real, and 2 if it is complex.
template <Index PARTS, class Part = double>
using NumberOf = std::conditional_t<PARTS == 1, Part, ComplexOf<Part>>;

/// Access to a row whose numbers are taken in runs of WIDTH, which is 1, 4 or LANES. The row is padded to whole runs,
/// and the real parts of a run are followed by its imaginary parts. So with the width 1 it is a row as NumPy has it.
template <Index PARTS, Index WIDTH = 1>
struct Rows {
    using Number = NumberOf<PARTS>;
    using RealRun = std::conditional_t<WIDTH == 1, double, SomeLanes<max<Index>(WIDTH, registers::WIDTH)>>;
    using Run = NumberOf<PARTS, RealRun>;

    /// How many floats a row of so many numbers takes.
    static Index floats(Index count) { return PARTS * ((count + WIDTH - 1) / WIDTH * WIDTH); }

    MATQUAD_INLINE static Number get(In<1> row, Index j) {
        if constexpr (PARTS == 1)
            return row[j];
        else
            return {row[place(j)], row[place(j) + WIDTH]};
    }
    MATQUAD_INLINE static void put(Number x, Out<1> row, Index j) {
        row[place(j)] = real_part(x);
        if constexpr (PARTS == 2) row[place(j) + WIDTH] = x.im;
    }

    /// The run from number c on, where c is a multiple of WIDTH.
    MATQUAD_INLINE static Run get_run(In<1> row, Index c) {
        if constexpr (WIDTH == 1)
            return get(row, c);
        else if constexpr (PARTS == 1)
            return RealRun::load(&row[c]);
        else
            return {RealRun::load(&row[2 * c]), RealRun::load(&row[2 * c + WIDTH])};
    }
    MATQUAD_INLINE static void put_run(Run x, Out<1> row, Index c) {
        if constexpr (WIDTH == 1) {
            put(x, row, c);
        } else {
            real_part(x).store(&row[PARTS * c]);
            if constexpr (PARTS == 2) x.im.store(&row[2 * c + WIDTH]);
        }
    }

    /// That run of the unit vector which has its 1 at place q.
    MATQUAD_INLINE static RealRun unit_run(Index q, Index c) {
        if constexpr (WIDTH == 1) {
            return q == c ? 1 : 0;
        } else {
            return RealRun::choose(abs(RealRun::load(FIRST_NUMBERS.data()) - as_float(q - c)) < 0.5, 1.0, 0.0);
        }
    }

  private:
    MATQUAD_INLINE static Index place(Index j) { return PARTS == 1 ? j : 2 * j - j % WIDTH; }
};

}  // namespace matquad
