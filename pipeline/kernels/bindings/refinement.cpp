#include "refinement/refinement.hpp"

#include <nanobind/stl/tuple.h>

#include "bindings/bindings.hpp"

namespace matquad::bindings {
namespace {

RootVectors root_vectors_of(Out<1> values, Out<2> vectors, View<Index, 1> exponents, Index p) {
    require_shape("vectors", vectors, {values.size(), p});
    require_shape("exponents", exponents, values.shape());
    return {values, vectors, exponents};
}

nb::tuple judge(In<1> values, In<1> scales, In<2> heads, In<2> mass_root, double growth, double crowd, double small) {
    const Index p = mass_root.size();
    require(values.size() > 0, "There must be a zero");
    require_shape("scales", scales, values.shape());
    require_shape("mass_root", mass_root, {p, p});
    require_shape("heads", heads, {values.size(), std::max(heads.shape(1), p)});
    const Result<double, 2> vectors(values.size(), p);
    const mixing::Doubtful found = run(mixing::judge, values, scales, heads, mass_root, growth, crowd, small, vectors);
    return nb::make_tuple(vectors.array, result_of(found.singles).array, result_of(found.rooms).array,
                          result_of(found.clustered).array);
}

nb::object refine_singles(In<4> E, In<4> D, In<3> mass_root, Indices chosen, In<1> rooms, Out<1> values, Out<2> vectors,
                          View<Index, 1> exponents) {
    const BlockJacobi J = block_jacobi(E, D);
    require_shape("rooms", rooms, chosen.shape());
    const Result<bool, 1> done(chosen.size());
    run(newton::refine_singles, J, split_matrix("mass_root", mass_root, J.p()),
        indices_between("chosen", chosen, 0, values.size() - 1), rooms,
        root_vectors_of(values, vectors, exponents, J.p()), done);
    return done.array;
}

nb::tuple refine_clusters(In<4> E, In<4> D, In<3> mass_root, In<1> shifts, Index m, Index parts, double settled,
                          bool whole) {
    const BlockJacobi J = block_jacobi(E, D);
    const Index count = shifts.size(), n = J.n(), p = J.p();
    require(0 < m && m <= n * p, "m must lie from 1 to n·p");
    require(parts == 1 || (parts == 2 && p % 2 == 0 && m % 2 == 0), "parts must be 1, or 2 for a real form");
    const Result<double, 3> heads(count, m, p), inverses(count, m, m);
    const Result<Index, 1> exponents(count);
    const Result<double, 1> changes(count);
    const Result<double, 4> vectors(count, m, whole ? n : 0, p);
    run(inverse_iteration::refine_clusters, J, split_matrix("mass_root", mass_root, p), parts, settled, shifts,
        inverse_iteration::Clusters{heads, exponents, changes, inverses, vectors});
    return nb::make_tuple(heads.array, exponents.array, changes.array, inverses.array, vectors.array);
}

/// From a tuple of the fields of `Panels`, in their order.
using PanelArrays = std::tuple<In<1>, In<1>, Out<6>, Out<4>, View<Index, 1>, Out<1>>;

panels::Panels panels_of(const PanelArrays& arrays, Index p) {
    const auto& [centres, radii, series, roots, exponents, noise] = arrays;
    require_shape("radii", radii, centres.shape());
    require_shape("series", series, {centres.size(), 2, p, p, 2, panels::WIDTH});
    require_shape("roots", roots, {centres.size(), 2, p, p});
    require_shape("exponents", exponents, centres.shape());
    require_shape("noise", noise, centres.shape());
    return {centres, radii, series, roots, exponents, noise};
}

void advance_panels(In<4> E, In<4> D, Index first, Index last, const PanelArrays& arrays) {
    const BlockJacobi J = block_jacobi(E, D);
    require(0 <= first && first <= last && last <= J.n(), "The steps must lie from 0 to n");
    run(panels::advance, J, first, last, panels_of(arrays, J.p()));
}

nb::object panel_roots(In<4> E, In<4> D, const PanelArrays& arrays, Indices starts, Out<1> values, Out<2> vectors,
                       View<Index, 1> exponents) {
    const BlockJacobi J = block_jacobi(E, D);
    const panels::Panels given = panels_of(arrays, J.p());
    require(J.n() >= 2, "There must be two blocks or more");
    require_shape("starts", starts, {given.centres.size() + 1});
    const Result<bool, 1> done(values.size());
    run(panels::find_roots, J, given, ascending_indices("starts", starts, 0, values.size()),
        root_vectors_of(values, vectors, exponents, J.p()), done);
    return done.array;
}

}  // namespace

void define_refinement(nb::module_& module) {
    module.def("judge", judge);
    module.def("refine_singles", refine_singles);
    module.def("refine_clusters", refine_clusters);
    module.def("advance_panels", advance_panels);
    module.def("panel_roots", panel_roots);
    module.attr("CLUSTER_GAP") = CLUSTER_GAP;
    module.attr("PANEL_FIRST") = panels::FIRST;
    module.attr("PANEL_WIDTH") = panels::WIDTH;
}

}  // namespace matquad::bindings
