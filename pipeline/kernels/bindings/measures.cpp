#include "measures/measures.hpp"

#include "bindings/bindings.hpp"
#include "common/lane_count.hpp"

namespace matquad::bindings {
namespace {

template <class T>
nb::tuple balance_panels(View<const T, 4> values, In<2> logs, bool is_factor, double spike) {
    const Index k = values.size(), p = values.shape(2);
    require_shape("values", values, {k, panels::ALL, p, is_factor ? values.shape(3) : p});
    require_shape("logs", logs, {k, panels::ALL});
    const Result<T, 4> W(k, panels::ALL, p, p);
    const Result<double, 2> log_sizes(k, p), peaks(k, p);
    const Result<bool, 1> spiky(k);
    run(panels::balance<T>, panels::Samples<T>{values, logs, is_factor}, spike, W, log_sizes, peaks, spiky);
    return nb::make_tuple(W.array, log_sizes.array, peaks.array, spiky.array);
}

nb::tuple fit_panels(In<3> W, In<2> places, In<2> to_series, In<2> legendre) {
    using panels::ALL, panels::EXTRA, panels::INNER;
    const Index k = W.size(), m = W.shape(2);
    require_shape("W", W, {k, ALL, m});
    require_shape("places", places, {k, EXTRA});
    require_shape("to_series", to_series, {INNER, INNER});
    require_shape("legendre", legendre, {INNER, INNER});
    const Result<double, 2> tails(k, m), spectrum(k, INNER), wiggles(k, INNER), heights(k, ALL);
    const Result<double, 3> misses(k, EXTRA, m);
    const Result<double, 1> variation(k);
    run(panels::fit, W, places, to_series, legendre, panels::Fit{tails, spectrum, misses, wiggles, heights, variation});
    return nb::make_tuple(tails.array, spectrum.array, misses.array, wiggles.array, heights.array, variation.array);
}

nb::tuple cholesky_factors(In<3> W, double asymmetry, bool only_pivots) {
    const Index m = W.size(), p = W.shape(1);
    require_shape("W", W, {m, p, p});
    const Result<double, 3> R(only_pivots ? 0 : m, p, p);
    const Result<double, 1> pivots(m);
    run(cholesky::factor, W, asymmetry, R, pivots);
    return nb::make_tuple(R.array, pivots.array);
}

Index lanczos_steps(In<1> x, Out<3> blocks, View<Index, 1> lifts, Index lift_depth, bool is_complex, double weak,
                    Out<3> E, Out<3> D) {
    const Index r = blocks.shape(1), m = x.size();
    require(0 < r && r <= lanczos::MOST_ROWS, "A block has too many rows, or none");
    require(r % 2 == 0 || !is_complex, "A complex block must have an even number of rows");
    require(m % LANES == 0, "The number of points must be a multiple of LANES");
    require(0 <= lift_depth && lift_depth < 1000, "lift_depth must lie in the range of float64");
    require_shape("blocks", blocks, {2, r, m});
    if (lifts.size() > 0) require_shape("lifts", lifts, {m});
    require_shape("E", E, {E.size(), r, r});
    require_shape("D", D, {E.size() + 1, r, r});
    return run(lanczos::steps, lanczos::Process{x, blocks[1], blocks[0], lifts, lift_depth, is_complex}, weak, E, D);
}

nb::object combine_columns(Out<2> Z, In<1> a, In<2> B, In<1> c, In<2> Q) {
    require_shape("Z", Z, {Z.size(), LANES});
    require_shape("B", B, Z.shape());
    require_shape("Q", Q, Z.shape());
    require_shape("a", a, {LANES});
    require_shape("c", c, {LANES});
    const Result<double, 1> sums(LANES);
    run(lanczos::combine, Z, a, B, c, Q, sums);
    return sums.array;
}

nb::object log_kernel_sums(In<1> x, In<2> first, In<3> E, In<3> D, In<3> inverses) {
    const Index r = first.size();
    require_shape("E", E, {E.size(), r, r});
    require_shape("D", D, E.shape());
    require_shape("inverses", inverses, E.shape());
    const Result<double, 2> logs(x.size(), first.shape(1));
    run(lanczos::log_kernels, x, first, E, D, inverses, logs);
    return logs.array;
}

}  // namespace

void define_measures(nb::module_& module) {
    module.def("balance_panels", balance_panels<double>);
    module.def("balance_panels", balance_panels<Complex>);
    module.def("fit_panels", fit_panels);
    module.def("cholesky_factors", cholesky_factors);
    module.def("lanczos_steps", lanczos_steps);
    module.def("combine_columns", combine_columns);
    module.def("log_kernel_sums", log_kernel_sums);
    module.attr("LANCZOS_ROWS") = lanczos::MOST_ROWS;
}

}  // namespace matquad::bindings
