// From zeros to distinct nodes, with their root vectors and weight matrices.
//
// A lean library forms the weights again from the root vectors, in `core.node_weights`, and must get the same bits. So
// the operations here are the same, in the same order. This file is compiled for the baseline alone, which fuses none.
#include <complex>

#include "assembly/assembly.hpp"
#include "common/floats.hpp"
#include "common/interrupts.hpp"

namespace matquad::nodes {
namespace {

using Complex = std::complex<double>;

/// The square of the golden ratio's inverse. `common.arrays.pivot` gives the reason.
constexpr double PIVOT_SHARE = 0.3819660112501052;
/// Numbers between these are far from underflow and overflow.
constexpr double TINY = 1e-300, HUGE_WEIGHT = 1e300;
/// A column shorter than this has lost its square to underflow, and an entry below the second its phase.
constexpr double SHORTEST_COLUMN = 1e-150, SMALLEST_WITH_PHASE = 1e-290;

double conjugate(double x) { return x; }
Complex conjugate(Complex x) { return std::conj(x); }
double square(double x) { return x * x; }
double square(Complex x) { return x.real() * x.real() + x.imag() * x.imag(); }

/// a times the conjugate of b. The product of std::complex would look for infinities each time.
double times_conjugate(double a, double b) { return a * b; }
Complex times_conjugate(Complex a, Complex b) {
    return {a.real() * b.real() + a.imag() * b.imag(), a.imag() * b.real() - a.real() * b.imag()};
}

/// x, with −0 as 0.
template <class T>
T unsigned_zero(T x) {
    return x + T{};
}

/// log(size · 2^exponent), without cancellation.
double logarithm(double size, Index exponent) {
    int shift = 0;
    const double mantissa = std::frexp(size, &shift);
    return std::log(2 * mantissa) + (as_float(exponent) + shift - 1) * std::log(2.0);
}

/// A node, moved by the least amount if it rounds to the one before it.
double distinct(double node, double before) {
    return unsigned_zero(node <= before ? std::nextafter(before, INFINITE) : node);
}

/// The i in (first, last) with the widest gap before zero i.
Index widest_gap(In<1> zeros, Index first, Index last) {
    Index widest = first + 1;
    for (Index i = first + 2; i < last; ++i) {
        if (zeros[i] - zeros[i - 1] > zeros[widest] - zeros[widest - 1]) widest = i;
    }
    return widest;
}

/// The first column of V that is nearly as long as any, and its length. `squares` (p) is work space.
template <class T>
std::pair<Index, double> pivot_column(View<T, 2> V, Out<1> squares) {
    const Index p = V.shape(1);
    squares.fill(0);
    for (Index i = 0; i < V.size(); ++i) {
        for (Index a = 0; a < p; ++a) squares[a] += square(V(i, a));
    }
    const double longest = *std::max_element(squares.begin(), squares.end());
    Index pivot = 0;
    while (pivot < p - 1 && squares[pivot] < PIVOT_SHARE * longest) ++pivot;
    return {pivot, sqrt(squares[pivot])};
}

/// V ← (I − uuᴴ/divisor) V, where u is V's own pivot column, which is then set to zero. `products` (p) is work space.
template <class T>
void reflect(View<T, 2> V, Index pivot, double divisor, View<T, 1> products) {
    const Index p = V.shape(1);
    products.fill(T{});
    for (Index i = 0; i < V.size(); ++i) {
        const T factor = conjugate(V(i, pivot)) / divisor;
        if (factor == T{}) continue;
        for (Index a = 0; a < p; ++a) products[a] += factor * V(i, a);
    }
    for (Index i = 0; i < V.size(); ++i) {
        const T factor = V(i, pivot);
        if (factor != T{}) {
            for (Index a = 0; a < p; ++a) V(i, a) -= factor * products[a];
        }
        V(i, pivot) = T{};
    }
}

/// Mix the rows v of V into the columns of the pivoted Cholesky factor of Σ vvᴴ, by Householder's reflections.
template <class T>
void make_triangular(View<T, 2> V, Out<1> squares, View<T, 1> products) {
    for (Index j = 0; j < V.size(); ++j) {
        const View<T, 2> rest = V.slice(j, V.size());
        const auto [pivot, length] = pivot_column(rest, squares);
        if (!(length > SHORTEST_COLUMN)) continue;
        const double size = abs(V(j, pivot));
        T phase = size > SMALLEST_WITH_PHASE ? V(j, pivot) / size : T{1};
        if (rest.size() > 1) {
            V(j, pivot) += phase * length;
            reflect(rest, pivot, length * (length + size), products);
            phase = -phase;
        }
        for (T& entry : V[j]) entry = unsigned_zero(entry * conjugate(phase));
        V(j, pivot) = length;
    }
}

/// weight = Σ vvᴴ over the rows of V, scaled to the trace size · 2^exponent.
template <class T>
void form_weight(View<T, 2> V, double size, Index exponent, View<T, 2> weight) {
    const Index p = V.shape(1);
    for (Index j = 0; j < V.size(); ++j) {
        for (Index a = 0; a < p; ++a) {
            const T entry = V(j, a);
            if (entry == T{}) continue;
            for (Index b = 0; b < p; ++b) weight(a, b) += times_conjugate(entry, V(j, b));
        }
    }
    double largest = 0, trace = 0;
    for (Index a = 0; a < p; ++a) {
        largest = max(largest, std::real(weight(a, a)));
        trace += std::real(weight(a, a));
    }
    // The largest entry is scaled and not the trace, which could overflow where no entry does.
    const double peak = times_power_of_two(size * (largest / trace), exponent);
    for (T& entry : weight) entry = entry / largest * peak;
}

}  // namespace

void scalar_nodes(Zeros zeros, Rule<double> rule) {
    double node = -INFINITE, factor = 1;
    for (Index i = 0; i < zeros.values.size(); ++i) {
        rule.nodes[i] = node = distinct(zeros.values[i], node);
        const Index exponent = zeros.exponents[i];
        if (i == 0 || exponent != zeros.exponents[i - 1]) factor = power_of_two(exponent);
        const double weight = zeros.sizes[i] * factor;
        const bool is_ordinary = TINY < weight && weight < HUGE_WEIGHT;
        rule.weights(i, 0, 0) = is_ordinary ? weight : times_power_of_two(zeros.sizes[i], exponent);
        rule.log_scales[i] = is_ordinary ? std::log(weight) : logarithm(zeros.sizes[i], exponent);
    }
}

std::vector<Index> multiplicities(In<1> zeros, In<1> scales, Index p) {
    const Index count = zeros.size();
    const double rounding = (8 + 4 * sqrt(as_float(p))) * EPS;  // What the solver leaves between equal zeros.
    const double largest = max(-zeros[0], zeros[count - 1]);
    const auto blur = [&](Index i) { return rounding * (scales.size() > 0 ? scales[i] : largest); };

    std::vector<Index> found;
    found.reserve(count);
    const Array<bool, 1> is_cut_before(count);
    for (Index first = 0; first < count; first += found.back()) {
        Index last = first + 1;
        while (last < count && !is_cut_before[last] && !(zeros[last] - zeros[last - 1] > blur(last))) ++last;
        // A run of close zeros can be too long or too wide for one node. It is then cut at its widest gaps.
        while (last - first > p || (last - first > 1 && zeros[last - 1] - zeros[first] > 2 * blur(first))) {
            allow_interrupt(last - first);
            last = widest_gap(zeros, first, last);
            is_cut_before[last] = true;
        }
        found.push_back(last - first);
    }
    return found;
}

template <class T>
void matrix_nodes(Zeros zeros, View<const T, 2> directions, Indices multiplicities, Rule<T> rule,
                  View<T, 2> root_vectors) {
    const Index p = directions.shape(1);
    const Array<T, 2> room(p, p);
    const Array<T, 1> products(p);
    const Array<double, 1> squares(p);
    double node = -INFINITE;
    Index first = 0;
    for (Index k = 0; k < multiplicities.size(); ++k) {
        const Index m = multiplicities[k], last = first + m;
        allow_interrupt(m * p * p);
        const double left = zeros.values[first], right = zeros.values[last - 1];
        rule.nodes[k] = node = distinct(left + (right - left) / 2, node);

        // The node's weight has the trace size · 2^exponent.
        const Indices exponents = zeros.exponents.slice(first, last);
        const Index exponent = *std::max_element(exponents.begin(), exponents.end());
        const auto size_of = [&](Index j) {
            return times_power_of_two(zeros.sizes[first + j], exponents[j] - exponent);
        };
        double size = 0;
        for (Index j = 0; j < m; ++j) size += size_of(j);
        rule.log_scales[k] = logarithm(size, exponent);

        const View<T, 2> V = room.slice(0, m);
        for (Index j = 0; j < m; ++j) {
            const double share = sqrt(size_of(j) / size);
            for (Index a = 0; a < p; ++a) V(j, a) = unsigned_zero(directions(first + j, a) * share);
        }
        make_triangular<T>(V, squares, products);
        for (Index j = 0; j < m; ++j) {
            for (Index a = 0; a < p; ++a) root_vectors(a, first + j) = V(j, a);
        }
        form_weight(V, size, exponent, rule.weights[k]);
        first = last;
    }
}

template void matrix_nodes(Zeros, View<const double, 2>, Indices, Rule<double>, View<double, 2>);
template void matrix_nodes(Zeros, View<const Complex, 2>, Indices, Rule<Complex>, View<Complex, 2>);

}  // namespace matquad::nodes
