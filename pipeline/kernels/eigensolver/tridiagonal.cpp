// The eigenpairs of a real tridiagonal matrix: the QL iteration on short pieces, which are then merged.
#include "arithmetic/lanes.hpp"
#include "common/interrupts.hpp"
#include "eigensolver/eigensolver.hpp"

namespace matquad::tridiagonal {
namespace {

/// An eigenvalue takes about two sweeps. This only bounds the loop, as for input that is not finite.
constexpr Index MAX_SWEEPS = 100;
/// Below this the squares in a rotation's length have lost digits to underflow.
constexpr double SHORTEST_ROTATION = 1e-140;
/// A longer piece is cut in two, since a merge then costs less than the sweeps that it saves.
constexpr Index LONGEST_FOR_QL = 24;

/// One implicit QL step, with Wilkinson's shift, on the rows from `top` to `bottom` inclusive.
void sweep(Out<1> d, Out<1> e, Index top, Index bottom, Out<2> rows, Index width) {
    const double ratio = (d[top + 1] - d[top]) / (2 * e[top]);
    double g = d[bottom] - d[top] + e[top] / (ratio + std::copysign(sqrt(ratio * ratio + 1), ratio));
    double s = 1, c = 1, moved = 0;
    for (Index i = bottom - 1; i >= top; --i) {
        const double f = s * e[i], b = c * e[i];
        const double length = e[i + 1] = sqrt(fma(g, g, f * f));
        s = length > SHORTEST_ROTATION ? f / length : 0;
        c = length > SHORTEST_ROTATION ? g / length : 1;

        const double below = d[i + 1] - moved;
        const double r = fma(d[i] - below, s, 2 * b * c);
        moved = s * r;
        d[i + 1] = below + moved;
        g = fma(c, r, -b);
        for (Index column = 0; column < width; column += LANES) {
            const Lanes upper = load(rows(i, column)), lower = load(rows(i + 1, column));
            store(rows(i + 1, column), fma(s, upper, c * lower));
            store(rows(i, column), fma(c, upper, -s * lower));
        }
    }
    d[top] -= moved;
    e[top] = g;
    e[bottom] = 0;
}

/// Sweep until d holds the eigenvalues.
void diagonalise(Out<1> d, Out<1> e, Out<2> rows, Index width) {
    for (Index top = 0; top < d.size(); ++top) {
        allow_interrupt(d.size() * width);
        for (Index count = 0; count < MAX_SWEEPS; ++count) {
            Index bottom = top;
            while (bottom < d.size() - 1 && abs(e[bottom]) > NEGLIGIBLE) ++bottom;
            if (bottom == top) break;
            sweep(d, e, top, bottom, rows, width);
        }
    }
}

/// By selection, which moves each row only once.
void sort(Out<1> d, Out<2> rows, Index width) {
    for (Index i = 0; i < d.size(); ++i) {
        allow_interrupt(d.size());
        const Index least = std::min_element(&d[i], d.end()) - d.begin();
        std::swap(d[i], d[least]);
        for (Index column = 0; column < width; column += LANES) {
            const Lanes row = load(rows(i, column));
            store(rows(i, column), load(rows(least, column)));
            store(rows(least, column), row);
        }
    }
}

/// Solve the pieces between `bounds`, each with the entries at its cuts taken from its diagonal.
/// The two columns after the `heads` get each vector's first and last component.
void solve_short_pieces(In<1> diagonal, In<1> beside, Indices bounds, Index heads, Out<1> values, Out<2> rows) {
    const Array<double, 1> room(LONGEST_FOR_QL);
    for (Index piece = 0; piece + 1 < bounds.size(); ++piece) {
        const Index first = bounds[piece], last = bounds[piece + 1], size = last - first;
        const Out<1> d = values.slice(first, last), e = room.slice(0, size);
        for (Index i = 0; i < size; ++i) {
            d[i] = diagonal[first + i];
            e[i] = beside[first + i];
        }
        if (first > 0) d[0] -= beside[first - 1];
        if (last < values.size()) d[size - 1] -= e[size - 1];

        const Out<2> own = rows.slice(first, last);
        own(0, heads) = own(size - 1, heads + 1) = 1;
        diagonalise(d, e, own, heads + 2);
        sort(d, own, heads + 2);
    }
}

}  // namespace

void solve(In<1> diagonal, In<1> beside, Index heads, Split<double, 1> values, Out<2> rows) {
    const Index order = diagonal.size();
    Index count = 1;
    while (order > count * LONGEST_FOR_QL) count *= 2;
    const Array<Index, 1> bounds(count + 1);
    for (Index i = 0; i <= count; ++i) bounds[i] = i * order / count;
    solve_short_pieces(diagonal, beside, bounds, heads, values.hi, rows);

    const Array<double, 3> factors(count / 2, 1, 1);
    for (count /= 2; count > 0; count /= 2) {
        for (Index i = 0; i < count; ++i) factors(i, 0, 0) = sqrt(beside[bounds[2 * i + 1] - 1]);
        merge::merge_pieces(values, rows, bounds, factors.slice(0, count), {heads, 1, order});
        for (Index i = 0; i <= count; ++i) bounds[i] = bounds[2 * i];
    }
}

}  // namespace matquad::tridiagonal
