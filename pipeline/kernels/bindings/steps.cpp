// Steps inside the kernels, bound so that each can be tested by itself.
#include "arithmetic/samples.hpp"
#include "bindings/bindings.hpp"
#include "common/lane_count.hpp"
#include "eigensolver/eigensolver.hpp"

namespace matquad::bindings {
namespace {

nb::object double_double(In<2> a, In<2> b) {
    require_shape("a", a, {2, LANES});
    require_shape("b", b, {2, LANES});
    const Result<double, 3> results(2, 2 * SAMPLE_FORMULAS, LANES);
    run(sample_formulas, Split<const double, 1>(a), Split<const double, 1>(b), Split<double, 2>(results));
    return results.array;
}

nb::object cauchy_sums(In<1> poles, In<1> charges, In<1> x) {
    require_shape("poles", poles, {charges.size() + 1});
    require_shape("x", x, charges.shape());
    const Result<double, 2> sums(x.size(), 2);
    run(multipole::cauchy_sums, poles, charges, x, sums);
    return sums.array;
}

nb::object solve_secular(In<1> poles, In<1> squares) {
    require(poles.size() > 0, "There must be a pole");
    require_shape("squares", squares, poles.shape());
    const Result<double, 2> found(poles.size(), 4);
    run(secular::solve, poles, squares, found);
    return found.array;
}

}  // namespace

void define_steps(nb::module_& module) {
    module.def("double_double", double_double);
    module.def("cauchy_sums", cauchy_sums);
    module.def("solve_secular", solve_secular);
}

}  // namespace matquad::bindings
