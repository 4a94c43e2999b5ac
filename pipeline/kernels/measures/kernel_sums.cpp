// Σₖ ‖Pₖ(x)eᵢ‖² by the recurrence, at eight points at once, with the size of the values kept apart.
#include "arithmetic/lanes.hpp"
#include "common/interrupts.hpp"
#include "measures/measures.hpp"

namespace matquad::lanczos {
namespace {

/// The sums for the column of Pₖ that begins as P[1]. P is room for three columns (3, r).
Lanes log_kernel(Lanes x, In<3> E, In<3> D, In<3> inverses, View<Lanes, 2> P) {
    constexpr double LARGE = 1e10;
    const Index r = P.shape(1);
    const View<Lanes, 1> before = P[0], now = P[1], rest = P[2];
    Lanes logs = 0.0, sum = 0.0;
    before.fill(0.0);
    for (Index k = 0;; ++k) {
        Lanes size = 1.0;
        for (Index i = 0; i < r; ++i) size = larger(size, abs(now[i]));
        if (anywhere(size > LARGE)) {
            for (Index i = 0; i < r; ++i) {
                now[i] = now[i] / size;
                before[i] = before[i] / size;
            }
            sum = sum / size / size;
            logs += by_lane([&](Index lane) { return 2 * std::log(size[lane]); });
        }
        for (Index i = 0; i < r; ++i) sum = fma(now[i], now[i], sum);
        if (k == E.size()) return logs + by_lane([&](Index lane) { return std::log(sum[lane]); });
        for (Index i = 0; i < r; ++i) {
            Lanes entry = x * now[i];
            for (Index j = 0; j < r; ++j) entry -= fma(E(k, i, j), now[j], D(k, j, i) * before[j]);
            rest[i] = entry;
        }
        for (Index i = 0; i < r; ++i) {
            Lanes entry = 0.0;
            for (Index j = 0; j < r; ++j) entry = fma(inverses(k, i, j), rest[j], entry);
            before[i] = now[i];
            now[i] = entry;
        }
    }
}

}  // namespace

void log_kernels(In<1> x, In<2> first, In<3> E, In<3> D, In<3> inverses, Out<2> logs) {
    const Index r = first.size();
    const Array<Lanes, 2> P(3, r);
    for (Index c = 0; c < x.size(); c += LANES) {
        const Lanes points = by_lane([&](Index lane) { return x[min(c + lane, x.size() - 1)]; });
        for (Index column = 0; column < first.shape(1); ++column) {
            for (Index i = 0; i < r; ++i) P(1, i) = first(i, column);
            const Lanes found = log_kernel(points, E, D, inverses, P);
            for (Index lane = 0; lane < min(LANES, x.size() - c); ++lane) logs(c + lane, column) = found[lane];
            allow_interrupt(E.size() * r * r * LANES);
        }
    }
}

}  // namespace matquad::lanczos
