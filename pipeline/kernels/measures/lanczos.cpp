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
            // All of ZQᴴ is taken out of Z. Its skew part is only rounding, but left in, it may grow at each step.
            const Small overlap = multiply(previous), diagonal = hermitian(r, overlap, process_.is_complex);
            Small coupling;
            if (!orthonormalise(project(overlap), weak * max(size_of(diagonal), size_of(previous)), coupling)) break;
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

    /// The eight columns of a block that begin at `first`, in rows of length m.
    MATQUAD_INLINE void read(const double* first, Index m, Columns& columns) const {
        MATQUAD_UNROLLED for (Index i = 0; i < rows(); ++i) columns[i] = Lanes::load(first + i * m);
    }

    /// Z += MA, which is also written to the columns that begin at `first`.
    MATQUAD_INLINE void add_product(const Small& M, const Columns& A, Columns& Z, double* first, Index m) const {
        MATQUAD_UNROLLED for (Index i = 0; i < rows(); ++i) {
            Lanes sum = Z[i];
            MATQUAD_UNROLLED for (Index j = 0; j < rows(); ++j) sum = fma(M[i][j], A[j], sum);
            (Z[i] = sum).store(first + i * m);
        }
    }

    /// G += ABᴴ over the columns from `first` to `last`. Of a Hermitian product, only the lower triangle is formed.
    template <bool IS_HERMITIAN, class Function>
    MATQUAD_INLINE void add_run(const Function& make, Index first, Index last, Small& G) const {
        const Index r = rows();
        const auto end = [r](Index i) { return IS_HERMITIAN ? i + 1 : r; };
        std::array<Columns, ROOM> sums;
        MATQUAD_UNROLLED for (Index i = 0; i < r; ++i) {
            MATQUAD_UNROLLED for (Index j = 0; j < end(i); ++j) sums[i][j] = 0.0;
        }
        for (Index c = first; c < last; c += LANES) {
            Columns A, B;
            make(c, A, B);
            MATQUAD_UNROLLED for (Index i = 0; i < r; ++i) {
                MATQUAD_UNROLLED for (Index j = 0; j < end(i); ++j) sums[i][j] = fma(A[i], B[j], sums[i][j]);
            }
        }
        MATQUAD_UNROLLED for (Index i = 0; i < r; ++i) {
            MATQUAD_UNROLLED for (Index j = 0; j < end(i); ++j) G[i][j] += total(sums[i][j]);
        }
    }

    /// The product ABᴴ, where `make(c, A, B)` gives the columns of both from c on.
    /// It is summed in runs, so that rounding does not grow with the number of points.
    template <bool IS_HERMITIAN, class Function>
    Small gram(Function make) const {
        constexpr Index RUN = 256 * LANES;
        const Index r = rows(), m = process_.x.size();
        Small G = by_entry(r, [](Index, Index) { return 0.0; });
        for (Index c = 0; c < m; c += RUN) add_run<IS_HERMITIAN>(make, c, min(c + RUN, m), G);
        const Small whole = by_entry(r, [&](Index i, Index j) { return IS_HERMITIAN && j > i ? G[j][i] : G[i][j]; });
        return of_whole_rows(r, whole, process_.is_complex);
    }

    /// Z = Qx − D·before. Returns ZQᴴ.
    Small multiply(const Small& D) const {
        const Small minus = by_entry(rows(), [&](Index i, Index j) { return -D[i][j]; });
        const double *x = process_.x.data(), *earlier = before_.data(), *last = Q_.data();
        return gram<false>([&, next = Z_.data(), m = Z_.shape(1)](Index c, Columns& Z, Columns& Q) {
            Columns before;
            read(earlier + c, m, before);
            read(last + c, m, Q);
            MATQUAD_UNROLLED for (Index i = 0; i < rows(); ++i) Z[i] = Q[i] * load(x[c]);
            add_product(minus, before, Z, next + c, m);
        });
    }

    /// Z −= EQ. Returns ZZᴴ.
    Small project(const Small& E) const {
        const Small minus = by_entry(rows(), [&](Index i, Index j) { return -E[i][j]; });
        return gram<true>([&, last = Q_.data(), next = Z_.data(), m = Z_.shape(1)](Index c, Columns& Z, Columns& same) {
            read(last + c, m, same);
            read(next + c, m, Z);
            add_product(minus, same, Z, next + c, m);
            MATQUAD_UNROLLED for (Index i = 0; i < rows(); ++i) same[i] = Z[i];
        });
    }

    /// Z ← MZ.
    void turn(const Small& given) const {
        const Small M = by_entry(rows(), [&](Index i, Index j) { return given[i][j]; });
        double* const next = Z_.data();
        for (Index c = 0, m = Z_.shape(1); c < m; c += LANES) {
            Columns old, Z;
            read(next + c, m, old);
            MATQUAD_UNROLLED for (Index i = 0; i < rows(); ++i) Z[i] = 0.0;
            add_product(M, old, Z, next + c, m);
        }
    }

    /// With G = ZZᴴ: D = G^(1/2) and Z ← D⁻¹Z, unless an eigenvalue of D is below `least`.
    bool orthonormalise(const Small& G, double least, Small& D) const {
        constexpr double WELL_CONDITIONED = 4;
        SquareRoot root(rows(), G, process_.is_complex);
        if (!root.is_above(least)) return false;
        turn(root.inverse());
        if (root.condition() > WELL_CONDITIONED) {
            turn(root.correct(project(by_entry(rows(), [](Index, Index) { return 0.0; }))));
        }
        D = root.matrix();
        return true;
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

void combine(Out<2> Z, In<1> a, In<2> B, In<1> c, In<2> Q, Out<1> sums) {
    constexpr Index RUN = 1024;
    const Lanes own = load(a[0]), other = -load(c[0]);
    Lanes sum = 0.0;
    for (Index first = 0; first < Z.size(); first += RUN) {
        Lanes part = 0.0;
        for (Index i = first; i < min(first + RUN, Z.size()); ++i) {
            const Lanes entries = fma(other, load(B(i, 0)), own * load(Z(i, 0)));
            store(Z(i, 0), entries);
            part = fma(entries, load(Q(i, 0)), part);
        }
        sum += part;
    }
    store(sums[0], sum);
}

Index steps(Process process, double weak, Out<3> E, Out<3> D) {
    switch (process.Q.size()) {
        case 1:
            return Stepper<1>(process).run(weak, E, D);
        case 2:
            return Stepper<2>(process).run(weak, E, D);
        case 4:
            return Stepper<4>(process).run(weak, E, D);
        default:
            return Stepper<0>(process).run(weak, E, D);
    }
}

}  // namespace matquad::lanczos
