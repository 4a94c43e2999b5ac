#include "eigensolver/eigensolver.hpp"

#include "bindings/bindings.hpp"
#include "common/lane_count.hpp"

namespace matquad::bindings {
namespace {

template <class T>
nb::tuple standardise(View<const T, 3> E, View<const T, 3> D, View<const T, 3> root, View<const T, 3> E_rest,
                      View<const T, 3> D_rest, View<const T, 3> root_rest) {
    const auto [n, p] = sizes_of_blocks(E, D);
    require_shape("root", root, {1, p, p});
    const Result<T, 4> both_E(2, n, p, p), both_D(2, n - 1, p, p);
    const Result<T, 3> both_roots(2, p, p);
    const Result<Index, 1> ranks(n);
    const auto part = [&](Index i, View<const T, 3> its_E, View<const T, 3> its_D, View<const T, 3> its_root) {
        const scaling::Blocks<T> blocks{both_E[i], both_D[i], both_roots[i]};
        if (its_E.size() == 0) return blocks;
        require(sizes_of_blocks(its_E, its_D) == sizes_of_blocks(E, D), "The remainders must match the blocks");
        require_shape("root_rest", its_root, root.shape());
        std::copy(its_E.begin(), its_E.end(), blocks.E.begin());
        std::copy_n(its_D.begin(), blocks.D.flat().size(), blocks.D.begin());
        std::copy(its_root.begin(), its_root.end(), blocks.root.begin());
        return blocks;
    };
    const auto [units, smallest_row] =
        run(scaling::standardise<T>, part(0, E, D, root), part(1, E_rest, D_rest, root_rest), ranks);
    return nb::make_tuple(both_E.array, both_D.array, both_roots.array, ranks.array, smallest_row, units.centre,
                          units.unit, units.root_unit);
}

nb::tuple normalise(In<1> values, Out<2> vectors, View<Index, 1> exponents, double centre, double unit,
                    double root_unit) {
    require_shape("vectors", vectors, {values.size(), vectors.shape(1)});
    require_shape("exponents", exponents, values.shape());
    const Result<double, 1> nodes(values.size()), sizes(values.size());
    run(scaling::normalise, values, vectors, exponents, scaling::Units{centre, unit, root_unit}, nodes, sizes);
    return nb::make_tuple(nodes.array, sizes.array);
}

/// `rows` must have whole lanes, and room for `heads` columns and so many `more`.
void require_columns(Out<2> rows, Index heads, Index more) {
    require(rows.shape(1) % LANES == 0, "The width of rows must be a multiple of LANES");
    require(0 <= heads && heads <= rows.shape(1) - more, "rows has too few columns");
}

template <class T>
void solve_pieces(View<const T, 3> E, View<const T, 3> D, Indices cuts, bool with_last, Out<2> values, Out<2> rows) {
    const auto [n, p] = sizes_of_blocks(E, D);
    require_shape("values", values, {2, n * p});
    require_shape("rows", rows, {n * p, rows.shape(1)});
    require_columns(rows, (with_last ? 2 : 1) * PARTS_OF<T> * p, 3);
    run(band::solve_pieces, floats_of(E), floats_of(D), PARTS_OF<T>, ascending_indices("cuts", cuts, 1, n), with_last,
        Split<double, 1>(values), rows);
}

void merge_pieces(Out<2> values, Out<2> rows, Indices bounds, In<3> factors, Index parts, Index heads, Index end) {
    const Index p = factors.shape(1);
    require_shape("values", values, {2, rows.size()});
    require_shape("factors", factors, {(bounds.size() - 1) / 2, p, p});
    require(factors.size() > 0 && p > 0, "There must be something to merge");
    require(parts == 1 || (parts == 2 && p % 2 == 0 && heads % 2 == 0), "parts must be 1, or 2 for a real form");
    require_columns(rows, heads, 3 * p);
    run(merge::merge_pieces, Split<double, 1>(values), rows, ascending_indices("bounds", bounds, 1, rows.size()),
        factors, merge::Layout{heads, parts, end});
}

void sturm_levels(In<4> E, In<4> D, View<const Index, 2> runs, In<2> bounds, Out<2> levels) {
    const BlockJacobi J = block_jacobi(E, D);
    require_shape("runs", runs, {runs.size(), 2});
    require_shape("bounds", bounds, runs.shape());
    require_shape("levels", levels, {levels.size(), 3});
    const Array<Index, 1> ends = indices_between("runs", runs.flat(), 0, levels.size());
    const View<const Index, 2> checked(ends.data(), runs.shape());
    for (Index r = 0; r < runs.size(); ++r) require(checked(r, 0) < checked(r, 1), "A run must not be empty");
    run(sturm::find_levels, J, checked, bounds, levels);
}

}  // namespace

void define_eigensolver(nb::module_& module) {
    module.def("standardise", standardise<double>);
    module.def("standardise", standardise<Complex>);
    module.def("normalise", normalise);
    module.def("solve_pieces", solve_pieces<double>);
    module.def("solve_pieces", solve_pieces<Complex>);
    module.def("merge_pieces", merge_pieces);
    module.def("sturm_levels", sturm_levels);
    module.attr("LANES") = LANES;
}

}  // namespace matquad::bindings
