// Root vectors of single zeros by Newton's method: a float64 factorisation, and only the residual in double-double.
//
// Each lane works on one zero. J − σ = UᵀΔU is factored without pivoting, and one solve from the last block gives a
// first eigenvector y. A Newton step (J − σ)z = (J − σ)y − δy, with z ⟂ y, then corrects y by −z and σ by δ. The size
// of z bounds what is left (Dongarra, Moler and Wilkinson, SIAM J. Numer. Anal. 20, 1983). That fails for a vector
// which does not reach the last block, and such zeros are left to inverse iteration.
//
// Block k of a vector is held times the product of the lifts from k on, so that a first block far below underflow
// keeps its digits.
#include "arithmetic/double_double.hpp"
#include "common/interrupts.hpp"
#include "refinement/refinement.hpp"
#include "refinement/residual.hpp"

namespace matquad::newton {
namespace {

constexpr Index LIFT_BITS = 200;
constexpr double LIFT = 0x1p200;
constexpr Index MAX_STEPS = 4;
/// A root vector is accepted if its estimated relative error is below this,
constexpr double ACCEPTED = 1e-13;
/// and its zero has moved by less than this share of the way to the next.
constexpr double LONGEST_MOVE = 1e-3;
/// Another step is taken while steps shrink by this factor.
constexpr double PROGRESS = 0.01;
/// Margins in the estimate: on rounding that recurs in every step, and on the distance of the shift from the zero.
constexpr double ROUNDING_MARGIN = 1000, SHIFT_MARGIN = 30;
/// A pivot counts as at least this share of the shift, which is below its rounding, plus what can still be inverted.
constexpr double LEAST_PIVOT_SHARE = 1e-20, LEAST_PIVOT = 1e-300;
/// Beyond these, a root vector has lost digits to underflow, or a squared length is about to overflow.
constexpr double SMALLEST_ROOT = 1e-130, LARGEST_SQUARE = 1e300;
/// The largest n·p² whose work stays in the cache, and how many blocks ahead a larger one is fetched.
constexpr Index CACHED = 20'000, AHEAD = 8;
/// Wider blocks would be gone from the cache again before their turn.
constexpr Index WIDEST_FETCHED = 8;

/// An entry of two vectors that go through U⁻ᵀ together. `r` is the residual, and in the end becomes z.
struct Pair {
    Lanes r, y;
};

struct Scale {
    Lanes lift;    ///< by how much a block is scaled up from the next
    Lanes square;  ///< the square of its true scale
};

/// What one step found.
struct Step {
    Lanes delta;
    Lanes length;  ///< ‖y‖²
    Lanes size;    ///< of z relative to y, or of its share in the root vector if that is larger
};

/// Newton's method on eight zeros. Vectors have block k at k + 1, between two blocks of zeros.
/// P is the size of a block if that is known when compiling, which lets the loops over it be unrolled, or else 0.
template <Index P>
class Iteration {
  public:
    Iteration(BlockJacobi J, Split<const double, 2> mass_root)
        : n_(J.n()),
          p_(J.p()),
          mass_root_(mass_root),
          band_(band_of(J)),
          // Rows a large power of two apart would evict each other from the cache.
          U_(n_, p_, p_ % 8 == 0 ? 2 * p_ + 1 : 2 * p_),
          Y_(n_ + 2, p_),
          W_(n_ + 2, p_),
          scales_(n_ + 1),
          R_(2 * p_, p_ % 8 == 0 ? p_ + 1 : p_),
          factors_(p_, 2),
          tops_(tops_of(J)),
          S_(p_, p_),
          near_(3 * p_),
          root_(p_),
          start_(p_) {
        // Neither a symmetry nor a rapid change of sign can make an eigenvector miss such a b.
        for (Index j = 0; j < p_; ++j) start_[j] = std::sin(as_float((j + 1) * (j + 1)));
    }

    /// Fill in U. Returns the most that a pivot adds to a later entry, by which rounding is magnified.
    Lanes factor(Lanes shifts) {
        const Index p = block_size();
        const Lanes least = LEAST_PIVOT_SHARE * abs(shifts) + LEAST_PIVOT;
        const View<Lanes, 2> R = R_, S = S_;
        Lanes growth = 1.0;
        for (Index k = 0; k < n_; ++k) {
            const View<Lanes, 2> U = U_[k];
            const View<Entry, 2> band = band_[k];
            schur_complement(k, shifts);
            const auto entry_at = [&](Index j, Index l) { return l < p ? S(j, l) : band(j, p + l).hi; };
            const auto keep = [&](Index j, Index l, Lanes entry) { R(l, j) = entry; };
            for (Index j = 0; j < p; ++j) {
                if (P == 0) allow_interrupt(p * p);
                fetch(k + AHEAD, j);
                if (j % 2 == 0) {
                    less_pivots(entry_at, keep, U, j, min(j + 1, p - 1), j);
                } else {  // This row was made with the one before, and lacks only the share of that.
                    for (Index l = j; l < 2 * p; ++l) R(l, j) = fma(-U(j - 1, j), R(l, j - 1), R(l, j));
                }
                const Lanes inverse = U(j, j) = 1.0 / where(abs(R(j, j)) > least, R(j, j), least);
                for (Index l = j + 1; l < 2 * p; ++l) {
                    const Lanes entry = R(l, j), ratio = U(j, l) = entry * inverse;
                    growth = larger(growth, abs(entry * ratio));
                }
            }
        }
        return growth;
    }

    /// y = (J − σ)⁻¹b, for a b that is zero outside the last block. This chooses the lifts.
    void first_vector() {
        const Index p = block_size();
        const View<Lanes, 1> last = Y_[n_];
        for (Index j = 0; j < p; ++j) {  // U⁻ᵀb
            Lanes value = start_[j];
            for (Index i = 0; i < j; ++i) value = fma(-U_(n_ - 1, i, j), last[i], value);
            last[j] = value;
        }
        Lanes size = 1.0, square = 1.0;
        for (Index k = n_ - 1; k >= 0; --k) {
            const View<Lanes, 2> U = U_[k];
            const View<Lanes, 1> y = Y_[k + 1], next = Y_[k + 2];
            const Mask is_lifted = size < 1 / LIFT;
            const Lanes lift = where(is_lifted, LIFT, 1.0);
            // After a second lift the square would underflow.
            square = where(is_lifted, where(square < 1.0, 0.0, 1 / (LIFT * LIFT)), square);
            scales_[k + 1] = {lift, square};
            size = 0.0;
            for (Index i = p - 1; i >= 0; --i) {
                fetch(k - AHEAD, i);
                Lanes value = 0.0;
                for (Index j = 0; j < p; ++j) value = fma(-U(i, p + j), next[j], value);
                value = k < n_ - 1 ? value * lift : U(i, i) * y[i];
                for (Index j = p - 1; j > i; --j) value = fma(-U(i, j), y[j], value);
                y[i] = value;
                size = larger(size, abs(value));
            }
        }
    }

    Step step(Lanes shifts) {
        const Lanes delta = forward(shifts);
        const auto [length, change] = backward(delta);
        const Lanes whole = sqrt(change / length);
        return {delta, length, larger(update_root(), whole)};
    }

    /// Write out the root vector of one lane.
    void take(Index lane, double length, Out<1> vector, Index& exponent) const {
        for (Index j = 0; j < vector.size(); ++j) vector[j] = root_[j][lane] / sqrt(length);
        exponent = 0;
        if (scales_[1].square[lane] == 1) return;
        for (Index k = 1; k <= n_; ++k) {
            if (scales_[k].lift[lane] > 1) exponent -= LIFT_BITS;
        }
    }

  private:
    MATQUAD_INLINE Index block_size() const { return P > 0 ? P : p_; }

    /// Ask for row j of block k ahead of time, since the sweeps over a long matrix would wait for memory.
    MATQUAD_INLINE void fetch(Index k, Index j) const {
        const Index p = block_size();
        if (n_ * p * p <= CACHED || p > WIDEST_FETCHED || k < 0 || k >= n_) return;
        for (Index l = j; l < 2 * p; ++l) prefetch(U_(k, j, l));
        prefetch(Y_(k + 1, j));
        prefetch(W_(k + 1, j).r);
        prefetch(W_(k + 1, j).y);
    }

    /// keep(j, l, entry_at(j, l) − Σᵢ U(i, j) R(l, i)) over so many pivots i, for j = `upper` and `lower` and all l
    /// from `upper` on. Two rows and two columns at a time keep the processor's arithmetic as busy as its loads.
    template <class Get, class Keep>
    MATQUAD_INLINE void less_pivots(Get entry_at, Keep keep, View<Lanes, 2> U, Index upper, Index lower,
                                    Index pivots) const {
        const View<Lanes, 2> R = R_, factors = factors_;
        for (Index i = 0; i < pivots; ++i) {
            factors(i, 0) = -U(i, upper);
            factors(i, 1) = -U(i, lower);
        }
        for (Index left = upper; left < 2 * block_size(); left += 2) {
            const Index right = min(left + 1, 2 * block_size() - 1);
            Lanes a = entry_at(upper, left), b = entry_at(upper, right);
            Lanes c = entry_at(lower, left), d = entry_at(lower, right);
            for (Index i = P > 0 ? 0 : tops_[left]; i < pivots; ++i) {
                const Lanes above = factors(i, 0), below = factors(i, 1), one = R(left, i), other = R(right, i);
                a = fma(above, one, a);
                b = fma(above, other, b);
                c = fma(below, one, c);
                d = fma(below, other, d);
            }
            keep(upper, left, a);
            keep(upper, right, b);
            keep(lower, left, c);
            keep(lower, right, d);
        }
    }

    /// S = Eₖ − σ, less what the pivots of block k − 1 take from it. To those it is in the rows and columns from p on.
    MATQUAD_INLINE void schur_complement(Index k, Lanes shifts) const {
        const Index p = block_size();
        const View<Lanes, 2> S = S_;
        const View<Entry, 2> band = band_[k];
        const auto entry_at = [&](Index j, Index l) { return l == j ? band(j - p, l).hi - shifts : band(j - p, l).hi; };
        const auto keep = [&](Index j, Index l, Lanes entry) { S(j - p, l - p) = entry; };
        for (Index j = p; j < 2 * p; j += 2) {
            less_pivots(entry_at, keep, U_[max<Index>(k - 1, 0)], j, min(j + 1, 2 * p - 1), k > 0 ? p : 0);
        }
    }

    /// W = U⁻ᵀ times the residual and times y. Returns the δ that makes z ⟂ y.
    Lanes forward(Lanes shifts) const {
        const Index p = block_size();
        const View<Lanes, 1> near = near_;
        const View<Pair, 1> carried = W_[0];
        carried.fill({0.0, 0.0});
        Lanes above = 0.0, below = 0.0;
        for (Index k = 0; k < n_; ++k) {
            const View<Lanes, 2> U = U_[k], Y = Y_;
            const View<Pair, 1> w = W_[k + 1];
            const Scale& scale = scales_[k + 1];
            const Lanes drop = where(scales_[k].lift > 1.0, 1 / LIFT, 1.0);
            for (Index j = 0; j < p; ++j) {
                near[j] = drop * Y(k, j);
                near[p + j] = Y(k + 1, j);
                near[2 * p + j] = scale.lift * Y(k + 2, j);
            }
            // U is read row by row, as it lies in memory. What its rows take from the next block is `carried`.
            for (Index j = 0; j < p; ++j) {
                const Lanes r = residual(band_[k][j], near, near[p + j], shifts, p);
                w[j] = {fma(-drop, carried[j].r, r), fma(-drop, carried[j].y, near[p + j])};
                carried[j] = {0.0, 0.0};
            }
            for (Index j = 0; j < p; ++j) {
                fetch(k + AHEAD, j);
                const Lanes r = w[j].r, y = w[j].y;
                for (Index l = j + 1; l < p; ++l) w[l] = {fma(-U(j, l), r, w[l].r), fma(-U(j, l), y, w[l].y)};
                for (Index l = 0; l < p; ++l) {
                    carried[l] = {fma(U(j, p + l), r, carried[l].r), fma(U(j, p + l), y, carried[l].y)};
                }
                const Lanes weighted = y * scale.square * U(j, j);
                above = fma(weighted, r, above);
                below = fma(weighted, y, below);
            }
        }
        return above / below;
    }

    /// Solve for z, and subtract it from y, except in the first block. Returns ‖y − z‖² and ‖z‖².
    std::pair<Lanes, Lanes> backward(Lanes delta) const {
        const Index p = block_size();
        Lanes length = 0.0, change = 0.0;
        for (Index k = n_ - 1; k >= 0; --k) {
            const View<Lanes, 2> U = U_[k];
            const View<Lanes, 1> y = Y_[k + 1];
            const View<Pair, 1> w = W_[k + 1], w_next = W_[k + 2];
            const Scale& scale = scales_[k + 1];
            Lanes block_length = 0.0, block_change = 0.0;
            for (Index i = p - 1; i >= 0; --i) {
                fetch(k - AHEAD, i);
                Lanes z = 0.0;
                for (Index j = 0; j < p; ++j) z = fma(U(i, p + j), w_next[j].r, z);
                z = fma(-scale.lift, z, fma(-delta, w[i].y, w[i].r) * U(i, i));
                for (Index j = p - 1; j > i; --j) z = fma(-U(i, j), w[j].r, z);
                w[i].r = z;
                const Lanes corrected = y[i] - z;
                if (k > 0) y[i] = corrected;
                block_length = fma(corrected, corrected, block_length);
                block_change = fma(z, z, block_change);
            }
            length = fma(block_length, scale.square, length);
            change = fma(block_change, scale.square, change);
        }
        return {length, change};
    }

    /// root = mass^(1/2)(y − z) in the first block, which is then corrected too. Returns the relative share of z.
    Lanes update_root() const {
        Lanes size = 0.0, change = 0.0;
        for (Index i = 0; i < p_; ++i) {
            DoubleLanes value(0.0);
            Lanes moved = 0.0;
            for (Index j = 0; j < p_; ++j) {
                value = multiply_add(get(mass_root_, i, j), DoubleLanes(Y_(1, j), -W_(1, j).r), value);
                moved = fma(mass_root_.hi(i, j), W_(1, j).r, moved);
            }
            root_[i] = value.hi;
            size = larger(size, abs(value.hi));
            change = larger(change, abs(moved));
        }
        for (Index j = 0; j < p_; ++j) Y_(1, j) -= W_(1, j).r;
        return where(size > SMALLEST_ROOT, change / size, INFINITE);
    }

    Index n_, p_;
    Split<const double, 2> mass_root_;
    Array<Entry, 3> band_;
    Array<Lanes, 3> U_;  ///< the p rows of each block, 2p wide, with 1/Δ on the diagonal
    Array<Lanes, 2> Y_;
    Array<Pair, 2> W_;
    Array<Scale, 1> scales_;
    Array<Lanes, 2> R_;        ///< the transpose of the latest block's ΔU
    Array<Lanes, 2> factors_;  ///< two columns of its −U
    Array<Index, 1> tops_;
    Array<Lanes, 2> S_;     ///< the Schur complement that reaches a block
    Array<Lanes, 1> near_;  ///< three blocks of y, at the scale of the middle one
    Array<Lanes, 1> root_;
    Array<double, 1> start_;  ///< the last block of b
};

/// Up to eight of the chosen zeros.
template <Index P>
void refine_eight(Iteration<P>& iteration, Indices chosen, In<1> rooms, RootVectors zeros, View<bool, 1> done) {
    const Index last = chosen.size() - 1;
    const Lanes shifts = by_lane([&](Index i) { return zeros.values[chosen[min(i, last)]]; });
    const Lanes room = by_lane([&](Index i) { return rooms[min(i, last)]; });
    const Lanes blur = EPS * iteration.factor(shifts);
    iteration.first_vector();

    Lanes size_before = INFINITE, floor = 0.0;
    for (Index count = 0; count < MAX_STEPS; ++count) {
        const auto [delta, length, size] = iteration.step(shifts);
        // A step shrinks the error by its own size, or by the factorisation's distance from the zero over the room.
        const Lanes contraction = larger(size, (blur + SHIFT_MARGIN * abs(delta)) / room);
        // Whatever carried rounding into the first block does so again in every step, at the next order.
        floor = larger(floor, ROUNDING_MARGIN * EPS * size);
        const Lanes error = larger(size * contraction, floor);
        const Mask good = (error < ACCEPTED) & (abs(delta) < LONGEST_MOVE * room) & (length < LARGEST_SQUARE);
        for (Index i = 0; i <= last; ++i) {
            if (done[i] || !holds(good, i)) continue;
            done[i] = true;
            zeros.values[chosen[i]] = shifts[i] + delta[i];
            iteration.take(i, length[i], zeros.vectors[chosen[i]], zeros.exponents[chosen[i]]);
        }
        if (!anywhere((!good) & (size < PROGRESS * size_before))) break;
        size_before = size;
    }
}

template <Index P>
void refine_all(BlockJacobi J, Split<const double, 2> mass_root, Indices chosen, In<1> rooms, RootVectors zeros,
                View<bool, 1> done) {
    Iteration<P> iteration(J, mass_root);
    for (Index first = 0; first < chosen.size(); first += LANES) {
        allow_interrupt(100 * J.n());
        const Index last = min(first + LANES, chosen.size());
        refine_eight(iteration, chosen.slice(first, last), rooms.slice(first, last), zeros, done.slice(first, last));
    }
}

}  // namespace

void refine_singles(BlockJacobi J, Split<const double, 2> mass_root, Indices chosen, In<1> rooms, RootVectors zeros,
                    View<bool, 1> done) {
    auto* refine = refine_all<0>;
    if constexpr (registers::HAS_FMA) {  // Elsewhere the loops are not what takes the time.
        if (J.p() == 1) refine = refine_all<1>;
        if (J.p() == 2) refine = refine_all<2>;
        if (J.p() == 4) refine = refine_all<4>;
    }
    refine(J, mass_root, chosen, rooms, zeros, done);
}

}  // namespace matquad::newton
