#include "refinement/panel_polynomials.hpp"

#include "common/interrupts.hpp"

namespace matquad::panels {
namespace {

/// In so many steps the columns do not become parallel to more than a few digits. The first steps change them most.
constexpr Index STEPS_BETWEEN_TURNS = 8;

/// A ← B⁻¹A, where B is the last p columns of A. It is positive definite, so there is no need to pivot.
void gauss_jordan(View<Double, 2> A) {
    const Index p = A.size(), width = A.shape(1);
    for (Index j = 0; j < p; ++j) {
        allow_interrupt(20 * p * width);
        const Index pivot = width - p + j;
        const Double inverse = 1.0 / A(j, pivot);
        for (Double& entry : A[j]) entry = entry * inverse;
        for (Index i = 0; i < p; ++i) {
            if (i == j) continue;
            const Double factor = -A(i, pivot);
            for (Index l = 0; l < width; ++l) A(i, l) = multiply_add(factor, A(j, l), A(i, l));
        }
    }
}

/// One panel's pair of polynomials (2, p, p, 2, WIDTH), and its mass^(1/2) G. A change of G acts on all their columns.
struct Columns {
    Out<5> pair;
    Split<double, 2> root;

    /// Column j ← keep · column j + factor · column l.
    void mix(Index j, double keep, Index l, double factor) const {
        for (Index i = 0; i < root.size(); ++i) {
            put(get(root, i, j) * keep + get(root, i, l) * factor, root, i, j);
            for (const Polynomial& P : {pair[0], pair[1]}) {
                const Split<double, 1> target = series_at(P, i, j), source = series_at(P, i, l);
                for (Index m = FIRST; m < FIRST + TERMS; m += LANES) {
                    put_lanes(get_lanes(target, m) * keep + get_lanes(source, m) * factor, target, m);
                }
            }
        }
    }

    /// values (2p) = column j of both polynomials at t = 0, where Tₘ is 1, 0, −1, 0, ….
    void at_middle(Index j, Out<1> values) const {
        const Index p = root.size();
        for (Index i = 0; i < 2 * p; ++i) {
            const In<1> terms = series_at(pair[i / p], i % p, j).hi;
            double sum = -terms[FIRST] / 2;
            for (Index m = FIRST; m < FIRST + TERMS; m += 4) sum += terms[m] - terms[m + 2];
            values[i] = sum;
        }
    }

    /// The largest coefficient in column j.
    double largest_term(Index j) const {
        Lanes largest = 0.0;
        for (const Polynomial& P : {pair[0], pair[1]}) {
            for (Index i = 0; i < root.size(); ++i) {
                for (Index m = FIRST; m < FIRST + TERMS; m += LANES)
                    largest = larger(largest, abs(load(P(i, j, 0, m))));
            }
        }
        double result = 0;
        for (Index lane = 0; lane < LANES; ++lane) result = max(result, largest[lane]);
        return result;
    }
};

double dot(In<1> a, In<1> b) {
    double sum = 0;
    for (Index i = 0; i < a.size(); ++i) sum += a[i] * b[i];
    return sum;
}

/// Make the columns orthonormal at t = 0 by Gram–Schmidt. `middle` (p, 2p) is work space.
/// Returns the relative error that rounding may have added since the last turn.
double turn(const Columns& columns, Out<2> middle) {
    double cancelled = 1, largest = 1;
    for (Index j = 0; j < middle.size(); ++j) {
        const Out<1> values = middle[j];
        columns.at_middle(j, values);
        const double square_before = dot(values, values);
        for (Index l = 0; l < j; ++l) {
            const double overlap = dot(values, middle[l]);
            for (Index i = 0; i < values.size(); ++i) values[i] -= overlap * middle(l, i);
            columns.mix(j, 1, l, -overlap);
        }
        const double square = dot(values, values), length = sqrt(square);
        for (double& value : values) value /= length;
        columns.mix(j, 1 / length, j, 0);
        cancelled = max(cancelled, sqrt(square_before / square));
        largest = max(largest, columns.largest_term(j));
    }
    // A series that is far larger somewhere than in the middle is as much smaller somewhere else.
    return ROUNDING * cancelled * largest * largest;
}

/// Scale a matrix to a size near 1. Returns the power of two that was taken out.
Index take_out_exponent(Split<double, 2> matrix) {
    double size = 0;
    for (const double entry : matrix.hi) size = max(size, abs(entry));
    const Index exponent = binary_exponent(size);
    const double factor = power_of_two(-exponent);
    for (double& entry : matrix.hi) entry *= factor;
    for (double& entry : matrix.lo) entry *= factor;
    return exponent;
}

}  // namespace

Steps::Steps(BlockJacobi J, Index first, Index last)
    : first_(first), matrices_(last - first, J.p(), 4 * J.p()), column_(3 * J.p()) {
    const Index p = J.p();
    for (Index k = first; k < last; ++k) {
        const View<Double, 2> A = matrices_[k - first];
        for (Index i = 0; i < p; ++i) {
            A(i, i) = A(i, 3 * p + i) = Double(1.0);
            for (Index j = 0; j < p; ++j) {
                A(i, p + j) = -get_sum(J.E, k, i, j);
                if (k > 0) A(i, 2 * p + j) = -get_sum(J.D, k - 1, j, i);
                if (k < J.D.size()) A(i, 3 * p + j) = get_sum(J.D, k, i, j);
            }
        }
        gauss_jordan(A);
    }
}

void Steps::take(Index k, double centre, double radius, Polynomial current, Polynomial before) const {
    const Index p = current.size();
    const View<Double, 2> matrix = matrices_[k - first_];
    const View<DoubleLanes, 1> column = column_;
    for (Index j = 0; j < p; ++j) {
        allow_interrupt(100 * TERMS * p * p);
        // t Tₘ = (Tₘ₋₁ + Tₘ₊₁)/2 holds for m = 0 too, with T₋₁ = T₁.
        for (Index i = 0; i < p; ++i) {
            const Split<double, 1> series = series_at(current, i, j);
            put(get(series, FIRST + 1), series, FIRST - 1);
        }
        for (Index m = FIRST; m < FIRST + TERMS; m += LANES) {
            for (Index i = 0; i < p; ++i) {
                const Split<double, 1> series = series_at(current, i, j);
                const DoubleLanes own = get_lanes(series, m),
                                  beside = get_lanes(series, m - 1) + get_lanes(series, m + 1);
                column[i] = own * centre + beside * (radius / 2);
                column[p + i] = own;
                column[2 * p + i] = get_lanes(series_at(before, i, j), m);
            }
            for (Index i = 0; i < p; ++i) {
                DoubleLanes sum(0.0);
                for (Index l = 0; l < 3 * p; ++l) sum = add_term(matrix(i, l), column[l], sum);
                put_lanes(finished(sum), series_at(before, i, j), m);
            }
        }
    }
}

void advance(BlockJacobi J, Index first, Index last, Panels panels) {
    const Steps steps(J, first, last);
    const Array<double, 2> middle(J.p(), 2 * J.p());
    for (Index index = 0; index < panels.centres.size(); ++index) {
        const Columns columns{panels.series[index], Split<double, 2>(panels.roots[index])};
        for (Index k = first; k < last; ++k) {
            steps.take(k, panels.centres[index], panels.radii[index], columns.pair[k % 2], columns.pair[1 - k % 2]);
            if (k >= STEPS_BETWEEN_TURNS && k % STEPS_BETWEEN_TURNS != 0) continue;
            panels.noise[index] += turn(columns, middle);
            panels.exponents[index] += take_out_exponent(columns.root);
        }
    }
}

}  // namespace matquad::panels
