// From a block Jacobi matrix of order N to a real tridiagonal one, in O(N²p), by chasing bulges with Householder's
// reflections.
//
// Before sweep s, the rows from s on fall into windows of p, and the matrix is block tridiagonal in those: window k has
// the diagonal block Aₖ and the coupling Cₖ to the next. The sweep reflects each window in turn, such that the first
// row of the window before it reaches only its own first row. So each first row can then pass to the window before,
// and that of window 0 is finished.
//
// Row i is always at place i mod p of its window. A row that passes on thus takes the place of the one that has left,
// and nothing else moves. Rows beyond the end of the matrix are zeros.
#include <tuple>

#include "arithmetic/complex_lanes.hpp"
#include "common/interrupts.hpp"
#include "eigensolver/eigensolver.hpp"

namespace matquad::band {
namespace {

/// A row is not reflected if all that should vanish is as short as this.
constexpr double NEGLIGIBLE_TAIL = NEGLIGIBLE / 8;
/// So many sweeps follow each other while their windows are in the cache, each so many windows behind the last.
/// One would do, but a step would then have to wait for the stores of the step before it.
constexpr Index SWEEPS_TOGETHER = 4, LAG = 2;

/// H = I − β gᴴg, for a row g.
struct Reflection {
    Out<1> g;
    double beta;
};

/// The matrix in its new basis, and the outer blocks of each vector of that.
struct Tridiagonal {
    Out<1> diagonal, beside;
    Out<2> rows;
};

/// How many entries of a row are taken at once. The smallest blocks would leave most of the eight lanes empty.
constexpr Index width_for(Index P) { return P == 0 ? LANES : P < 4 ? 1 : max<Index>(4, registers::WIDTH); }

/// P is the size of a block if that is known when compiling, or else 0.
template <Index PARTS, Index P, Index WIDTH = width_for(P)>
class Chase : Rows<PARTS, WIDTH> {
    using R = Rows<PARTS, WIDTH>;
    using Number = typename R::Number;
    using Run = typename R::Run;
    using R::get, R::put, R::get_run, R::put_run;

  public:
    /// Room for so many blocks.
    Chase(Index most, Index p, bool with_last)
        : p_(p),
          with_last_(with_last),
          A_(most + 1, p, R::floats(p)),
          C_(most + 1, p, R::floats(p)),
          last_(with_last ? most + 1 : 0, p, R::floats(p)),
          first_(p, R::floats(p)),
          reflections_(SWEEPS_TOGETHER, 2, R::floats(p)),
          work_(3, R::floats(p)) {}

    void reduce(In<3> E, In<3> D, const Tridiagonal& result) {
        const Index p = block_size(), order = result.diagonal.size();
        start(E, D);
        std::array<Reflection, SWEEPS_TOGETHER> H{};
        for (Index leader = 0; leader < order; leader += SWEEPS_TOGETHER) {
            const Index count = min(SWEEPS_TOGETHER, order - leader), windows = (order - leader + p - 1) / p;
            for (Index wave = 0; wave <= windows + LAG * (count - 1); ++wave) {
                allow_interrupt(count * p * p);
                for (Index i = 0; i < count; ++i) {
                    const Index k = wave - LAG * i;
                    if (0 <= k && k <= windows) step(leader + i, k, H[i], reflections_[i], result);
                }
            }
        }
        result.beside[order - 1] = 0;
    }

  private:
    MATQUAD_INLINE Index block_size() const { return P > 0 ? P : p_; }

    /// Take sweep s through window k. H is its reflection for that window, and becomes the one for the next.
    MATQUAD_INLINE void step(Index s, Index k, Reflection& H, Out<2> room, const Tridiagonal& result) {
        const Index q = s % block_size();
        if (k == 0) H = s > 0 ? first_reflection(q, room[0], result.beside[s - 1]) : Reflection{work_[2], 0};
        if (s + k * block_size() < result.diagonal.size()) H = reflect_window(k, q, H, room[(k + 1) % 2]);
        if (k == 0) finish(q, result.diagonal[s], result.rows[s]);
        if (k > 0) pass_on(k, q);
    }

    void start(In<3> E, In<3> D) {
        const Index n = E.size(), p = block_size();
        for (const Out<3>& blocks : {Out<3>(A_), Out<3>(C_), Out<3>(last_)}) blocks.fill(0);
        first_.fill(0);
        work_.fill(0);
        phase_ = 1.0;
        for (Index i = 0; i < p; ++i) {
            put(1.0, first_[i], i);
            if (with_last_) put(1.0, last_[n - 1][i], i);
            for (Index k = 0; k < n; ++k) {
                for (Index j = 0; j < p; ++j) put(Rows<PARTS>::get(E[k][i], j), A_[k][i], j);
                for (Index j = 0; j < p && k + 1 < n; ++j) put(Rows<PARTS>::get(D[k][i], j), C_[k][i], j);
            }
        }
    }

    /// The reflection that leaves of a row c only its entry at place q. The row becomes its g, and `left` that entry.
    MATQUAD_INLINE Reflection reflection_of(Out<1> c, Index q, Number& left) const {
        typename R::RealRun squares = 0.0;
        MATQUAD_UNROLLED for (Index j = 0; j < block_size(); j += WIDTH) {
            squares = fma(1.0 - R::unit_run(q, j), squared_size(get_run(c, j)), squares);
        }
        const double tail = total(squares);
        const Number pivot = left = get(c, q);
        if (!(tail > NEGLIGIBLE_TAIL * NEGLIGIBLE_TAIL)) return {c, 0};
        const double length = sqrt(tail + squared_size(pivot));
        const Number phase = polar(pivot).second;
        left = -length * phase;
        // A whole store, since a load of eight cannot take one of them from a store that is still under way.
        const Index j = q - q % WIDTH;
        put_run(fma(Run(length * phase), Run(R::unit_run(q, j)), get_run(c, j)), c, j);
        return {c, 2 / (squared_size(get(c, q)) + tail)};
    }

    /// That of window 0, from the row that was finished last. Its one entry beside the diagonal is made positive.
    Reflection first_reflection(Index q, Out<1> g, double& beside) {
        std::copy(work_[2].begin(), work_[2].end(), g.begin());
        Number left = 0.0;
        const Reflection H = reflection_of(g, q, left);
        std::tie(beside, phase_) = polar(conjugate(left) * phase_);
        if (beside == 0) phase_ = 1.0;
        return H;
    }

    /// β g X, in the run of columns from c on.
    MATQUAD_INLINE Run times(Reflection H, In<2> X, Index c) const {
        const Index p = block_size();
        Run even = 0.0, odd = 0.0;
        MATQUAD_UNROLLED for (Index i = 0; i + 1 < p; i += 2) {
            even = fma(Run(get(H.g, i)), get_run(X[i], c), even);
            odd = fma(Run(get(H.g, i + 1)), get_run(X[i + 1], c), odd);
        }
        if (p % 2 == 1) even = fma(Run(get(H.g, p - 1)), get_run(X[p - 1], c), even);
        return H.beta * (even + odd);
    }

    /// Σⱼ aⱼ conj(bⱼ).
    MATQUAD_INLINE Number inner(In<1> a, In<1> b) const {
        Run sum = 0.0;
        MATQUAD_UNROLLED for (Index c = 0; c < block_size(); c += WIDTH) {
            sum = fma(get_run(a, c), conjugate(get_run(b, c)), sum);
        }
        return total(sum);
    }

    /// X ← HX.
    MATQUAD_INLINE void reflect_rows(Out<2> X, Reflection H) const {
        MATQUAD_UNROLLED for (Index c = 0; c < block_size(); c += WIDTH) {
            const Run u = -times(H, X, c);
            MATQUAD_UNROLLED for (Index i = 0; i < block_size(); ++i) {
                put_run(fma(Run(conjugate(get(H.g, i))), u, get_run(X[i], c)), X[i], c);
            }
        }
    }

    /// A ← HAH = A − gᴴw − wᴴg, with w = y − (β y gᴴ/2) g and y = β g A.
    MATQUAD_INLINE void reflect_diagonal(Out<2> A, Reflection H) const {
        const Index p = block_size();
        const Out<1> w = work_[0];
        MATQUAD_UNROLLED for (Index c = 0; c < p; c += WIDTH) { put_run(times(H, A, c), w, c); }
        const double share = -H.beta / 2 * real_part(inner(w, H.g));
        MATQUAD_UNROLLED for (Index c = 0; c < p; c += WIDTH) {
            put_run(get_run(w, c) + share * get_run(H.g, c), w, c);
        }
        MATQUAD_UNROLLED for (Index c = 0; c < p; c += WIDTH) {
            const Run w_here = get_run(w, c), g_here = get_run(H.g, c);
            MATQUAD_UNROLLED for (Index i = 0; i < p; ++i) {
                const Run change = Run(conjugate(get(H.g, i))) * w_here + Run(conjugate(get(w, i))) * g_here;
                put_run(get_run(A[i], c) - change, A[i], c);
            }
        }
    }

    /// C ← C + gᴴu + t g′, which is HCH′ for u = −β g C and the right column t.
    MATQUAD_INLINE void reflect_coupling(Out<2> C, In<1> u, Reflection H, Reflection next) const {
        const Index p = block_size();
        const Out<1> t = work_[0];
        const Number overlap = inner(u, next.g);
        MATQUAD_UNROLLED for (Index i = 0; i < p; ++i) {
            put(-next.beta * fma(conjugate(get(H.g, i)), overlap, inner(C[i], next.g)), t, i);
        }
        MATQUAD_UNROLLED for (Index c = 0; c < p; c += WIDTH) {
            const Run u_here = get_run(u, c), g_here = get_run(next.g, c);
            MATQUAD_UNROLLED for (Index i = 0; i < p; ++i) {
                const Run reflected = fma(Run(conjugate(get(H.g, i))), u_here, get_run(C[i], c));
                put_run(fma(Run(get(t, i)), g_here, reflected), C[i], c);
            }
        }
    }

    /// Reflect window k by H. Returns the H′ of the next window, which leaves of row q of HC only its entry at place q.
    /// Its g is put in `room`.
    Reflection reflect_window(Index k, Index q, Reflection H, Out<1> room) const {
        const Out<2> C = C_[k];
        const Out<1> u = work_[1];
        MATQUAD_UNROLLED for (Index c = 0; c < block_size(); c += WIDTH) {
            const Run here = -times(H, C, c);
            put_run(here, u, c);
            put_run(fma(Run(conjugate(get(H.g, q))), here, get_run(C[q], c)), room, c);
        }
        Number left = 0.0;
        const Reflection next = reflection_of(room, q, left);
        // Rows pass only to the window before, so none beyond window 0 has a share in the first block.
        if (k == 0) reflect_rows(first_, H);
        if (with_last_) reflect_rows(last_[k], H);
        reflect_diagonal(A_[k], H);
        reflect_coupling(C, u, H, next);
        put(left, C[q], q);
        return next;
    }

    /// `row` ← how the first row of window k will be coupled to that window, once it has left.
    MATQUAD_INLINE void leave(Index k, Index q, Out<1> row) const {
        MATQUAD_UNROLLED for (Index c = 0; c < block_size(); c += WIDTH) { put_run(get_run(A_[k][q], c), row, c); }
        put(get(C_[k][q], q), row, q);
    }

    /// Move the first row of window k, at place q, to the window before.
    void pass_on(Index k, Index q) const {
        const Index p = block_size();
        const Out<2> A = A_[k - 1], C = C_[k - 1];
        MATQUAD_UNROLLED for (Index i = 0; i < p; ++i) {
            const Number entry = get(C[i], q);
            put(entry, A[i], q);
            put(conjugate(entry), A[q], i);
            put(0.0, C[i], q);
        }
        put(real_part(get(A_[k][q], q)), A[q], q);
        leave(k, q, C[q]);
        for (Index c = 0; c < p && with_last_; c += WIDTH) put_run(get_run(last_[k][q], c), last_[k - 1][q], c);
    }

    /// Write out the first row of window 0.
    void finish(Index q, double& diagonal, Out<1> row) const {
        const Index p = block_size();
        diagonal = real_part(get(A_[0][q], q));
        leave(0, q, work_[2]);
        for (Index j = 0; j < p; ++j) Rows<PARTS>::put(conjugate(get(first_[q], j)) * phase_, row, j);
        for (Index j = 0; j < p && with_last_; ++j)
            Rows<PARTS>::put(conjugate(get(last_[0][q], j)) * phase_, row, p + j);
        first_[q].fill(0);
    }

    /// The size of a number and its phase, which is 1 where underflow leaves that unsure.
    MATQUAD_INLINE static std::pair<double, Number> polar(Number x) {
        if constexpr (PARTS == 1) {
            return {abs(x), std::copysign(1.0, x)};
        } else {
            const double size = sqrt(squared_size(x));
            return {size, size > SMALLEST_WITH_PHASE ? Number(x.re / size, x.im / size) : Number(1.0)};
        }
    }

    Index p_;
    bool with_last_;
    Array<double, 3> A_, C_;
    Array<double, 3> last_;         ///< the conjugate of the last block of each basis vector, window by window,
    Array<double, 2> first_;        ///< and of the first
    Array<double, 3> reflections_;  ///< room for the last two of each sweep
    Array<double, 2> work_;         ///< two spare rows, and the couplings of the row that was finished last
    Number phase_ = 1.0;            ///< by which the next finished vector is turned, to make its coupling positive
};

template <Index PARTS, Index P>
void solve_all(In<3> E, In<3> D, Indices cuts, bool with_last, Split<double, 1> values, Out<2> rows) {
    const Index p = E.shape(1), heads = (with_last ? 2 : 1) * PARTS * p;
    Index most = 0;
    for (Index piece = 0; piece + 1 < cuts.size(); ++piece) most = max(most, cuts[piece + 1] - cuts[piece]);
    Chase<PARTS, P> chase(most, p, with_last);
    const Array<double, 2> bands(2, most * p);
    for (Index piece = 0; piece + 1 < cuts.size(); ++piece) {
        const Index first = cuts[piece], last = cuts[piece + 1], top = first * p, bottom = last * p;
        const Out<1> diagonal = bands[0].slice(0, bottom - top), beside = bands[1].slice(0, bottom - top);
        const Out<2> own = rows.slice(top, bottom);
        chase.reduce(E.slice(first, last), D.slice(first, last - 1), {diagonal, beside, own});
        tridiagonal::solve(diagonal, beside, heads, {values.hi.slice(top, bottom), values.lo.slice(top, bottom)}, own);
    }
}

}  // namespace

void solve_pieces(In<3> E, In<3> D, Index parts, Indices cuts, bool with_last, Split<double, 1> values, Out<2> rows) {
    auto* solve = parts == 2 ? solve_all<2, 0> : solve_all<1, 0>;
    if constexpr (registers::HAS_FMA) {  // Elsewhere the loops are not what takes the time.
        if (parts == 1 && E.shape(1) == 1) solve = solve_all<1, 1>;
        if (parts == 1 && E.shape(1) == 2) solve = solve_all<1, 2>;
        if (parts == 1 && E.shape(1) == 4) solve = solve_all<1, 4>;
    }
    solve(E, D, cuts, with_last, values, rows);
}

}  // namespace matquad::band
