// Cholesky's factors of many small matrices, as W = RRᴴ. They are as accurate in any units of the components.
#include "common/floats.hpp"
#include "common/interrupts.hpp"
#include "measures/measures.hpp"

namespace matquad::cholesky {
namespace {

double conjugate(double x) { return x; }
std::complex<double> conjugate(std::complex<double> z) { return std::conj(z); }

/// The smallest pivot relative to its diagonal entry. `roots` is room for p numbers.
template <class T>
double factor_one(View<const T, 2> W, double asymmetry, View<T, 2> R, Out<1> roots) {
    const Index p = W.size();
    if (std::all_of(W.begin(), W.end(), [](T entry) { return entry == T{}; })) return 1;
    for (Index i = 0; i < p; ++i) roots[i] = sqrt(std::real(W(i, i)));
    double smallest = 1;
    for (Index j = 0; j < p; ++j) {
        double reciprocal = 0;
        for (Index i = j; i < p; ++i) {
            const T skew = W(i, j) - conjugate(W(j, i));
            if (!(abs(std::real(skew)) + abs(std::imag(skew)) <= asymmetry * roots[i] * roots[j])) return 0;
            T rest = W(i, j) - skew / 2.0;
            for (Index k = 0; k < j; ++k) rest -= R(i, k) * conjugate(R(j, k));
            if (i == j) {
                const double pivot = std::real(rest);
                if (!(pivot > 0)) return 0;
                smallest = min(smallest, pivot / std::real(W(j, j)));
                R(j, j) = sqrt(pivot);
                reciprocal = 1 / sqrt(pivot);
            } else {
                R(i, j) = rest * reciprocal;
            }
        }
    }
    return smallest;
}

}  // namespace

template <class T>
void factor(View<const T, 3> W, double asymmetry, View<T, 3> R, Out<1> pivots) {
    const Index p = W.shape(1);
    const Array<double, 1> roots(p);
    for (Index k = 0; k < W.size(); ++k) {
        pivots[k] = factor_one<T>(W[k], asymmetry, R[k], roots);
        if (k % 256 == 0) allow_interrupt(256 * p * p * p);
    }
}

template void factor(In<3>, double, Out<3>, Out<1>);
template void factor(View<const std::complex<double>, 3>, double, View<std::complex<double>, 3>, Out<1>);

}  // namespace matquad::cholesky
