// Cholesky's factors W = RRᵀ of eight matrices at once. They are as accurate in any units of the components.
#include "arithmetic/lanes.hpp"
#include "common/interrupts.hpp"
#include "measures/measures.hpp"

namespace matquad::cholesky {
namespace {

/// Replaces the lower triangle of W by R. Returns the smallest pivot relative to its diagonal entry.
Lanes factor_in_place(View<Lanes, 2> W, double asymmetry, View<Lanes, 1> roots) {
    const Index p = W.size();
    Lanes smallest = 1.0;
    for (Index i = 0; i < p; ++i) roots[i] = sqrt(W(i, i));
    for (Index j = 0; j < p; ++j) {
        Lanes pivot = W(j, j);
        for (Index k = 0; k < j; ++k) pivot -= W(j, k) * W(j, k);
        const Lanes share = pivot / W(j, j);
        smallest = where(pivot > 0.0, where(share < smallest, share, smallest), 0.0);
        W(j, j) = sqrt(pivot);
        const Lanes reciprocal = 1.0 / W(j, j);
        for (Index i = j + 1; i < p; ++i) {
            const Lanes skew = W(i, j) - W(j, i);
            smallest = where(abs(skew) <= asymmetry * roots[i] * roots[j], smallest, 0.0);
            Lanes rest = W(i, j) - 0.5 * skew;
            for (Index k = 0; k < j; ++k) rest -= W(i, k) * W(j, k);
            W(i, j) = rest * reciprocal;
        }
    }
    return smallest;
}

}  // namespace

void factor(In<3> W, double asymmetry, Out<3> R, Out<1> pivots) {
    const Index m = W.size(), p = W.shape(1);
    const Array<Lanes, 2> work(p, p);
    const Array<Lanes, 1> roots(p);
    const View<double, 3> by_matrix(reinterpret_cast<double*>(work.data()), {p, p, LANES});
    for (Index first = 0; first < m; first += LANES) {
        const Index count = min(LANES, m - first);
        for (Index lane = 0; lane < count; ++lane) {
            const double* const entries = W[first + lane].data();
            for (Index e = 0; e < p * p; ++e) by_matrix.data()[e * LANES + lane] = entries[e];
        }
        Lanes size = 0.0;
        for (const Lanes& entry : work) size += abs(entry);
        const Mask is_zero = size <= 0.0;
        const Lanes smallest = where(is_zero, 1.0, factor_in_place(work, asymmetry, roots));
        for (Index lane = 0; lane < count; ++lane) {
            pivots[first + lane] = smallest[lane];
            if (R.size() == 0 || holds(is_zero, lane)) continue;
            for (Index i = 0; i < p; ++i) {
                for (Index j = 0; j <= i; ++j) R(first + lane, i, j) = by_matrix(i, j, lane);
            }
        }
        if (first % (64 * LANES) == 0) allow_interrupt(64 * p * p * p);
    }
}

}  // namespace matquad::cholesky
