#include "families/families.hpp"

#include "bindings/bindings.hpp"

namespace matquad::bindings {
namespace {

Equation equation_of(In<2> rows) {
    require_shape("equation", rows, {Equation::ROWS, 2});
    return {rows};
}

/// From an array (2, 2, n) with n ≥ `least`.
Coefficients<const double> coefficients_of(In<3> both, Index least) {
    require_shape("coefficients", both, {2, 2, std::max(both.shape(2), least)});
    return Coefficients<const double>(both);
}

void require_sizes(Index n, Index p) {
    constexpr Index BEYOND_ALL_MEMORY = 1'000'000'000'000'000;  // Below this, sums of sizes cannot overflow.
    require(n > 0 && p > 0, "n and p must be positive");
    if (n > BEYOND_ALL_MEMORY || p > BEYOND_ALL_MEMORY) throw std::bad_alloc();
}

template <class Kernel, class... Parameters>
nb::object tabulated(Index n, Kernel kernel, Parameters... parameters) {
    require_sizes(n, 1);
    const Result<double, 3> both(2, 2, n);
    run(kernel, parameters..., Coefficients<double>(both));
    return both.array;
}

nb::object jacobi_coefficients(In<2> equation, Index n) {
    return tabulated(n, coefficients::jacobi, equation_of(equation));
}

nb::object laguerre_coefficients(In<2> equation, Index n) {
    return tabulated(n, coefficients::laguerre, equation_of(equation));
}

nb::object hermite_coefficients(Index n) { return tabulated(n, coefficients::hermite); }

nb::tuple matrix_gegenbauer_coefficients(Index n, Index p, double nu) {
    require_sizes(n, p);
    const Result<double, 3> beside(2, n, p - 1), diagonal(2, n, p);
    run(coefficients::matrix_gegenbauer, nu, Split<double, 2>(beside), Split<double, 2>(diagonal));
    return nb::make_tuple(beside.array, diagonal.array);
}

nb::tuple classical_rule(In<2> equation, In<3> both, double mass_hi, double mass_lo, int mass_exponent, bool symmetric,
                         double tolerance) {
    const Coefficients<const double> given = coefficients_of(both, 1);
    const Index n = given.a.size();
    const Result<double, 1> nodes(n), sizes(n);
    const Result<double, 2> directions(n, 1);
    const Result<Index, 1> exponents(n);
    directions.fill(1);
    const marching::Mass mass{mass_hi, mass_lo, mass_exponent};
    run(marching::classical_rule, equation_of(equation), given, mass, symmetric, tolerance, nodes, sizes, exponents);
    return nb::make_tuple(nodes.array, directions.array, sizes.array, exponents.array);
}

nb::tuple exponential_lanczos(In<3> both, Index n, Index p, double strength, double scale, double negligible) {
    require_sizes(n, p);
    const Coefficients<const double> given = coefficients_of(both, n + p);
    const Result<double, 4> E(2, n, p, p), D(2, n + 1, p, p);
    run(exponential::lanczos, given, strength, scale, negligible, Split<double, 3>(E), Split<double, 3>(D));
    return nb::make_tuple(E.array, D.array);
}

}  // namespace

void define_families(nb::module_& module) {
    module.def("jacobi_coefficients", jacobi_coefficients);
    module.def("laguerre_coefficients", laguerre_coefficients);
    module.def("hermite_coefficients", hermite_coefficients);
    module.def("matrix_gegenbauer_coefficients", matrix_gegenbauer_coefficients);
    module.def("classical_rule", classical_rule);
    module.def("exponential_lanczos", exponential_lanczos);
}

}  // namespace matquad::bindings
