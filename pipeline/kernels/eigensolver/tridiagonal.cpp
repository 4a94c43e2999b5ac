// Small dense pieces of a real block Jacobi matrix: Householder's reduction, and the QL iteration.
#include "arithmetic/lanes.hpp"
#include "common/interrupts.hpp"
#include "eigensolver/eigensolver.hpp"

namespace matquad::tridiagonal {
namespace {

/// An eigenvalue takes about two sweeps. This only bounds the loop, as for input that is not finite.
constexpr Index MAX_SWEEPS = 100;
/// Below this the squares in a rotation's length have lost digits to underflow.
constexpr double SHORTEST_ROTATION = 1e-140;
/// A row is left as it is if all that lies outside the band is as short as this.
constexpr double NEGLIGIBLE_TAIL = NEGLIGIBLE / 8;

/// A ← the dense matrix of the blocks E and D.
void assemble(In<3> E, In<3> D, Out<2> A) {
    const Index p = E.shape(1);
    A.slice(0, E.size() * p).fill(0);
    for (Index k = 0; k < E.size(); ++k) {
        const Index top = k * p;
        for (Index i = 0; i < p; ++i) {
            for (Index j = 0; j < p; ++j) {
                A(top + i, top + j) = E(k, i, j);
                if (k > 0) A(top + i, top - p + j) = A(top - p + j, top + i) = D(k - 1, j, i);
            }
        }
    }
}

/// H = I − βvvᵀ, on the first `size` coordinates. v is zero from there to the end of its lanes.
struct Reflection {
    In<1> v;
    Index size;
    double beta;
};

/// w = Av, where A is held by its 8×8 tiles on and below the diagonal.
void symmetric_product(In<2> A, Reflection H, Out<1> w) {
    const In<1> v = H.v;
    for (Index c = 0; c < H.size; c += LANES) store(w[c], 0.0);
    for (Index j = 0; j < H.size; ++j) {
        const In<1> row = A[j];
        const Index tile = j - j % LANES;
        const Lanes vj = v[j];
        Lanes product = load(row[tile]) * load(v[tile]);
        for (Index c = 0; c < tile; c += LANES) {
            const Lanes entries = load(row[c]);
            product = fma(entries, load(v[c]), product);
            store(w[c], fma(entries, vj, load(w[c])));
        }
        w[j] += total(product);
    }
}

/// A ← HAH = A − vwᵀ − wvᵀ, with w = β(Av − (β vᵀAv / 2) v).
void reflect_matrix(Out<2> A, Reflection H, Out<1> w) {
    const In<1> v = H.v;
    symmetric_product(A, H, w);
    Lanes product = 0.0;
    for (Index c = 0; c < H.size; c += LANES) product = fma(load(v[c]), load(w[c]), product);
    const double share = H.beta * total(product) / 2;
    for (Index c = 0; c < H.size; c += LANES) store(w[c], H.beta * fma(-share, load(v[c]), load(w[c])));
    for (Index j = 0; j < H.size; ++j) {
        const Out<1> row = A[j];
        const Lanes vj = -v[j], wj = -w[j];
        for (Index c = 0; c <= j; c += LANES) store(row[c], fma(vj, load(w[c]), fma(wj, load(v[c]), load(row[c]))));
    }
}

/// rows[:, :width] ← H rows[:, :width].
void reflect_rows(Out<2> rows, Reflection H, Index width) {
    for (Index c = 0; c < width; c += LANES) {
        Lanes product = 0.0;
        for (Index j = 0; j < H.size; ++j) product = fma(H.v[j], load(rows(j, c)), product);
        product = -H.beta * product;
        for (Index j = 0; j < H.size; ++j) store(rows(j, c), fma(H.v[j], product, load(rows(j, c))));
    }
}

/// Reduce A to the diagonal d and the entries e beside it, from the last row up. v and w are work space.
void reduce(Out<2> A, Out<1> d, Out<1> e, Out<2> rows, Index width, Out<1> v, Out<1> w) {
    for (Index i = d.size() - 1; i > 0; --i) {
        allow_interrupt(i * i);
        Lanes squares = 0.0;
        for (Index c = 0; c < i; c += LANES) {
            const Lanes tail = where(counting() < as_float(i - 1 - c), load(A(i, c)), 0.0);
            store(v[c], tail);
            squares = fma(tail, tail, squares);
        }
        const double beside = A(i, i - 1), beyond = total(squares);
        d[i] = A(i, i);
        e[i - 1] = beside;
        if (beyond > NEGLIGIBLE_TAIL * NEGLIGIBLE_TAIL) {
            const double length = std::copysign(sqrt(beyond + beside * beside), beside);
            v[i - 1] = beside + length;
            e[i - 1] = -length;
            const Reflection H{v, i, 1 / (length * v[i - 1])};
            reflect_matrix(A, H, w);
            reflect_rows(rows, H, width);
        }
    }
    d[0] = A(0, 0);
    e[d.size() - 1] = 0;
}

/// Change the signs of the basis vectors so that e ≥ 0.
void make_positive(Out<1> e, Out<2> rows, Index width) {
    double sign = 1;
    for (Index i = 1; i < rows.size(); ++i) {
        sign = std::copysign(1.0, sign * e[i - 1]);
        e[i - 1] = abs(e[i - 1]);
        for (Index a = 0; a < width; ++a) rows(i, a) *= sign;
    }
}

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

}  // namespace

void tridiagonalise(In<3> E, In<3> D, Indices cuts, Index width, Out<2> bands, Out<2> rows) {
    const Index p = E.shape(1);
    Index largest = 0;
    for (Index piece = 0; piece + 1 < cuts.size(); ++piece) largest = max(largest, (cuts[piece + 1] - cuts[piece]) * p);
    // Rows a large power of two apart would evict each other from the cache.
    const Index columns = whole_lanes(largest) % 64 == 0 ? whole_lanes(largest) + LANES : whole_lanes(largest);
    const Array<double, 2> A(largest, columns), work(2, columns);

    for (Index piece = 0; piece + 1 < cuts.size(); ++piece) {
        const Index first = cuts[piece], last = cuts[piece + 1];
        assemble(E.slice(first, last), D.slice(first, last - 1), A);
        const Out<2> own = rows.slice(first * p, last * p);
        for (Index a = 0; a < width; ++a) own(a < p ? a : own.size() - 2 * p + a, a) = 1;
        const Out<1> d = bands[0].slice(first * p, last * p), e = bands[1].slice(first * p, last * p);
        reduce(A, d, e, own, width, work[0], work[1]);
        make_positive(e, own, width);
    }
}

void solve_tridiagonals(In<2> bands, Indices bounds, Index heads, Out<1> values, Out<2> rows) {
    const Array<double, 1> beside(values.size());
    for (Index piece = 0; piece + 1 < bounds.size(); ++piece) {
        const Index first = bounds[piece], last = bounds[piece + 1], size = last - first;
        const Out<1> d = values.slice(first, last), e = beside.slice(first, last);
        for (Index i = 0; i < size; ++i) {
            d[i] = bands(0, first + i);
            e[i] = bands(1, first + i);
        }
        if (first > 0) d[0] -= bands(1, first - 1);
        d[size - 1] -= e[size - 1];

        const Out<2> own = rows.slice(first, last);
        own(0, heads) = own(size - 1, heads + 1) = 1;
        diagonalise(d, e, own, heads + 2);
        sort(d, own, heads + 2);
    }
}

}  // namespace matquad::tridiagonal
