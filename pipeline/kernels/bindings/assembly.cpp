#include "assembly/assembly.hpp"

#include "bindings/bindings.hpp"

namespace matquad::bindings {
namespace {

nodes::Zeros zeros_of(In<1> values, In<1> sizes, Indices exponents) {
    require(values.size() > 0, "There must be a zero");
    require_shape("sizes", sizes, values.shape());
    require_shape("exponents", exponents, values.shape());
    return {values, sizes, exponents};
}

nb::tuple scalar_nodes(In<1> values, In<1> sizes, Indices exponents) {
    const Index n = values.size();
    const Result<double, 1> places(n), log_scales(n);
    const Result<double, 3> weights(n, 1, 1);
    const Result<double, 2> root_vectors(1, n);
    const Result<Index, 1> counts(n);
    counts.fill(1);
    root_vectors.fill(1);
    run(nodes::scalar_nodes, zeros_of(values, sizes, exponents), nodes::Rule<double>{places, weights, log_scales});
    return nb::make_tuple(places.array, counts.array, weights.array, log_scales.array, root_vectors.array);
}

template <class T>
nb::tuple matrix_nodes(In<1> values, View<const T, 2> directions, In<1> sizes, Indices exponents, In<1> scales) {
    const nodes::Zeros given = zeros_of(values, sizes, exponents);
    const Index p = std::max<Index>(directions.shape(1), 1);
    require_shape("directions", directions, {values.size(), p});
    if (scales.size() > 0) require_shape("scales", scales, values.shape());

    const Result<Index, 1> counts = result_of(run(nodes::multiplicities, values, scales, p));
    const Index k = counts.size();
    const Result<double, 1> places(k), log_scales(k);
    const Result<T, 3> weights(k, p, p);
    const Result<T, 2> root_vectors(p, values.size());
    run(nodes::matrix_nodes<T>, given, directions, counts, nodes::Rule<T>{places, weights, log_scales}, root_vectors);
    return nb::make_tuple(places.array, counts.array, weights.array, log_scales.array, root_vectors.array);
}

int flaw_in_form(In<1> places, Indices counts, In<1> log_scales, In<1> root_vectors, Index p, Index order) {
    return run(self_check::flaw_in_form, places, counts, log_scales, root_vectors, p, order);
}

template <class T>
double trace_error(In<1> places, Indices counts, View<const T, 3> E, View<const T, 3> D) {
    require(places.size() > 0, "There must be a node");
    require_shape("multiplicities", counts, places.shape());
    sizes_of_blocks(E, D);
    return run(self_check::trace_error, places, counts, floats_of(E), floats_of(D));
}

template <class T>
double resolvent_error(In<1> places, View<const T, 3> weights, View<const T, 3> E, View<const T, 3> D,
                       View<const T, 2> root) {
    require(places.size() > 0, "There must be a node");
    const Index p = sizes_of_blocks(E, D).second;
    require_shape("weights", weights, {places.size(), p, p});
    require_shape("root", root, {p, p});
    return run(self_check::resolvent_error, places, floats_of(weights), floats_of(E), floats_of(D), floats_of(root));
}

}  // namespace

void define_assembly(nb::module_& module) {
    module.def("scalar_nodes", scalar_nodes);
    module.def("matrix_nodes", matrix_nodes<double>);
    module.def("matrix_nodes", matrix_nodes<Complex>);
    module.def("flaw_in_form", flaw_in_form);
    module.def("trace_error", trace_error<double>);
    module.def("trace_error", trace_error<Complex>);
    module.def("resolvent_error", resolvent_error<double>);
    module.def("resolvent_error", resolvent_error<Complex>);
    module.attr("MISCOUNTED") = int{self_check::MISCOUNTED};
    module.attr("UNEVEN") = int{self_check::UNEVEN};
    module.attr("NOT_FINITE") = int{self_check::NOT_FINITE};
    module.attr("UNORDERED") = int{self_check::UNORDERED};
}

}  // namespace matquad::bindings
