// The loops that form the arrays of a rule, and those that check them. They share nothing with the solver.
#pragma once

#include <vector>

#include "common/arrays.hpp"

namespace matquad {

namespace nodes {

/// Ascending zeros. Zero i has the weight sizes[i] · 2^exponents[i] · ddᴴ, for a unit vector d.
struct Zeros {
    In<1> values, sizes;
    Indices exponents;
};

/// The arrays of a rule with k distinct nodes. `weights` (k, p, p) starts as zeros.
template <class T>
struct Rule {
    Out<1> nodes;
    View<T, 3> weights;
    Out<1> log_scales;
};

/// For p = 1, where each zero is a node.
void scalar_nodes(Zeros zeros, Rule<double> rule);

/// How many zeros each node has. Zeros are one node if they agree to rounding, relative to `scales` or, if that is
/// empty, to the largest.
std::vector<Index> multiplicities(In<1> zeros, In<1> scales, Index p);

/// For any p, with the `directions` (N, p) of the zeros, which are real or complex.
/// `root_vectors` (p, N) get the columns of the pivoted Cholesky factor of each weight of trace 1.
template <class T>
void matrix_nodes(Zeros zeros, View<const T, 2> directions, Indices multiplicities, Rule<T> rule,
                  View<T, 2> root_vectors);

}  // namespace nodes

namespace self_check {

enum Flaw : std::uint8_t { SOUND, MISCOUNTED, UNEVEN, NOT_FINITE, UNORDERED };

/// The first thing that is wrong with the form of a rule that should have `order` zeros. Its root vectors are flat.
Flaw flaw_in_form(In<1> nodes, Indices multiplicities, In<1> log_scales, In<1> root_vectors, Index p, Index order);

/// The error in Σx = trace J and Σx² = trace J², relative to the largest node. These see a node however small its
/// weight. A complex entry of E or D takes two columns.
double trace_error(In<1> nodes, Indices multiplicities, In<3> E, In<3> D);

/// How far Σ Λᵢ/(z − xᵢ) is from root [(z − J)⁻¹]₀₀ rootᴴ, at eight z close to the nodes. The matrices are all real,
/// or else all complex.
double resolvent_error(In<1> nodes, In<3> weights, In<3> E, In<3> D, In<2> root);

}  // namespace self_check

}  // namespace matquad
