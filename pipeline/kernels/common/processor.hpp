// Which instruction sets this processor and its operating system support.
//
// `__builtin_cpu_supports` would do, but built by zig it denies them all. So the processor is asked directly (Intel's
// Software Developer's Manual, volume 1, on detecting AVX2 and AVX-512).
#pragma once

#if defined(__GNUC__) && defined(__x86_64__)
#include <cpuid.h>

namespace matquad::processor {

inline bool has_all(unsigned flags, unsigned wanted) { return (flags & wanted) == wanted; }

/// Whether it has FMA and these flags of cpuid's leaf 7, and the system saves the registers with these bits of XCR0.
inline bool supports(unsigned flags, unsigned registers) {
    unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
    if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) == 0 || !has_all(ecx, bit_OSXSAVE | bit_AVX | bit_FMA)) return false;
    if (__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) == 0 || !has_all(ebx, flags)) return false;
    __asm__("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
    return has_all(eax, registers);
}

constexpr unsigned YMM_REGISTERS = 0x06, ZMM_REGISTERS = 0xe6;

inline bool has_avx2() { return supports(bit_AVX2, YMM_REGISTERS); }
inline bool has_avx512() { return supports(bit_AVX2 | bit_AVX512F | bit_AVX512DQ | bit_AVX512VL, ZMM_REGISTERS); }

}  // namespace matquad::processor

#else

namespace matquad::processor {

inline bool has_avx2() { return false; }
inline bool has_avx512() { return false; }

}  // namespace matquad::processor

#endif
