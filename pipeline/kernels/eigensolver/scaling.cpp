// Into and out of the solver's units. Every factor is a power of two, so nothing is rounded.
#include <complex>

#include "eigensolver/eigensolver.hpp"

namespace matquad::scaling {
namespace {

/// The rows that pad a block of low rank get this eigenvalue, above all the true ones. Nothing couples to them.
constexpr double PADDING = 2.0;

/// The number of columns up to the last that is not zero.
template <class T>
Index rank_of(View<T, 2> coupling) {
    for (Index j = coupling.size(); j > 0; --j) {
        for (Index i = 0; i < coupling.size(); ++i) {
            if (coupling(i, j - 1) != T{}) return j;
        }
    }
    return 0;
}

/// The middle of the diagonal, if all its entries are within a factor of two. Subtracting it is then exact, and
/// otherwise it would gain little.
template <class T>
double centre_of(View<T, 3> E, Indices ranks) {
    double low = INFINITE, high = -INFINITE;
    for (Index k = 0; k < E.size(); ++k) {
        for (Index i = 0; i < ranks[k]; ++i) {
            low = min(low, std::real(E(k, i, i)));
            high = max(high, std::real(E(k, i, i)));
        }
    }
    if (!(low <= high && high - low <= min(abs(low), abs(high)))) return 0;
    const double centre = low / 2 + high / 2;
    if (low == high) return centre;
    // A round number stays the same from one n to the next, so that rules can share their work.
    const double grid = 4 * binary_unit(high - low);
    return std::rint(centre * grid) / grid;
}

/// Take `centre` from the diagonal. Its second parts then move up into the digits that have become free.
template <class T>
void shift_diagonal(View<T, 3> E, View<T, 3> rest, Indices ranks, double centre) {
    for (Index k = 0; k < E.size(); ++k) {
        for (Index i = 0; i < ranks[k]; ++i) {
            const T moved = E(k, i, i) - centre;
            E(k, i, i) = moved + rest(k, i, i);
            rest(k, i, i) -= E(k, i, i) - moved;
        }
    }
}

/// The sum of the sizes of the entries in row i of block k.
template <class T>
double row_size(const Blocks<T>& J, Index k, Index i) {
    double size = 0;
    for (Index j = 0; j < J.root.size(); ++j) {
        const double before = k > 0 ? abs(J.D(k - 1, j, i)) : 0, after = k < J.D.size() ? abs(J.D(k, i, j)) : 0;
        size += abs(J.E(k, i, j)) + before + after;
    }
    return size;
}

template <class T>
double row_norm(View<T, 2> matrix) {
    double largest = 0;
    for (Index i = 0; i < matrix.size(); ++i) {
        double size = 0;
        for (const T& entry : matrix[i]) size += abs(entry);
        largest = max(largest, size);
    }
    return largest;
}

template <class T>
void scale(const Blocks<T>& blocks, Units units) {
    for (T& entry : blocks.E) entry *= units.unit;
    for (T& entry : blocks.D) entry *= units.unit;
    for (T& entry : blocks.root) entry *= units.root_unit;
}

}  // namespace

template <class T>
std::pair<Units, double> standardise(Blocks<T> leading, Blocks<T> rest, View<Index, 1> ranks) {
    const Index n = leading.E.size(), p = leading.root.size();
    for (Index k = 0; k < n; ++k) ranks[k] = rank_of(k > 0 ? leading.D[k - 1] : leading.root);

    const double centre = centre_of(leading.E, ranks);
    if (centre != 0) shift_diagonal(leading.E, rest.E, ranks, centre);

    double smallest = INFINITE, largest = 0;
    for (Index k = 0; k < n; ++k) {
        for (Index i = 0; i < ranks[k]; ++i) {
            const double size = row_size(leading, k, i);
            if (size != 0) smallest = min(smallest, size);
            largest = max(largest, size);
        }
    }
    const Units units{centre, binary_unit(largest), binary_unit(row_norm(leading.root))};
    scale(leading, units);
    scale(rest, units);

    for (Index k = 0; k < n; ++k) {
        for (Index i = ranks[k]; i < p; ++i) leading.E(k, i, i) = PADDING;
    }
    return {units, min(smallest / largest, 1.0)};
}

template std::pair<Units, double> standardise(Blocks<double>, Blocks<double>, View<Index, 1>);
template std::pair<Units, double> standardise(Blocks<std::complex<double>>, Blocks<std::complex<double>>,
                                              View<Index, 1>);

void normalise(In<1> values, Out<2> vectors, View<Index, 1> exponents, Units units, Out<1> nodes, Out<1> sizes) {
    const Index root_exponent = binary_exponent(units.root_unit) - 1;
    for (Index i = 0; i < values.size(); ++i) {
        const Out<1> vector = vectors[i];
        double largest = 0;
        for (const double entry : vector) largest = max(largest, abs(entry));
        const Index shift = max(binary_exponent(largest), LOWEST_EXPONENT);
        const double factor = power_of_two(-shift);

        double size = 0;
        for (const double entry : vector) size += (factor * entry) * (factor * entry);
        const double length = sqrt(size);
        for (double& entry : vector) entry = factor * entry / length;

        nodes[i] = values[i] / units.unit + units.centre;
        sizes[i] = size;
        exponents[i] = 2 * (exponents[i] + shift - root_exponent);
    }
}

}  // namespace matquad::scaling
