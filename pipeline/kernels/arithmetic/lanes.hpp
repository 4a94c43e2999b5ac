// `Lanes`: eight floats that are treated as one, with the ordinary operators.
//
// Kernels use them to work on eight zeros at once, which no compiler does by itself across a loop with a recurrence in
// it. There are eight on every processor, in one register or several, so that all forms take the same steps. A plain
// number beside `Lanes` stands for eight copies of itself, and a comparison gives a `Mask`.
#pragma once

#include <array>
#include <utility>

#include "arithmetic/registers.hpp"
#include "common/floats.hpp"
#include "common/lane_count.hpp"

// A call would pass `Lanes` through memory, which costs more than any of their operations.
#define MATQUAD_INLINE [[gnu::always_inline]] inline
// Stands before a short loop, so that the `Lanes` that it runs over can stay in registers.
#define MATQUAD_UNROLLED _Pragma("GCC unroll 4")

namespace matquad {

/// a·b + c, in one instruction where the processor has it.
MATQUAD_INLINE double fma(double a, double b, double c) { return registers::HAS_FMA ? std::fma(a, b, c) : a * b + c; }

/// a·b + c with the product unrounded on every processor, for a c that nearly cancels it.
MATQUAD_INLINE double exact_fma(double a, double b, double c) {
    return registers::HAS_FMA ? std::fma(a, b, c) : registers::by_halves<double, std::uint64_t>(a, b, c);
}

// In both classes R runs over the registers: `f(r[R])...` applies f to each.

template <class Sequence>
struct MaskOf;

template <std::size_t... R>
struct MaskOf<std::index_sequence<R...>> {
    registers::Truths r[sizeof...(R)];

    MATQUAD_INLINE friend MaskOf operator&(MaskOf a, MaskOf b) { return {{registers::Truths(a.r[R] & b.r[R])...}}; }
    MATQUAD_INLINE friend MaskOf operator|(MaskOf a, MaskOf b) { return {{registers::Truths(a.r[R] | b.r[R])...}}; }
    MATQUAD_INLINE friend MaskOf operator!(MaskOf a) { return {{!a.r[R]...}}; }
};

template <class Sequence>
struct LanesOf;

template <std::size_t... R>
struct LanesOf<std::index_sequence<R...>> {
    using Mask = MaskOf<std::index_sequence<R...>>;
    struct OfRegisters {};

    registers::Register r[sizeof...(R)];

    LanesOf() = default;
    MATQUAD_INLINE LanesOf(double x) : r{(static_cast<void>(R), registers::broadcast(x))...} {}

    // GCC would make its own copies 16 bytes at a time, and the next load of a whole register would have to wait.
    MATQUAD_INLINE LanesOf(const LanesOf& other) : r{other.r[R]...} {}
    // NOLINTNEXTLINE(bugprone-unhandled-self-assignment)
    MATQUAD_INLINE LanesOf& operator=(const LanesOf& other) {
        ((r[R] = other.r[R]), ...);
        return *this;
    }

    template <class... Registers>
    MATQUAD_INLINE explicit LanesOf(OfRegisters, Registers... each) : r{each...} {}

    template <class... Registers>
    MATQUAD_INLINE static LanesOf of(Registers... each) {
        return LanesOf(OfRegisters{}, each...);
    }

    MATQUAD_INLINE static LanesOf load(const double* first) {
        return of(registers::load(first + R * registers::WIDTH)...);
    }
    MATQUAD_INLINE void store(double* first) const { (registers::store(first + R * registers::WIDTH, r[R]), ...); }
    MATQUAD_INLINE static LanesOf choose(Mask mask, LanesOf a, LanesOf b) { return of(mask.r[R] ? a.r[R] : b.r[R]...); }

    /// The number in lane i.
    MATQUAD_INLINE double operator[](Index i) const {
        std::array<double, LANES> numbers;
        store(numbers.data());
        return numbers[i];
    }

    MATQUAD_INLINE friend LanesOf operator-(LanesOf a) { return of(-a.r[R]...); }
    MATQUAD_INLINE friend LanesOf operator+(LanesOf a, LanesOf b) { return of(a.r[R] + b.r[R]...); }
    MATQUAD_INLINE friend LanesOf operator-(LanesOf a, LanesOf b) { return of(a.r[R] - b.r[R]...); }
    MATQUAD_INLINE friend LanesOf operator*(LanesOf a, LanesOf b) { return of(a.r[R] * b.r[R]...); }
    MATQUAD_INLINE friend LanesOf operator/(LanesOf a, LanesOf b) { return of(a.r[R] / b.r[R]...); }
    MATQUAD_INLINE void operator+=(LanesOf b) { *this = *this + b; }
    MATQUAD_INLINE void operator-=(LanesOf b) { *this = *this - b; }
    MATQUAD_INLINE void operator*=(LanesOf b) { *this = *this * b; }

    MATQUAD_INLINE friend Mask operator<(LanesOf a, LanesOf b) { return {{(a.r[R] < b.r[R])...}}; }
    MATQUAD_INLINE friend Mask operator<=(LanesOf a, LanesOf b) { return {{(a.r[R] <= b.r[R])...}}; }
    MATQUAD_INLINE friend Mask operator>(LanesOf a, LanesOf b) { return b < a; }
    MATQUAD_INLINE friend Mask operator>=(LanesOf a, LanesOf b) { return b <= a; }

    MATQUAD_INLINE friend LanesOf abs(LanesOf x) { return of(registers::magnitude(x.r[R])...); }
    MATQUAD_INLINE friend LanesOf sqrt(LanesOf x) { return of(registers::square_root(x.r[R])...); }
    MATQUAD_INLINE friend LanesOf fma(LanesOf a, LanesOf b, LanesOf c) {
        return of(registers::multiply_add(a.r[R], b.r[R], c.r[R])...);
    }
    MATQUAD_INLINE friend LanesOf exact_fma(LanesOf a, LanesOf b, LanesOf c) {
        return of(registers::exact_multiply_add(a.r[R], b.r[R], c.r[R])...);
    }
};

using Lanes = LanesOf<std::make_index_sequence<LANES / registers::WIDTH>>;
using Mask = Lanes::Mask;

/// The same with fewer numbers, if they fill whole registers.
template <Index COUNT>
using SomeLanes = LanesOf<std::make_index_sequence<COUNT / registers::WIDTH>>;

/// The eight numbers that start at an entry of an array.
MATQUAD_INLINE Lanes load(const double& first) { return Lanes::load(&first); }
MATQUAD_INLINE void store(double& first, Lanes x) { x.store(&first); }

/// a in the lanes where the mask holds, b in the others.
MATQUAD_INLINE Lanes where(Mask mask, Lanes a, Lanes b) { return Lanes::choose(mask, a, b); }

/// As std::max: a NaN in b is passed over, and one in a stays.
MATQUAD_INLINE Lanes larger(Lanes a, Lanes b) { return where(a < b, b, a); }

/// The sum over the lanes, taken pairwise.
MATQUAD_INLINE double total(Lanes x) { return ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7])); }
template <class Sequence, class = std::enable_if_t<sizeof(LanesOf<Sequence>) == 4 * sizeof(double)>>
MATQUAD_INLINE double total(LanesOf<Sequence> x) {
    return (x[0] + x[1]) + (x[2] + x[3]);
}

MATQUAD_INLINE bool holds(Mask mask, Index lane) { return where(mask, 1.0, 0.0)[lane] != 0; }

MATQUAD_INLINE bool anywhere(Mask mask) {
    registers::Truths either = mask.r[0];
    for (const registers::Truths& truths : mask.r) either = either | truths;
    return registers::any_of(either);
}

/// f(0), f(1), …, f(7).
template <class Function>
MATQUAD_INLINE Lanes by_lane(Function f) {
    std::array<double, LANES> numbers;
    for (Index i = 0; i < LANES; ++i) numbers[i] = f(i);
    return load(numbers[0]);
}

inline constexpr std::array<double, LANES> FIRST_NUMBERS = {0, 1, 2, 3, 4, 5, 6, 7};
MATQUAD_INLINE Lanes counting() { return load(FIRST_NUMBERS[0]); }

/// Start to bring something into the cache.
MATQUAD_INLINE void prefetch([[maybe_unused]] const Lanes& x) {
#ifdef __GNUC__
    __builtin_prefetch(&x);
#endif
}

}  // namespace matquad
