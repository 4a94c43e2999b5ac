// Root vectors from the series of `panel_polynomials.hpp`, in a time that does not depend on n.
//
// With P = Pₙ₋₁G and Q = DₙPₙG on a panel, a zero solves Q(x)c = 0. Its root vector is mass^(1/2)Gc / √((Pc)ᵀQ′c), by
// the Christoffel–Darboux formula. Each lane takes one zero, and Newton's method moves it until it is exact.
#include "common/interrupts.hpp"
#include "refinement/panel_polynomials.hpp"

namespace matquad::panels {
namespace {

/// From float64, one step of Newton's method is nearly always enough, and a second confirms it.
constexpr Index MAX_STEPS = 3;
/// Steps in t: below the first no further one is taken, and the last must be below the second.
constexpr double LAST_STEP = 1e-18, LARGEST_LAST_STEP = 1e-17;
/// A root vector is accepted if its estimated relative error, with a margin on that of the series, is below this,
constexpr double ACCEPTED = 1e-12, MARGIN = 10;
/// its zero has moved by less than this share of the way to the next,
constexpr double LONGEST_MOVE = 1e-3;
/// and |t| is below this. Outside their panel the series soon lose their digits.
constexpr double PANEL_END = 1.001;
/// Q is singular at a zero. This is below its rounding, and keeps the last pivot from being exactly 0.
constexpr double LEAST_PIVOT = 1e-40;
/// No zero is this far out, since the matrix has a norm near 1.
constexpr double BEYOND_ALL_ZEROS = 2;

using Matrix = View<DoubleLanes, 2>;
using Vector = View<DoubleLanes, 1>;

/// One panel at k = n.
struct Panel {
    Polynomial P, Q;
    Matrix root;
    double centre, radius;
    double doubt;  ///< the error in the values of P and Q
    Index exponent;
};

/// Room for eight zeros.
struct Work {
    Array<DoubleLanes, 1> T, T_slope;  ///< Tₘ(t) and Tₘ′(t)
    Array<DoubleLanes, 2> P, Q_slope;
    Array<DoubleLanes, 2> system;  ///< (p, 2p + 1): Q, Q′ and a fixed b, and then Q⁻¹ times those
    Array<DoubleLanes, 1> c;       ///< the null vector
    Array<DoubleLanes, 1> answer;  ///< how c answers a change in Q
    Array<DoubleLanes, 1> left, right;

    explicit Work(Index p)
        : T(TERMS), T_slope(TERMS), P(p, p), Q_slope(p, p), system(p, 2 * p + 1), c(p), answer(p), left(p), right(p) {}
};

/// The Chebyshev polynomials and their derivatives, with T₀ halved.
void chebyshev_values(DoubleLanes t, Vector T, Vector slopes) {
    const DoubleLanes twice = scaled(t, 2.0);
    T[0] = slopes[1] = DoubleLanes(1.0);
    T[1] = t;
    slopes[0] = DoubleLanes(0.0);
    for (Index m = 2; m < TERMS; ++m) {
        T[m] = multiply_add(twice, T[m - 1], -T[m - 2]);
        slopes[m] = multiply_add(twice, slopes[m - 1], scaled(T[m - 1], 2.0) - slopes[m - 2]);
    }
    T[0] = DoubleLanes(0.5);
}

/// Fill in P, Q′ and the system at t.
void evaluate(const Panel& panel, DoubleLanes t, const Work& work) {
    const Index p = panel.P.size();
    const Vector T = work.T, T_slope = work.T_slope;
    chebyshev_values(t, T, T_slope);
    for (Index i = 0; i < p; ++i) {
        allow_interrupt(100 * TERMS * p);
        for (Index j = 0; j < p; ++j) {
            const Split<double, 1> of_P = series_at(panel.P, i, j), of_Q = series_at(panel.Q, i, j);
            DoubleLanes P(0.0), Q(0.0), Q_slope(0.0);
            for (Index m = 0; m < TERMS; ++m) {
                P = add_term(get(of_P, FIRST + m), T[m], P);
                Q = add_term(get(of_Q, FIRST + m), T[m], Q);
                Q_slope = add_term(get(of_Q, FIRST + m), T_slope[m], Q_slope);
            }
            work.P(i, j) = finished(P);
            work.system(i, j) = finished(Q);
            work.system(i, p + j) = work.Q_slope(i, j) = finished(Q_slope);
        }
        // Any b will do that no symmetry makes orthogonal to a null vector.
        work.system(i, 2 * p) = DoubleLanes(std::sin(as_float(3 * i * i + 1)));
    }
}

/// Gauss–Jordan elimination by the first p columns of A, with each lane's own row exchanges.
void eliminate(Matrix A) {
    const Index p = A.size(), width = A.shape(1);
    for (Index j = 0; j < p; ++j) {
        allow_interrupt(100 * p * width);
        for (Index i = j + 1; i < p; ++i) {
            const Mask exchange = abs(A(i, j).hi) > abs(A(j, j).hi);
            for (Index l = j; l < width; ++l) {
                const DoubleLanes upper = A(j, l), lower = A(i, l);
                A(j, l) = where(exchange, lower, upper);
                A(i, l) = where(exchange, upper, lower);
            }
        }
        const DoubleLanes inverse = 1.0 / (A(j, j) + LEAST_PIVOT);
        for (Index l = j + 1; l < width; ++l) {
            const DoubleLanes entry = A(j, l) * inverse;
            for (Index i = 0; i < p; ++i) A(i, l) = i == j ? entry : multiply_add(-A(i, j), entry, A(i, l));
        }
    }
}

DoubleLanes dot(Vector a, Vector b) {
    DoubleLanes sum(0.0);
    for (Index i = 0; i < b.size(); ++i) sum = multiply_add(a[i], b[i], sum);
    return sum;
}

/// target = the columns of a matrix from `first` on, times a vector. Returns its largest entry.
Lanes apply(Matrix matrix, Vector vector, Vector target, Index first = 0) {
    Lanes size = 0.0;
    for (Index i = 0; i < matrix.size(); ++i) {
        target[i] = dot(matrix[i].slice(first, first + vector.size()), vector);
        size = larger(size, abs(target[i].hi));
    }
    return size;
}

/// The δ and c with (Q + δQ′)c = 0, by two steps of the power method on Q⁻¹Q′, from Q⁻¹b.
Lanes null_vector(const Work& work) {
    const Index p = work.c.size();
    const Vector c = work.c, image = work.left, answer = work.answer;
    for (Index i = 0; i < p; ++i) c[i] = answer[i] = work.system(i, 2 * p);
    Lanes delta = 0.0;
    for (Index step = 0; step < 2; ++step) {
        const Lanes size = apply(work.system, c, image, p);
        delta = -(dot(c, image) / dot(image, image)).hi;
        for (Index i = 0; i < p; ++i) c[i] = image[i] * (1.0 / size);
    }
    // A change in Q moves c by about the part of Q⁻¹b that is orthogonal to it.
    const DoubleLanes share = -dot(c, answer) / dot(c, c);
    for (Index i = 0; i < p; ++i) answer[i] = multiply_add(share, c[i], answer[i]);
    return delta;
}

/// The error in the values of two series: their last two terms, and the noise in the others.
double uncertainty(Polynomial P, Polynomial Q, double noise) {
    double error = 0;
    for (Index i = 0; i < P.size(); ++i) {
        for (Index j = 0; j < P.size(); ++j) {
            for (Index m = 0; m < TERMS; ++m) {
                const double size = max(abs(P(i, j, 0, FIRST + m)), abs(Q(i, j, 0, FIRST + m)));
                error = max(error, m >= TERMS - 2 ? size : size * (noise + ROUNDING));
            }
        }
    }
    return error;
}

/// The distance from zero i to the nearest other.
double room_around(In<1> values, Index i) {
    const double below = i > 0 ? values[i - 1] : -BEYOND_ALL_ZEROS;
    const double above = i + 1 < values.size() ? values[i + 1] : BEYOND_ALL_ZEROS;
    return min(values[i] - below, above - values[i]);
}

/// The zeros `first` to `last` − 1, of which there are at most eight.
void refine_eight(const Panel& panel, Index first, Index last, const Work& work, RootVectors zeros,
                  View<bool, 1> done) {
    const Lanes x = by_lane([&](Index i) { return zeros.values[min(first + i, last - 1)]; });
    const Lanes room = by_lane([&](Index i) { return room_around(zeros.values, min(first + i, last - 1)); });
    DoubleLanes t = (DoubleLanes(x) - panel.centre) / panel.radius;
    Lanes moved = 0.0, delta = INFINITE;
    for (Index step = 0; step < MAX_STEPS && anywhere(abs(delta) > LAST_STEP); ++step) {
        evaluate(panel, t, work);
        eliminate(work.system);
        delta = null_vector(work);
        t = t + delta;
        moved += delta * panel.radius;
    }

    const Lanes size_of_Pc = apply(work.P, work.c, work.left), size_of_Qc = apply(work.Q_slope, work.c, work.right);
    const Lanes square = dot(work.left, work.right).hi;
    // An error in Q is up to TERMS² times as large in Q′ (Markov).
    const Lanes square_error = (as_float(TERMS * TERMS) * size_of_Pc + size_of_Qc) * panel.doubt / abs(square);
    const Vector root = work.left;
    const Lanes root_size = apply(panel.root, work.c, root);
    const Lanes root_error = apply(panel.root, work.answer, work.right) * panel.doubt / root_size;

    const Mask has_converged = (abs(delta) < LARGEST_LAST_STEP) & (abs(moved) < LONGEST_MOVE * room);
    const Mask is_accurate = (root_error + square_error < ACCEPTED) & (abs(t.hi) < PANEL_END);
    const Mask good = has_converged & is_accurate & (room > CLUSTER_GAP) & (square > 0.0);
    const Lanes factor = where(good, sqrt(panel.radius / square), 0.0);
    for (Index i = 0; i < last - first; ++i) {
        if (!(factor[i] > 0)) continue;
        done[first + i] = true;
        zeros.values[first + i] = x[i] + moved[i];
        zeros.exponents[first + i] = panel.exponent;
        for (Index j = 0; j < root.size(); ++j) zeros.vectors(first + i, j) = root[j].hi[i] * factor[i];
    }
}

}  // namespace

void find_roots(BlockJacobi J, Panels panels, Indices starts, RootVectors zeros, View<bool, 1> done) {
    const Index n = J.n(), p = J.p();
    const Steps steps(J, n - 2, n);
    const Array<double, 5> pair(2, p, p, 2, WIDTH);
    const Polynomial P = pair[1 - n % 2], Q = pair[n % 2];
    const Array<DoubleLanes, 2> root(p, p);
    const Work work(p);

    for (Index index = 0; index < panels.centres.size(); ++index) {
        if (starts[index] == starts[index + 1]) continue;
        // The last two steps are taken on a copy, since the next rule may have other blocks there.
        const double centre = panels.centres[index], radius = panels.radii[index];
        std::copy(panels.series[index].begin(), panels.series[index].end(), pair.begin());
        steps.take(n - 2, centre, radius, Q, P);
        steps.take(n - 1, centre, radius, P, Q);
        for (Index i = 0; i < p; ++i) {
            for (Index j = 0; j < p; ++j) root(i, j) = get(Split<double, 2>(panels.roots[index]), i, j);
        }
        const double doubt = MARGIN * uncertainty(P, Q, panels.noise[index]);
        const Panel panel{P, Q, root, centre, radius, doubt, panels.exponents[index]};
        for (Index first = starts[index]; first < starts[index + 1]; first += LANES) {
            refine_eight(panel, first, min(first + LANES, starts[index + 1]), work, zeros, done);
        }
    }
}

}  // namespace matquad::panels
