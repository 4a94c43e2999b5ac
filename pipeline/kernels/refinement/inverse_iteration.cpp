// First blocks of eigenvectors, right to their own size however small, by inverse iteration in double-double.
//
// Each lane works on one cluster of zeros, with a shift σ of its own and one vector for each zero. J − σ = UᵀΔU is
// factored without pivoting, which the spare 15 digits pay for. After a first solve has shown where the eigenvectors
// are large, the blocks before that place are set to zero. Later solves fill them in from behind, as products of ratios
// with a scale for each block, so that no large number ever has to cancel and no small one underflows.
#include "arithmetic/double_double.hpp"
#include "common/interrupts.hpp"
#include "refinement/refinement.hpp"

namespace matquad::inverse_iteration {
namespace {

/// Enough where a cluster is only a little narrower than the gap around it. Most take three.
constexpr Index MAX_ITERATIONS = 120;
/// Once changes are below the first number, they fall steadily. If so many in a row do not, they are rounding.
constexpr double NEARLY_SETTLED = 1e-3, MOST_IDLE = 3;
/// A block is lifted back to 1 once it is below the first size. Below the second it is as good as zero.
constexpr double SMALL_BLOCK = 0x1p-100, EMPTY_BLOCK = 1e-290;
/// The body of a vector begins where it reaches this share of its mean size.
constexpr double BODY_SHARE = 0.01;
/// A pivot counts as at least this share of the shift, which is below its rounding, plus what can still be inverted.
constexpr double LEAST_PIVOT_SHARE = 1e-40, LEAST_PIVOT = 1e-300;

/// (n, p, 2p): the p rows of each block of U, with 1/Δ on the diagonal.
using Factor = View<DoubleLanes, 3>;

/// The vectors of eight clusters.
struct Vectors {
    Array<DoubleLanes, 3> Y;  ///< (m, n, p). Block k is held times the product of lifts[k:].
    Array<Lanes, 1> lifts;    ///< the power of two by which block k is scaled up from block k + 1
    Array<Lanes, 1> counted;  ///< 1 for a block at its true scale; 0 for a lifted one, which adds nothing to a norm
    Lanes body = 0.0;         ///< the first block where a vector is large

    Vectors(Index m, Index n, Index p) : Y(m, n, p), lifts(n), counted(n) {}
};

/// J − σ = UᵀΔU. R (2p, p) is work space, and so is S (p, p), for the Schur complement that reaches a block.
void factor(BlockJacobi J, Lanes shifts, Factor U, View<DoubleLanes, 2> R, View<DoubleLanes, 2> S) {
    const Index n = J.n(), p = J.p();
    const Lanes least = LEAST_PIVOT_SHARE * abs(shifts) + LEAST_PIVOT;
    const Array<Index, 1> tops = tops_of(J);
    // An entry (j, l) of a window of two blocks, less what the first block's pivots before row j take from it.
    // `rows` holds that block's U, and R the transpose of its ΔU.
    const auto less_pivots = [&](const DoubleLanes& entry, View<DoubleLanes, 2> rows, Index j, Index l) {
        DoubleLanes sum = -entry;
        for (Index i = tops[l]; i < min(j, p); ++i) sum = add_term(rows(i, j), R(l, i), sum);
        return -finished(sum);
    };
    for (Index k = 0; k < n; ++k) {
        for (Index j = 0; j < p; ++j) {
            for (Index l = j; l < p; ++l) {
                DoubleLanes entry = get(J.E, k, j, l);
                if (j == l) entry = entry - shifts;
                S(j, l) = k > 0 ? less_pivots(entry, U[k - 1], p + j, p + l) : entry;
            }
        }
        const Index columns = k + 1 < n ? 2 * p : p;
        for (Index j = 0; j < p; ++j) {
            allow_interrupt(100 * p * p);
            const DoubleLanes pivot = less_pivots(S(j, j), U[k], j, j);
            const DoubleLanes inverse = 1.0 / DoubleLanes(where(abs(pivot.hi) > least, pivot.hi, least), pivot.lo);
            U(k, j, j) = inverse;
            for (Index l = j + 1; l < columns; ++l) {
                R(l, j) = less_pivots(l < p ? S(j, l) : DoubleLanes(get(J.D, k, j, l - p)), U[k], j, l);
                U(k, j, l) = R(l, j) * inverse;
            }
        }
    }
}

/// Y ← U⁻ᵀY.
void solve_lower(Factor U, const Vectors& vectors) {
    const Index n = U.size(), p = U.shape(1);
    for (Index s = 0; s < vectors.Y.size(); ++s) {
        const View<DoubleLanes, 2> y = vectors.Y[s];
        for (Index k = 0; k < n; ++k) {
            allow_interrupt(100 * p * p);
            const Lanes drop = k > 0 ? 1.0 / vectors.lifts[k - 1] : 1.0;
            for (Index j = 0; j < p; ++j) {
                DoubleLanes sum(0.0);
                for (Index i = 0; k > 0 && i < p; ++i) sum = add_term(U(k - 1, i, p + j), y(k - 1, i), sum);
                sum = scaled(sum, drop);
                for (Index i = 0; i < j; ++i) sum = add_term(U(k, i, j), y(k, i), sum);
                y(k, j) = finished(y(k, j) - sum);
            }
        }
    }
}

/// The largest entry in block k of any vector.
Lanes block_size(View<DoubleLanes, 3> Y, Index k) {
    Lanes size = 0.0;
    for (Index s = 0; s < Y.size(); ++s) {
        for (const DoubleLanes& entry : Y[s][k]) size = larger(size, abs(entry.hi));
    }
    return size;
}

void scale_block(View<DoubleLanes, 3> Y, Index k, Lanes power) {
    for (Index s = 0; s < Y.size(); ++s) {
        for (DoubleLanes& entry : Y[s][k]) entry = scaled(entry, power);
    }
}

/// Scale block k back up in the lanes where it has become small, ahead of the body.
void lift(const Vectors& vectors, Index k) {
    const Lanes size = block_size(vectors.Y, k);
    const Mask is_small = (size > EMPTY_BLOCK) & (size < SMALL_BLOCK) & (vectors.body > as_float(k));
    if (anywhere(is_small)) {
        const Lanes to_one = by_lane([&](Index i) { return power_of_two(-binary_exponent(size[i])); });
        vectors.lifts[k] = where(is_small, to_one, 1.0);
        scale_block(vectors.Y, k, vectors.lifts[k]);
    }
    const Lanes behind = k + 1 < vectors.counted.size() ? vectors.counted[k + 1] : 1.0;
    vectors.counted[k] = where(is_small, 0.0, behind);
}

/// Y ← U⁻¹Δ⁻¹Y.
void solve_upper(Factor U, const Vectors& vectors, bool chooses_lifts) {
    const Index n = U.size(), p = U.shape(1);
    for (Index k = n - 1; k >= 0; --k) {
        for (Index s = 0; s < vectors.Y.size(); ++s) {
            const View<DoubleLanes, 2> y = vectors.Y[s];
            allow_interrupt(100 * p * p);
            for (Index i = p - 1; i >= 0; --i) {
                DoubleLanes sum(0.0);
                for (Index j = 0; k + 1 < n && j < p; ++j) sum = add_term(U(k, i, p + j), y(k + 1, j), sum);
                sum = scaled(sum, vectors.lifts[k]);
                for (Index j = p - 1; j > i; --j) sum = add_term(U(k, i, j), y(k, j), sum);
                y(k, i) = finished(add_term(U(k, i, i), y(k, i), -sum));
            }
        }
        if (chooses_lifts) lift(vectors, k);
    }
}

/// y ← y − (uᵀy)u, for a unit vector u.
void project_out(View<DoubleLanes, 2> u, View<DoubleLanes, 2> y, View<Lanes, 1> counted) {
    const Index n = u.size(), p = u.shape(1);
    allow_interrupt(100 * n * p);
    DoubleLanes overlap(0.0);
    for (Index k = 0; k < n; ++k) {
        for (Index i = 0; i < p; ++i) overlap = multiply_add(scaled(u(k, i), counted[k]), y(k, i), overlap);
    }
    for (Index k = 0; k < n; ++k) {
        for (Index i = 0; i < p; ++i) y(k, i) = multiply_add(-overlap, u(k, i), y(k, i));
    }
}

void normalise(View<DoubleLanes, 2> y, View<Lanes, 1> counted) {
    DoubleLanes square(0.0);
    for (Index k = 0; k < y.size(); ++k) {
        Lanes block = 0.0;
        for (const DoubleLanes& entry : y[k]) block += entry.hi * entry.hi;
        square = square + block * counted[k];
    }
    const Lanes inverse = 1.0 / sqrt(square.hi);
    for (DoubleLanes& entry : y) entry = entry * inverse;
}

/// Gram–Schmidt. For a complex matrix in real form, each odd vector is i times the one before it.
void orthonormalise(const Vectors& vectors, Index parts) {
    const View<DoubleLanes, 3> Y = vectors.Y;
    for (Index s = 0; s < Y.size(); s += parts) {
        for (Index t = 0; t < s; ++t) project_out(Y[t], Y[s], vectors.counted);
        normalise(Y[s], vectors.counted);
        if (parts == 1) continue;
        const View<DoubleLanes, 1> y = Y[s].flat(), turned = Y[s + 1].flat();
        for (Index i = 0; i < y.size(); i += 2) {
            turned[i] = -y[i + 1];
            turned[i + 1] = y[i];
        }
    }
}

/// Fill the vectors with a fixed pseudo-random sequence, that of std::minstd_rand, and undo all lifts.
void start(Vectors& vectors) {
    constexpr Index MULTIPLIER = 48271, MODULUS = 2147483647;
    vectors.lifts.fill(1.0);
    vectors.counted.fill(1.0);
    vectors.body = 0.0;
    Index state = 1;
    for (Index k = 0; k < vectors.lifts.size(); ++k) {
        for (Index s = 0; s < vectors.Y.size(); ++s) {
            for (DoubleLanes& entry : vectors.Y[s][k]) {
                state = state * MULTIPLIER % MODULUS;
                entry = DoubleLanes(as_float(state) / MODULUS - 0.5);
            }
        }
    }
}

/// Find the body, and set the blocks before it to zero.
void clear_head(Vectors& vectors) {
    const Index n = vectors.Y.shape(1), p = vectors.Y.shape(2);
    const double large = BODY_SHARE / sqrt(as_float(n * p));
    for (Index k = 0; k < n; ++k) {
        const Mask is_ahead = (vectors.body >= as_float(k)) & (block_size(vectors.Y, k) < large);
        if (!anywhere(is_ahead)) break;
        vectors.body = where(is_ahead, as_float(k + 1), vectors.body);
        scale_block(vectors.Y, k, where(is_ahead, 0.0, 1.0));
    }
}

/// heads[s] = mass^(1/2) Y[s, 0].
void form_heads(View<DoubleLanes, 3> Y, Split<const double, 2> mass_root, View<Lanes, 2> heads) {
    const Index p = mass_root.size();
    for (Index s = 0; s < Y.size(); ++s) {
        for (Index i = 0; i < p; ++i) {
            DoubleLanes sum(0.0);
            for (Index j = 0; j < p; ++j) sum = multiply_add(get(mass_root, i, j), Y(s, 0, j), sum);
            heads(s, i) = sum.hi;
        }
    }
}

/// weight = Σ vvᵀ over the heads. Returns how much that changed it, over its trace.
Lanes update_weight(View<Lanes, 2> heads, View<Lanes, 2> weight) {
    Lanes change = 0.0, trace = 0.0;
    for (Index i = 0; i < weight.size(); ++i) {
        for (Index j = 0; j <= i; ++j) {
            Lanes entry = 0.0;
            for (Index s = 0; s < heads.size(); ++s) entry += heads(s, i) * heads(s, j);
            change = larger(change, abs(entry - weight(i, j)));
            weight(i, j) = entry;
        }
        trace += weight(i, i);
    }
    return change / trace;
}

/// Write a value of each lane to the same place of each of the clusters that `target` holds.
template <int N, class... Place>
void scatter(Lanes values, Out<N> target, Place... place) {
    for (Index lane = 0; lane < target.size(); ++lane) target(lane, place...) = values[lane];
}

/// inverses = Yᵀ(J − σ)⁻¹Y = (U⁻ᵀY)ᵀ Δ⁻¹ (U⁻ᵀY). This destroys Y.
void take_inverses(Factor U, const Vectors& vectors, Out<3> inverses) {
    solve_lower(U, vectors);
    const View<DoubleLanes, 3> Y = vectors.Y;
    for (Index s = 0; s < Y.size(); ++s) {
        for (Index t = 0; t <= s; ++t) {
            allow_interrupt(100 * U.size() * U.shape(1));
            DoubleLanes sum(0.0);
            for (Index k = 0; k < U.size(); ++k) {
                for (Index i = 0; i < U.shape(1); ++i) {
                    sum = multiply_add(scaled(Y(s, k, i), vectors.counted[k]) * U(k, i, i), Y(t, k, i), sum);
                }
            }
            scatter(sum.hi, inverses, s, t);
            scatter(sum.hi, inverses, t, s);
        }
    }
}

/// The vectors at their true scale, in float64.
void take_vectors(const Vectors& vectors, Out<4> target) {
    Lanes scale = 1.0;
    for (Index k = target.shape(2) - 1; k >= 0; --k) {
        scale = scale / vectors.lifts[k];
        for (Index s = 0; s < target.shape(1); ++s) {
            for (Index i = 0; i < target.shape(3); ++i) scatter(scale * vectors.Y(s, k, i).hi, target, s, k, i);
        }
    }
}

/// The heads, with the power of two that undoes their lifts.
void take_heads(const Vectors& vectors, View<Lanes, 2> heads, Out<3> target, View<Index, 1> exponents) {
    for (Index s = 0; s < heads.size(); ++s) {
        for (Index i = 0; i < heads.shape(1); ++i) scatter(heads(s, i), target, s, i);
    }
    exponents.fill(0);
    for (const Lanes& lift : vectors.lifts) {
        if (!anywhere(lift > 1.0)) continue;
        for (Index lane = 0; lane < exponents.size(); ++lane) exponents[lane] -= binary_exponent(lift[lane]) - 1;
    }
}

}  // namespace

void refine_clusters(BlockJacobi J, Split<const double, 2> mass_root, Index parts, double settled, In<1> shifts,
                     Clusters found) {
    const Index n = J.n(), p = J.p(), m = found.heads.shape(1);
    // Rows a large power of two apart would evict each other from the cache.
    const Array<DoubleLanes, 3> U(n, p, p % 4 == 0 ? 2 * p + 1 : 2 * p);
    const Array<DoubleLanes, 2> R(2 * p, p), S(p, p);
    const Array<Lanes, 2> heads(m, p), weight(p, p);
    Vectors vectors(m, n, p);
    const auto solve = [&](bool chooses_lifts) {
        solve_lower(U, vectors);
        solve_upper(U, vectors, chooses_lifts);
        orthonormalise(vectors, parts);
    };

    for (Index first = 0; first < shifts.size(); first += LANES) {
        const Index last = min(first + LANES, shifts.size());
        factor(J, by_lane([&](Index i) { return shifts[min(first + i, last - 1)]; }), U, R, S);
        start(vectors);
        solve(false);
        clear_head(vectors);

        Lanes change = INFINITE, least = INFINITE, idle = 0.0;
        for (Index iteration = 1; iteration < MAX_ITERATIONS; ++iteration) {
            solve(iteration == 1);
            form_heads(vectors.Y, mass_root, heads);
            change = update_weight(heads, weight);
            idle = where((change < least) | (change > NEARLY_SETTLED), 0.0, idle + 1.0);
            least = where(change < least, change, least);
            if (iteration > 1 && !anywhere((change > settled) & (idle < MOST_IDLE))) break;
        }
        scatter(change, found.changes.slice(first, last));
        take_heads(vectors, heads, found.heads.slice(first, last), found.exponents.slice(first, last));
        take_vectors(vectors, found.vectors.slice(first, last));
        if (m > parts) take_inverses(U, vectors, found.inverses.slice(first, last));
    }
}

}  // namespace matquad::inverse_iteration
