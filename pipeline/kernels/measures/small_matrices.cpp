#include "measures/small_matrices.hpp"

namespace matquad::lanczos {
namespace {

/// Jacobi's rotations, which leave the eigenvalues on the diagonal of A. Returns the eigenvectors as rows.
Small diagonalise(Index r, Small& A) {
    constexpr int MOST_SWEEPS = 20;
    Small U = by_entry(r, [](Index i, Index j) { return i == j ? 1.0 : 0.0; });
    const auto rotate = [](double& a, double& b, double c, double s) {
        const double first = a;
        a = c * first - s * b;
        b = s * first + c * b;
    };
    bool has_turned = true;
    for (int sweep = 0; has_turned && sweep < MOST_SWEEPS; ++sweep) {
        has_turned = false;
        for (Index i = 0; i < r; ++i) {
            for (Index j = 0; j < i; ++j) {
                if (!(abs(A[i][j]) > EPS / 8 * min(A[i][i], A[j][j]))) continue;
                const double ratio = (A[j][j] - A[i][i]) / (2 * A[i][j]);
                const double t = std::copysign(1.0, ratio) / (abs(ratio) + sqrt(1 + ratio * ratio));
                const double c = 1 / sqrt(1 + t * t), s = c * t;
                for (Index k = 0; k < r; ++k) rotate(A[i][k], A[j][k], c, s);
                for (Index k = 0; k < r; ++k) rotate(A[k][i], A[k][j], c, s);
                for (Index k = 0; k < r; ++k) rotate(U[i][k], U[j][k], c, s);
                A[i][j] = A[j][i] = 0;
                has_turned = true;
            }
        }
    }
    return U;
}

Small product(Index r, const Small& A, const Small& B) {
    return by_entry(r, [&](Index i, Index j) {
        double sum = 0;
        for (Index k = 0; k < r; ++k) sum += A[i][k] * B[k][j];
        return sum;
    });
}

Small transposed(Index r, const Small& A) {
    return by_entry(r, [&](Index i, Index j) { return A[j][i]; });
}

/// In a real form, the row of an imaginary part follows that of its real part.
Index other_part(Index i) { return i % 2 == 0 ? i + 1 : i - 1; }

}  // namespace

Small hermitian(Index r, const Small& A, bool is_complex) {
    const auto mean = [&](Index i, Index j) { return (A[i][j] + A[j][i]) / 2; };
    return by_entry(r, [&](Index i, Index j) {
        const double sign = i % 2 == j % 2 ? 1 : -1;
        return is_complex ? (mean(i, j) + sign * mean(other_part(i), other_part(j))) / 2 : mean(i, j);
    });
}

Small of_whole_rows(Index r, const Small& products, bool is_complex) {
    // The real form of a product adds the products of real parts to those of imaginary parts.
    return by_entry(r, [&](Index i, Index j) {
        const double sign = i % 2 == j % 2 ? 1 : -1;
        return is_complex ? products[i][j] + sign * products[other_part(i)][other_part(j)] : products[i][j];
    });
}

SquareRoot::SquareRoot(Index r, const Small& G, bool is_complex) : r_(r), is_complex_(is_complex) {
    Small squares = by_entry(r, [&](Index i, Index j) { return G[i][j]; });
    axes_ = diagonalise(r, squares);
    for (Index k = 0; k < r; ++k) s_[k] = sqrt(squares[k][k]);
    D_ = hermitian(r, from_axes(by_entry(r, [&](Index i, Index j) { return i == j ? s_[i] : 0; })), is_complex);
}

bool SquareRoot::is_above(double least) const {
    constexpr double SMALLEST = 1e-140;  // Its square is about to underflow.
    return std::all_of(s_.begin(), s_.begin() + r_, [&](double s) { return s > max(least, SMALLEST) && s < INFINITE; });
}

double SquareRoot::condition() const {
    const auto [low, high] = std::minmax_element(s_.begin(), s_.begin() + r_);
    return *high / *low;
}

Small SquareRoot::inverse() const {
    return hermitian(r_, from_axes(by_entry(r_, [&](Index i, Index j) { return i == j ? 1 / s_[i] : 0; })),
                     is_complex_);
}

// In the axes, D gains Δᵢⱼ = sᵢsⱼδᵢⱼ/(sᵢ + sⱼ), which solves DΔ + ΔD = DδD. The rows are multiplied by I − D⁻¹Δ.
Small SquareRoot::correct(const Small& found) {
    const auto identity = [](Index i, Index j) { return i == j ? 1.0 : 0.0; };
    const Small delta = in_axes(by_entry(r_, [&](Index i, Index j) { return found[i][j] - identity(i, j); }));
    const Small relative =
        from_axes(by_entry(r_, [&](Index i, Index j) { return s_[j] * delta[i][j] / (s_[i] + s_[j]); }));
    const Small gain = product(r_, D_, relative);
    D_ = hermitian(r_, by_entry(r_, [&](Index i, Index j) { return D_[i][j] + gain[i][j]; }), is_complex_);
    return by_entry(r_, [&](Index i, Index j) { return identity(i, j) - relative[i][j]; });
}

Small SquareRoot::in_axes(const Small& A) const { return product(r_, product(r_, axes_, A), transposed(r_, axes_)); }

Small SquareRoot::from_axes(const Small& A) const { return product(r_, product(r_, transposed(r_, axes_), A), axes_); }

}  // namespace matquad::lanczos
