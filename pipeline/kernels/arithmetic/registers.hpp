// The widest vector of floats that the target has. This is the only file that knows of instruction sets.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#elif defined(__GNUC__) && defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace matquad::registers {

#if defined(__GNUC__) && defined(__AVX512F__)

#define MATQUAD_REGISTER_BYTES 64
using Register = double __attribute__((vector_size(MATQUAD_REGISTER_BYTES)));
constexpr bool HAS_FMA = true;
inline Register square_root(Register x) { return _mm512_maskz_sqrt_pd(0xff, x); }
inline Register multiply_add(Register a, Register b, Register c) { return _mm512_fmadd_pd(a, b, c); }

#elif defined(__GNUC__) && defined(__AVX2__) && defined(__FMA__)

#define MATQUAD_REGISTER_BYTES 32
using Register = double __attribute__((vector_size(MATQUAD_REGISTER_BYTES)));
constexpr bool HAS_FMA = true;
inline Register square_root(Register x) { return _mm256_sqrt_pd(x); }
inline Register multiply_add(Register a, Register b, Register c) { return _mm256_fmadd_pd(a, b, c); }

#elif defined(__GNUC__) && defined(__x86_64__)

#define MATQUAD_REGISTER_BYTES 16
using Register = double __attribute__((vector_size(MATQUAD_REGISTER_BYTES)));
constexpr bool HAS_FMA = false;
inline Register square_root(Register x) { return _mm_sqrt_pd(x); }
inline Register multiply_add(Register a, Register b, Register c) { return a * b + c; }

#elif defined(__GNUC__) && defined(__aarch64__)

#define MATQUAD_REGISTER_BYTES 16
using Register = double __attribute__((vector_size(MATQUAD_REGISTER_BYTES)));
constexpr bool HAS_FMA = true;
inline Register square_root(Register x) { return vsqrtq_f64(x); }
inline Register multiply_add(Register a, Register b, Register c) { return vfmaq_f64(c, a, b); }

#else  // Standard C++, for any other processor or compiler.

using Register = double;
constexpr bool HAS_FMA = false;
inline Register square_root(Register x) { return std::sqrt(x); }
inline Register multiply_add(Register a, Register b, Register c) { return a * b + c; }

#endif

#ifdef MATQUAD_REGISTER_BYTES
using Bits = std::uint64_t __attribute__((vector_size(MATQUAD_REGISTER_BYTES)));
// The attribute must follow the name: after the type, clang ignores it without a word.
using Unaligned [[gnu::aligned(alignof(double))]] = Register;
#else
using Bits = std::uint64_t;
using Unaligned = double;
#endif
static_assert(alignof(Unaligned) == alignof(double));

/// What a comparison of two registers gives.
using Truths = decltype(Register{} < 0.0);

constexpr int WIDTH = sizeof(Register) / sizeof(double);

template <class To, class From>
To same_bits(From from) {
    static_assert(sizeof(To) == sizeof(From));
    To to;
    std::memcpy(&to, &from, sizeof(To));
    return to;
}

inline Register broadcast(double x) { return x - Register{}; }
inline Register load(const double* first) { return *reinterpret_cast<const Unaligned*>(first); }
inline void store(double* first, Register x) { *reinterpret_cast<Unaligned*>(first) = x; }

template <class Vector>
bool any_of(Vector truths) {
    if constexpr (WIDTH == 1) {
        return truths;
    } else {
        bool found = false;
        for (int i = 0; i < WIDTH; ++i) found = found || truths[i] != 0;
        return found;
    }
}

inline Register magnitude(Register x) {
    constexpr std::uint64_t SIGN = std::uint64_t{1} << 63U;
    return same_bits<Register>(same_bits<Bits>(x) & ~SIGN);
}

/// x rounded to 26 bits, so that products of such halves are exact. Unlike Veltkamp's splitting, it cannot overflow.
template <class Float, class Whole>
Float upper_half(Float x) {
    constexpr std::uint64_t LAST_KEPT = std::uint64_t{1} << 27U;
    return same_bits<Float>((same_bits<Whole>(x) + LAST_KEPT / 2) & ~(LAST_KEPT - 1));
}

/// a·b + c with the product unrounded, where no instruction does that (Dekker, Numer. Math. 18, 1971).
/// It is as good as one rounding if c nearly cancels the product.
template <class Float, class Whole>
Float by_halves(Float a, Float b, Float c) {
    const Float a_hi = upper_half<Float, Whole>(a), a_lo = a - a_hi;
    const Float b_hi = upper_half<Float, Whole>(b), b_lo = b - b_hi;
    const Float product = a * b;
    return (product + c) + (((a_hi * b_hi - product) + a_hi * b_lo + a_lo * b_hi) + a_lo * b_lo);
}

inline Register exact_multiply_add(Register a, Register b, Register c) {
    return HAS_FMA ? multiply_add(a, b, c) : by_halves<Register, Bits>(a, b, c);
}

}  // namespace matquad::registers
