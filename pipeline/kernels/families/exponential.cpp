// Block Lanczos in double-double for w(x) R Rᵀ, with R = e^(Ax) and w a classical weight of mass 1.
//
// Qₖ = Pₖ R is held as its coefficients in w's orthonormal polynomials: one p×p block for each degree. Both R and its
// inverse have degree p − 1, so only the degrees within p − 1 of k occur, and a step costs O(p⁴) whatever k is.
#include "arithmetic/double_double.hpp"
#include "common/interrupts.hpp"
#include "families/families.hpp"

namespace matquad::exponential {
namespace {

/// The iteration gains a factor of 2.25 in the smallest eigenvalue at each step, so this covers a condition of 1e20.
constexpr Index MAX_ROOT_ITERATIONS = 60;
/// It is quadratic, so after a correction this small the roots are right to double-double.
constexpr double LAST_CORRECTION = 2e-16;
/// Outside this range of sizes the second parts underflow, or the first overflow.
constexpr double SMALLEST_GRAM = 1e-280, LARGEST_GRAM = 1e280;

/// A p×p matrix whose rows are padded to whole lanes.
using Block = Split<double, 2>;

/// Blocks in a ring: block m + count takes the place of block m.
class Blocks {
  public:
    Blocks(Index count, Index p) : parts_(count, 2, p, whole_lanes(p)) {}
    Block operator[](Index m) const { return Block(parts_[m % parts_.size()]); }

  private:
    Array<double, 4> parts_;
};

/// A matrix polynomial, by its blocks for the degrees `low` to `high` − 1.
struct Polynomial {
    Blocks blocks;
    Index low = 0, high = 0;

    explicit Polynomial(Index p) : blocks(2 * p + 2, p) {}
    Block operator[](Index m) const { return blocks[m]; }
    bool has(Index m) const { return low <= m && m < high; }
};

/// Y += factor · X.
void add_multiple(Double factor, const Block& X, const Block& Y) {
    for (Index j = 0; j < X.size(); j += LANES) {
        for (Index i = 0; i < X.size(); ++i)
            put_lanes(multiply_add(factor, get_lanes(X, i, j), get_lanes(Y, i, j)), Y, i, j);
    }
}

/// C += power · A B, for a power of two of either sign.
void add_product(double power, const Block& A, const Block& B, const Block& C) {
    const Index p = A.size();
    if (p > LANES) allow_interrupt(p * p * p);
    for (Index j = 0; j < p; j += LANES) {
        for (Index k = 0; k < p; ++k) {
            const DoubleLanes b = scaled(get_lanes(B, k, j), power);
            for (Index i = 0; i < p; ++i) {
                if (A.hi(i, k) != 0) put_lanes(multiply_add(get(A, i, k), b, get_lanes(C, i, j)), C, i, j);
            }
        }
    }
}

/// X = diagonal · I.
void reset(const Block& X, double diagonal = 0) {
    for (Index i = 0; i < X.size(); ++i) {
        for (Index j = 0; j < X.hi.shape(1); j += LANES) put_lanes(DoubleLanes(0.0), X, i, j);
        X.hi(i, i) = diagonal;
    }
}

/// The largest entry of X − diagonal · I.
double largest_entry(const Block& X, double diagonal = 0) {
    double largest = 0;
    for (Index i = 0; i < X.size(); ++i) {
        for (Index j = 0; j < X.size(); ++j) largest = max(largest, abs(X.hi(i, j) - (i == j ? diagonal : 0)));
    }
    return largest;
}

/// The largest sum of a row, which bounds the eigenvalues.
double row_norm(const Block& X) {
    double largest = 0;
    for (Index i = 0; i < X.size(); ++i) {
        double sum = 0;
        for (Index j = 0; j < X.size(); ++j) sum += abs(X.hi(i, j));
        largest = max(largest, sum);
    }
    return largest;
}

/// G^(1/2) and G^(−1/2), by the coupled Newton–Schulz iteration: T = (3I − ZY)/2, Y ← YT, Z ← TZ.
/// False if G is too ill-conditioned. It needs four `spare` blocks.
bool square_roots(const Block& G, const Block& root, const Block& inverse_root, const Blocks& spare) {
    const double bound = row_norm(G);
    if (!(SMALLEST_GRAM < bound && bound < LARGEST_GRAM)) return false;
    const Double size = sqrt(Double(bound)), inverse = 1.0 / size;

    Block Y = spare[0], Z = spare[1], next = spare[2];
    const Block T = spare[3];
    reset(Y);
    add_multiple(inverse * inverse, G, Y);
    reset(Z, 1);
    for (Index iteration = 0; iteration < MAX_ROOT_ITERATIONS; ++iteration) {
        reset(T, 1.5);
        add_product(-0.5, Z, Y, T);
        reset(next);
        add_product(1, Y, T, next);
        std::swap(Y, next);
        reset(next);
        add_product(1, T, Z, next);
        std::swap(Z, next);
        if (max(largest_entry(T, 1), abs(T.lo(0, 0))) < LAST_CORRECTION) {
            reset(root);
            add_multiple(size, Y, root);
            reset(inverse_root);
            add_multiple(inverse, Z, inverse_root);
            return true;
        }
    }
    return false;
}

/// R = scale · e^(Ax), whose j-th superdiagonal is scale · (strength · x)ʲ/j!.
void expand_factor(Coefficients<const double> w, double strength, double scale, Polynomial& R) {
    const Index p = R[0].size();
    const Array<Double, 2> term(p + 1, p + 1);  // term(j, m) is the coefficient of degree m in superdiagonal j.
    term(0, 0) = Double(scale);
    for (Index j = 0; j < p; ++j) {
        allow_interrupt(p * p);
        for (Index m = 0; m <= j; ++m) {
            for (Index i = 0; i + j < p; ++i) put(term(j, m), R[m], i, i + j);
            const Double share = term(j, m) * strength / as_float(j + 1);
            term(j + 1, m) = term(j + 1, m) + share * get(w.a, m);
            term(j + 1, m + 1) = share * get(w.b, m);
            if (m > 0) term(j + 1, m - 1) = term(j + 1, m - 1) + share * get(w.b, m - 1);
        }
    }
    R.high = p;
}

/// Drop the blocks at both ends that are negligible beside that of degree k.
void trim(Polynomial& Z, Index k, double negligible) {
    const double small = negligible * largest_entry(Z[k]);
    while (Z.high > Z.low + 1 && largest_entry(Z[Z.high - 1]) < small) --Z.high;
    while (Z.high > Z.low + 1 && largest_entry(Z[Z.low]) < small) ++Z.low;
}

/// G = ∫ A Bᵀ w = Σ Aₘ Bₘᵀ, over the degrees of B.
void inner_product(const Polynomial& A, const Polynomial& B, const Block& G, const Block& transposed) {
    reset(G);
    for (Index m = B.low; m < B.high; ++m) {
        const Block block = B[m];
        for (Index i = 0; i < G.size(); ++i) {
            for (Index j = 0; j < G.size(); ++j) put(get(block, j, i), transposed, i, j);
        }
        add_product(1, A[m], transposed, G);
    }
}

/// Q = M Z.
void multiply(const Block& M, const Polynomial& Z, Polynomial& Q) {
    Q.low = Z.low;
    Q.high = Z.high;
    for (Index m = Z.low; m < Z.high; ++m) {
        reset(Q[m]);
        add_product(1, M, Z[m], Q[m]);
    }
}

/// Z = x Q − D before, where the recurrence of w gives the product with x.
void three_terms(Coefficients<const double> w, const Polynomial& Q, const Block& D, const Polynomial& before,
                 Polynomial& Z) {
    Z.low = max<Index>(Q.low - 1, 0);
    Z.high = Q.high + 1;
    for (Index m = Z.low; m < Z.high; ++m) {
        reset(Z[m]);
        if (Q.has(m - 1)) add_multiple(get(w.b, m - 1), Q[m - 1], Z[m]);
        if (Q.has(m)) add_multiple(get(w.a, m), Q[m], Z[m]);
        if (Q.has(m + 1)) add_multiple(get(w.b, m), Q[m + 1], Z[m]);
        if (before.has(m)) add_product(-1, D, before[m], Z[m]);
    }
}

void keep(const Block& X, Split<double, 3> blocks, Index k) {
    for (Index i = 0; i < X.size(); ++i) {
        for (Index j = 0; j < X.size(); ++j) put(get(X, i, j), blocks, k, i, j);
    }
}

}  // namespace

void lanczos(Coefficients<const double> w, double strength, double scale, double negligible, Split<double, 3> E,
             Split<double, 3> D) {
    const Index n = E.size(), p = E.hi.shape(1);
    for (const Out<3>& part : {E.hi, E.lo, D.hi, D.lo}) part.fill(NOT_A_NUMBER);
    Polynomial before(p), Q(p), Z(p);
    const Blocks spare(4, p), named(4, p);
    const Block gram = named[0], diagonal = named[1], coupling = named[2], inverse = named[3];

    expand_factor(w, strength, scale, Z);
    for (Index k = 0; k <= n; ++k) {
        allow_interrupt(1000 * p);
        // Here Z = Dₖ Qₖ.
        trim(Z, k, negligible);
        inner_product(Z, Z, gram, spare[0]);
        if (!square_roots(gram, coupling, inverse, spare)) return;
        keep(coupling, D, k);
        if (k == n) return;

        std::swap(before, Q);
        multiply(inverse, Z, Q);
        three_terms(w, Q, coupling, before, Z);
        inner_product(Z, Q, diagonal, spare[0]);
        for (Index m = Q.low; m < Q.high; ++m) add_product(-1, diagonal, Q[m], Z[m]);
        keep(diagonal, E, k);
        Z.low = max(Z.low, k + 2 - p);  // Lower degrees hold only rounding.
    }
}

}  // namespace matquad::exponential
