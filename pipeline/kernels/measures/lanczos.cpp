// The block Lanczos process for point masses: Qₖx = DₖQₖ₋₁ + EₖQₖ + Dₖ₊₁Qₖ₊₁, with orthonormal rows Qₖ.
//
// A step is three passes over the points, each of which finishes one product and begins the next.
#include "arithmetic/lanes.hpp"
#include "common/interrupts.hpp"
#include "measures/small_matrices.hpp"

namespace matquad::lanczos {
namespace {

/// The blocks of one process. R is their number of rows, or 0 if that is not known to the compiler.
template <Index R>
class Stepper {
  public:
    explicit Stepper(const Process& process)
        : process_(process),
          spare_(process.Q.size(), process.x.size()),
          before_(process.before),
          Q_(process.Q),
          Z_(spare_) {}

    Index run(double weak, Out<3> E, Out<3> D) {
        const Index r = rows();
        Index done = 0;
        for (; done < E.size(); ++done) {
            const Small previous = by_entry(r, [&](Index i, Index j) { return D(done, i, j); });
            const Small diagonal = multiply(previous);
            Small coupling;
            if (!orthonormalise(project(diagonal), weak * max(size_of(diagonal), size_of(previous)), coupling)) break;
            for (Index i = 0; i < r; ++i) {
                std::copy_n(diagonal[i].begin(), r, E[done][i].begin());
                std::copy_n(coupling[i].begin(), r, D[done + 1][i].begin());
            }
            std::swap(before_, Q_);
            std::swap(Q_, Z_);
            lower();
            allow_interrupt(r * r * process_.x.size());
        }
        hand_back();
        return done;
    }

  private:
    static constexpr Index ROOM = R > 0 ? R : MOST_ROWS;
    /// Eight columns of a block.
    using Columns = std::array<Lanes, ROOM>;

    Index rows() const { return R > 0 ? R : Q_.size(); }

    double size_of(const Small& A) const {
        double size = 0;
        for (Index i = 0; i < rows(); ++i) {
            for (Index j = 0; j < rows(); ++j) size = max(size, abs(A[i][j]));
        }
        return size;
    }

    MATQUAD_INLINE void read(In<2> block, Index c, Columns& columns) const {
        for (Index i = 0; i < rows(); ++i) columns[i] = load(block(i, c));
    }

    /// start + row · columns.
    MATQUAD_INLINE Lanes mixed(Lanes start, const std::array<double, MOST_ROWS>& row, const Columns& columns) const {
        for (Index j = 0; j < rows(); ++j) start = fma(row[j], columns[j], start);
        return start;
    }

    /// The Hermitian product ABᴴ, where `make(c, A, B)` gives the columns of both from c on.
    /// It is summed in runs, so that rounding does not grow with the number of points.
    template <class Function>
    Small gram(Function make) const {
        constexpr Index RUN = 256 * LANES;
        const Index r = rows(), m = process_.x.size();
        Small G = by_entry(r, [](Index, Index) { return 0.0; });
        for (Index first = 0; first < m; first += RUN) {
            std::array<Columns, ROOM> sums;
            for (Index i = 0; i < r; ++i) std::fill_n(sums[i].begin(), r, 0.0);
            for (Index c = first; c < min(first + RUN, m); c += LANES) {
                Columns A, B;
                make(c, A, B);
                for (Index i = 0; i < r; ++i) {
                    for (Index j = 0; j <= i; ++j) sums[i][j] = fma(A[i], B[j], sums[i][j]);
                }
            }
            for (Index i = 0; i < r; ++i) {
                for (Index j = 0; j <= i; ++j) G[j][i] = G[i][j] += total(sums[i][j]);
            }
        }
        if (!process_.is_complex) return G;
        // The real form of a product adds the products of real parts to those of imaginary parts.
        const Small half = hermitian(r, G, true);
        return by_entry(r, [&](Index i, Index j) { return 2 * half[i][j]; });
    }

    /// Z = Qx − D·before. Returns E = ZQᴴ.
    Small multiply(const Small& D) const {
        const Small minus = by_entry(rows(), [&](Index i, Index j) { return -D[i][j]; });
        return gram([&](Index c, Columns& Z, Columns& Q) {
            Columns before;
            read(before_, c, before);
            read(Q_, c, Q);
            for (Index i = 0; i < rows(); ++i) Z[i] = mixed(Q[i] * load(process_.x[c]), minus[i], before);
            for (Index i = 0; i < rows(); ++i) store(Z_(i, c), Z[i]);
        });
    }

    /// Z −= EQ. Returns ZZᴴ.
    Small project(const Small& E) const {
        const Small minus = by_entry(rows(), [&](Index i, Index j) { return -E[i][j]; });
        return gram([&](Index c, Columns& Z, Columns& same) {
            Columns Q;
            read(Q_, c, Q);
            for (Index i = 0; i < rows(); ++i) same[i] = Z[i] = mixed(load(Z_(i, c)), minus[i], Q);
            for (Index i = 0; i < rows(); ++i) store(Z_(i, c), Z[i]);
        });
    }

    /// Z ← MZ in eight columns.
    MATQUAD_INLINE void turn(const Small& M, Index c, Columns& Z) const {
        Columns old;
        read(Z_, c, old);
        for (Index i = 0; i < rows(); ++i) Z[i] = mixed(0.0, M[i], old);
        for (Index i = 0; i < rows(); ++i) store(Z_(i, c), Z[i]);
    }

    /// With G = ZZᴴ: D = G^(1/2) and Z ← D⁻¹Z, unless an eigenvalue of D is below `least`.
    bool orthonormalise(Small G, double least, Small& D) const {
        constexpr double WELL_CONDITIONED = 4, SMALLEST = 1e-140;
        const Index r = rows();
        const Small U = diagonalise(r, G);
        std::array<double, MOST_ROWS> s;
        for (Index k = 0; k < r; ++k) s[k] = sqrt(G[k][k]);
        const auto [low, high] = std::minmax_element(s.begin(), s.begin() + r);
        for (Index k = 0; k < r; ++k) {
            if (!(s[k] > max(least, SMALLEST) && s[k] * *high < INFINITE)) return false;
        }
        const auto function_of_G = [&](auto f) {
            const auto entry = [&](Index i, Index j) {
                return summed(r, [&](Index k) { return U[k][i] * f(k) * U[k][j]; });
            };
            return hermitian(r, by_entry(r, entry), process_.is_complex);
        };
        D = function_of_G([&](Index k) { return s[k]; });
        Small M = function_of_G([&](Index k) { return 1 / s[k]; });
        if (*high > WELL_CONDITIONED * *low) M = correct(U, s, M, D);
        for (Index c = 0; c < process_.x.size(); c += LANES) {
            Columns Z;
            turn(M, c, Z);
        }
        return true;
    }

    /// G has lost digits of its small eigenvalues s², so MZ has the Gram matrix I + δ. In the eigenvectors U of G,
    /// D gains Δᵢⱼ = sᵢsⱼδᵢⱼ/(sᵢ + sⱼ). This sets Z ← MZ, and returns the I − D⁻¹Δ that is still to be applied.
    Small correct(const Small& U, const std::array<double, MOST_ROWS>& s, const Small& M, Small& D) const {
        const Index r = rows();
        const auto product = [&](const Small& A, const Small& B) {
            return by_entry(r, [&](Index i, Index j) { return summed(r, [&](Index k) { return A[i][k] * B[k][j]; }); });
        };
        const Small back = by_entry(r, [&](Index i, Index j) { return U[j][i]; });
        Small delta = gram([&](Index c, Columns& Z, Columns& same) {
            turn(M, c, Z);
            std::copy_n(Z.begin(), r, same.begin());
        });
        for (Index i = 0; i < r; ++i) delta[i][i] -= 1;
        delta = product(product(U, delta), back);
        const Small in_U = by_entry(r, [&](Index i, Index j) { return s[j] * delta[i][j] / (s[i] + s[j]); });
        const Small relative = product(product(back, in_U), U), gain = product(D, relative);
        D = hermitian(r, by_entry(r, [&](Index i, Index j) { return D[i][j] + gain[i][j]; }), process_.is_complex);
        return by_entry(r, [&](Index i, Index j) { return (i == j ? 1 : 0) - relative[i][j]; });
    }

    /// Take back part of the lift of the columns that have grown.
    void lower() const {
        constexpr Index SLACK = 100;
        const double grown = power_of_two(SLACK - process_.lift_depth);
        for (Index c = 0; c < process_.lifts.size(); ++c) {
            if (process_.lifts[c] <= 0) continue;
            double size = 0;
            for (Index i = 0; i < rows(); ++i) size = max(size, abs(Q_(i, c)));
            if (!(size > grown)) continue;
            const Index drop = std::clamp<Index>(binary_exponent(size) + process_.lift_depth, 0, process_.lifts[c]);
            process_.lifts[c] -= drop;
            for (Index i = 0; i < rows(); ++i) {
                Q_(i, c) = times_power_of_two(Q_(i, c), -drop);
                before_(i, c) = times_power_of_two(before_(i, c), -drop);
            }
        }
    }

    /// The three arrays have taken turns. This puts the last two blocks where the caller has them.
    void hand_back() const {
        const auto copy = [](In<2> from, Out<2> to) {
            if (from.data() != to.data()) std::copy(from.begin(), from.end(), to.begin());
        };
        if (before_.data() == process_.Q.data()) {
            copy(before_, process_.before);
            copy(Q_, process_.Q);
        } else {
            copy(Q_, process_.Q);
            copy(before_, process_.before);
        }
    }

    Process process_;
    Array<double, 2> spare_;
    Out<2> before_, Q_, Z_;
};

}  // namespace

Index steps(Process process, double weak, Out<3> E, Out<3> D) {
    switch (process.Q.size()) {
        case 1:
            return Stepper<1>(process).run(weak, E, D);
        case 2:
            return Stepper<2>(process).run(weak, E, D);
        case 3:
            return Stepper<3>(process).run(weak, E, D);
        case 4:
            return Stepper<4>(process).run(weak, E, D);
        default:
            return Stepper<0>(process).run(weak, E, D);
    }
}

}  // namespace matquad::lanczos
