// Symmetric matrices of up to `lanczos::MOST_ROWS` rows, held on the stack.
#pragma once

#include "common/floats.hpp"
#include "measures/measures.hpp"

namespace matquad::lanczos {

/// Only the first r rows and columns are ever set.
using Small = std::array<std::array<double, MOST_ROWS>, MOST_ROWS>;

/// The matrix with the entries f(i, j).
template <class Function>
Small by_entry(Index r, Function f) {
    Small A;
    for (Index i = 0; i < r; ++i) {
        for (Index j = 0; j < r; ++j) A[i][j] = f(i, j);
    }
    return A;
}

/// Σₖ f(k).
template <class Function>
double summed(Index r, Function f) {
    double sum = 0;
    for (Index k = 0; k < r; ++k) sum += f(k);
    return sum;
}

/// The nearest symmetric matrix, or the nearest real form of a Hermitian one.
inline Small hermitian(Index r, const Small& A, bool is_complex) {
    const auto mean = [&](Index i, Index j) { return (A[i][j] + A[j][i]) / 2; };
    return by_entry(r, [&](Index i, Index j) {
        const double sign = i % 2 == j % 2 ? 1 : -1;
        return is_complex ? (mean(i, j) + sign * mean(i ^ 1, j ^ 1)) / 2 : mean(i, j);
    });
}

/// Jacobi's rotations, which leave the eigenvalues on the diagonal of A. Returns the eigenvectors as rows.
inline Small diagonalise(Index r, Small& A) {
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

}  // namespace matquad::lanczos
