// Eigenvalues that are right to their own size: bisection on the counts of `inertia.hpp`, sped up by Ridders' method.
#include "eigensolver/eigensolver.hpp"
#include "eigensolver/inertia.hpp"

namespace matquad::sturm {
namespace {

/// An interval this narrow, relative to its place, is at the limit of what the counts can tell.
constexpr double RESOLUTION = 1e-26;
/// Bisection alone needs about a hundred cuts. This only bounds the loop, as for input that is not finite.
constexpr Index MAX_CUTS = 2000;
/// The least uncertainty that is claimed for a level, relative to its size; `levels.ACCURACY` in Python.
constexpr double ACCURACY = 1e-13;

/// An end of an interval, with log |det (J − x)|.
struct End {
    Double x;
    double log_determinant;
};

struct Interval {
    End left, right;
};

/// Where to cut an interval, and whether that is its arithmetic middle. One that spans zero, or orders of magnitude,
/// is first cut down to a factor of two.
std::pair<Double, bool> middle_of(Double a, Double b) {
    if (a.hi < 0 && 0 < b.hi) return {Double(a.hi < -FLOOR ? -FLOOR : FLOOR), false};
    if (max(a.hi / b.hi, b.hi / a.hi) > 2)
        return {Double(std::copysign(sqrt(abs(a.hi)) * sqrt(abs(b.hi)), a.hi)), false};
    return {(a + b) * 0.5, true};
}

/// Ridders' guess at a zero between the middle and one end, where excess = log |f(a)f(b) / f(middle)²|.
/// Close to that end it goes twice as far from it, so that the zero is caught from the other side too.
Double ridders(Double middle, Double end, double excess) {
    constexpr double MOST_EXCESS = 100;    // Far enough to reach either limit below.
    constexpr double CLOSE_TO_END = 0.1;   // The guess is then within a twentieth of the way.
    constexpr double LEAST_SHARE = 1e-13;  // The logarithms are float64, and cannot place a zero any closer.
    const double ratio = std::exp(max(-MOST_EXCESS, min(excess, MOST_EXCESS))), root = sqrt(1 + ratio);
    if (ratio > CLOSE_TO_END) return middle + (end - middle) * max(1 / root, LEAST_SHARE);
    return end + (middle - end) * max(2 * ratio / (root * (1 + root)), LEAST_SHARE);
}

/// The intervals of a run of eigenvalues, which begins with number `first`. Every count narrows all that it can.
class Bisection {
  public:
    Bisection(Front& front, Index first, Index last, double low, double high)
        : front_(front), first_(first), intervals_(last - first) {
        const auto end_at = [&](double x) { return End{Double(x), front.inertia(Double(x)).log_determinant}; };
        intervals_.fill({end_at(low), end_at(high)});
    }

    /// Eigenvalue i, once those before it have been found.
    Double converge(Index i) {
        Index last = first_ + intervals_.size();
        for (Index cut = 0; cut < MAX_CUTS; ++cut) {
            const auto [left, right] = interval(i);
            const Double a = left.x, b = right.x;
            if (max(-a.hi, b.hi) <= FLOOR) return Double(0.0);
            if ((b - a).hi <= RESOLUTION * abs(a.hi)) return (a + b) * 0.5;

            last = end_of_same_interval(i, last);
            const auto [middle, is_arithmetic] = middle_of(a, b);
            const auto [below, log_determinant] = probe(middle, i, last);
            const bool were_parted = i < below && below < last;
            if (!is_arithmetic || were_parted) continue;

            // The eigenvalues that stay together are taken for one multiple zero of the determinant.
            const double excess = left.log_determinant + right.log_determinant - 2 * log_determinant;
            const Double guess = ridders(middle, below > i ? a : b, excess / as_float(last - i));
            if (std::isfinite(guess.hi)) probe(guess, i, last);
        }
        return Double(NOT_A_NUMBER);
    }

  private:
    Interval& interval(Index i) const { return intervals_[i - first_]; }

    /// The end of the run of eigenvalues before `last` that share the interval of number i.
    Index end_of_same_interval(Index i, Index last) const {
        const Double right = interval(i).right.x;
        for (Index j = i + 1; j < last; ++j) {
            if (interval(j).right.x.hi != right.hi || interval(j).right.x.lo != right.lo) return j;
        }
        return last;
    }

    /// Narrow the intervals of the eigenvalues `first` to `last` − 1 by the count at x, which lies inside them.
    Inertia probe(Double x, Index first, Index last) {
        const Inertia found = front_.inertia(x);
        for (Index i = first; i < last; ++i) {
            (i < found.below ? interval(i).right : interval(i).left) = {x, found.log_determinant};
        }
        return found;
    }

    Front& front_;
    Index first_;
    Array<Interval, 1> intervals_;
};

/// The least distance from level i, in steps of a thousand, at which counts with other rounding confirm it.
double uncertainty(Front& front, Index i, Double level) {
    constexpr double OTHER_ROUNDING = 1.1;
    const auto below = [&](Double x) { return front.inertia(x, OTHER_ROUNDING).below; };
    double width = max(ACCURACY * abs(level.hi), FLOOR);
    while (width < 1 && !(below(level - width) <= i && i < below(level + width))) width *= 1e3;
    return width;
}

}  // namespace

void find_levels(BlockJacobi J, View<const Index, 2> runs, In<2> bounds, Out<2> levels) {
    Front front(J);
    for (Index r = 0; r < runs.size(); ++r) {
        const Index first = runs(r, 0), last = runs(r, 1);
        Bisection bisection(front, first, last, bounds(r, 0), bounds(r, 1));
        for (Index i = first; i < last; ++i) {
            const Double level = bisection.converge(i);
            const bool is_repeated = i > first && level.hi == levels(i - 1, 0) && level.lo == levels(i - 1, 1);
            levels(i, 0) = level.hi;
            levels(i, 1) = level.lo;
            levels(i, 2) = is_repeated ? levels(i - 1, 2) : uncertainty(front, i, level);
        }
    }
}

}  // namespace matquad::sturm
