// The Legendre series through the samples of a panel. Its coefficients lie across the lanes.
#include "arithmetic/lanes.hpp"
#include "common/interrupts.hpp"
#include "measures/measures.hpp"

namespace matquad::panels {
namespace {

constexpr Index TAIL = 4;
using Row = std::array<double, INNER>;

/// Σ factors[q]·rows[q] over q from `first` on.
Row combination(const Row& factors, In<2> rows, Index first) {
    std::array<Lanes, INNER / LANES> sums{0.0, 0.0, 0.0};
    for (Index q = first; q < INNER; ++q) {
        MATQUAD_UNROLLED for (Index l = 0; l < INNER / LANES; ++l) {
            sums[l] = fma(factors[q], load(rows(q, l * LANES)), sums[l]);
        }
    }
    Row sum;
    MATQUAD_UNROLLED for (Index l = 0; l < INNER / LANES; ++l) store(sum[l * LANES], sums[l]);
    return sum;
}

double dot(const Row& a, const Row& b) {
    Lanes sum = 0.0;
    for (Index q = 0; q < INNER; q += LANES) sum = fma(load(a[q]), load(b[q]), sum);
    return total(sum);
}

void keep_larger(double* largest, const Row& row) {
    for (Index q = 0; q < INNER; q += LANES) store(largest[q], larger(load(largest[q]), abs(load(row[q]))));
}

/// P₀(t), P₁(t), …, by Pⱼ₊₁ = (1 + c)·t·Pⱼ − c·Pⱼ₋₁ with c = j/(j + 1).
Row legendre_values(double t) {
    Row P{1, t};
    for (Index j = 1; j + 1 < INNER; ++j) {
        const double c = as_float(j) / as_float(j + 1);
        P[j + 1] = (1 + c) * t * P[j] - c * P[j - 1];
    }
    return P;
}

}  // namespace

void fit(In<3> W, In<2> places, In<2> to_series, In<2> legendre, Fit found) {
    for (Index k = 0; k < W.size(); ++k) {
        std::array<Row, EXTRA> at_extra;
        for (Index e = 0; e < EXTRA; ++e) at_extra[e] = legendre_values(places(k, e));
        for (Index entry = 0; entry < W.shape(2); ++entry) {
            Row values;
            double variation = 0;
            for (Index q = 0; q < INNER; ++q) values[q] = W(k, q, entry);
            for (Index q = 1; q < INNER; ++q) variation += abs(values[q] - values[q - 1]);
            const Row series = combination(values, to_series, 0);
            keep_larger(found.heights[k].data(), values);
            keep_larger(found.spectrum[k].data(), series);
            keep_larger(found.wiggles[k].data(), combination(series, legendre, INNER / 2));
            found.variation[k] = max(found.variation[k], variation);
            for (Index j = INNER - TAIL; j < INNER; ++j) {
                found.tails(k, entry) = max(found.tails(k, entry), abs(series[j]));
            }
            for (Index e = 0; e < EXTRA; ++e) {
                const double value = W(k, INNER + e, entry);
                found.misses(k, e, entry) = abs(dot(series, at_extra[e]) - value);
                found.heights(k, INNER + e) = max(found.heights(k, INNER + e), abs(value));
            }
        }
        allow_interrupt(INNER * INNER * W.shape(2));
    }
}

}  // namespace matquad::panels
