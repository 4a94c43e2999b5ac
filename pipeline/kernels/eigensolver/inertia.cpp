#include "eigensolver/inertia.hpp"

#include <numeric>

#include "common/interrupts.hpp"

namespace matquad::sturm {
namespace {

/// Bunch and Parlett's (1 + √17)/8: an entry off the diagonal counts with this share of its size.
constexpr double OFF_DIAGONAL_SHARE = 0.64;
/// A pivot may change a row by so many times its size, which costs 6 of the 31 digits.
constexpr double MAX_GROWTH = 1e6;
/// It stands in for a pivot that is exactly zero, and is too small to move any eigenvalue above the floor.
constexpr double LEAST_PIVOT = 1e-20 * FLOOR;

/// The logarithm of a long product, with few calls of log.
class LogProduct {
  public:
    void multiply(double factor) {
        constexpr double RANGE = 1e8;  // Within this, even the least pivot cannot make the product underflow.
        product_ *= factor;
        if (!(1 / RANGE < product_ && product_ < RANGE)) logarithm_ += std::log(std::exchange(product_, 1.0));
    }
    double value() const { return logarithm_ + std::log(product_); }

  private:
    double product_ = 1, logarithm_ = 0;
};

}  // namespace

Front::Front(BlockJacobi J) : J_(J), A_(4 * J.p(), 4 * J.p()), sizes_(4 * J.p()), order_(4 * J.p()) {
    std::iota(order_.begin(), order_.end(), 0);
}

// Add the rows of block k, behind those of block k − 1.
void Front::append(Index k, Double shift, double factor) {
    const Index p = J_.p();
    for (Index j = 0; j < p; ++j) {
        const Index slot = order_[used_ + j];
        for (Index i = 0; i <= used_ + j; ++i) {
            const Index row = i - used_;  // Counted from the start of block k.
            Double entry(0.0);
            if (row >= 0) entry = get_sum(J_.E, k, row, j);
            if (row == j) entry = entry - shift;
            if (-p <= row && row < 0) entry = get_sum(J_.D, k - 1, row + p, j);
            A_(order_[i], slot) = A_(slot, order_[i]) = entry * factor;
        }
        double size = abs(shift.hi);
        for (Index i = 0; i < p; ++i) {
            size += abs(J_.E.hi(k, j, i)) + (k > 0 ? abs(J_.D.hi(k - 1, i, j)) : 0);
            if (k < J_.D.size()) size += abs(J_.D.hi(k, j, i));
        }
        sizes_[slot] = size;
    }
    used_ += p;
}

// The largest entry among the first `ready` rows.
Front::Pivot Front::choose(Index ready) const {
    Pivot pivot{order_[0], order_[0]};
    double best = -1;
    for (Index i = 0; i < ready; ++i) {
        for (Index j = 0; j <= i; ++j) {
            const double size = abs(A_(order_[i], order_[j]).hi) * (i == j ? 1 : OFF_DIAGONAL_SHARE);
            if (size > best) {
                best = size;
                pivot = {order_[i], order_[j]};
            }
        }
    }
    return pivot;
}

// Whether the pivot would change a row of the next block by far more than that row's size.
bool Front::swamps(Pivot pivot, Index ready) const {
    const auto [a, b] = pivot;
    for (Index i = ready; i < used_; ++i) {
        const Index c = order_[i];
        const double left = abs(A_(a, c).hi / A_(a, b).hi), right = abs(A_(b, c).hi / A_(a, b).hi);
        double change = left * abs(A_(b, c).hi);
        if (a != b) change += left * left * abs(A_(b, b).hi) + right * right * abs(A_(a, a).hi);
        if (!(change <= MAX_GROWTH * sizes_[c])) return true;
    }
    return false;
}

void Front::remove(Index slot) {
    Index* const end = order_.begin() + used_--;
    for (Index* place = std::find(order_.begin(), end, slot); place + 1 < end; ++place) std::swap(place[0], place[1]);
}

// Replace the other rows by their Schur complement.
void Front::eliminate(Pivot pivot) {
    const auto [a, b] = pivot;
    remove(a);
    if (a != b) remove(b);

    // A 2×2 pivot is (first, 1; 1, second) / inverse.
    const Double inverse = 1.0 / A_(a, b);
    const Double first = A_(a, a) * inverse, second = A_(b, b) * inverse;
    const Double scale = a == b ? -inverse : inverse / (first * second - 1.0);
    for (Index i = 0; i < used_; ++i) {
        const Index c = order_[i];
        const Double u = A_(a, c), v = A_(b, c);
        const Double of_a = (a == b ? u : v - second * u) * scale;
        const Double of_b = a == b ? Double(0.0) : (u - first * v) * scale;
        for (Index j = 0; j <= i; ++j) {
            const Index d = order_[j];
            const Double entry = multiply_add(of_a, A_(a, d), A_(c, d));
            A_(c, d) = A_(d, c) = a == b ? entry : multiply_add(of_b, A_(b, d), entry);
        }
    }
}

Inertia Front::inertia(Double shift, double factor) {
    const Index n = J_.n(), p = J_.p();
    Index below = 0;
    LogProduct determinant;
    for (Index k = 0; k <= n; ++k) {
        Index ready = used_;
        if (k < n) append(k, shift, factor);
        while (ready > 0) {
            allow_interrupt(10 * p * p);
            const Pivot pivot = choose(ready);
            const auto [a, b] = pivot;
            if (A_(a, b).hi == 0) A_(a, b).hi = LEAST_PIVOT;
            if (ready <= 2 * p && swamps(pivot, ready)) break;

            const double size = abs(A_(a, b).hi);
            if (a == b) {
                if (A_(a, a).hi < 0) ++below;
                determinant.multiply(size);
                ready -= 1;
            } else {  // Its two eigenvalues have opposite signs, and this geometric mean.
                const double mean = size * sqrt(1 - (A_(a, a).hi / size) * (A_(b, b).hi / size));
                ++below;
                determinant.multiply(mean);
                determinant.multiply(mean);
                ready -= 2;
            }
            eliminate(pivot);
        }
    }
    return {below, determinant.value()};
}

}  // namespace matquad::sturm
