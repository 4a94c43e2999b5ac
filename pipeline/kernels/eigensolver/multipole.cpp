#include "eigensolver/multipole.hpp"

#include "common/interrupts.hpp"
#include "eigensolver/eigensolver.hpp"
#include "eigensolver/products.hpp"

namespace matquad::multipole {
namespace {

/// Each of two far boxes lies this many half-widths from the other's centre, so the error is 5^−ORDER.
constexpr double SEPARATION = 2.6;

struct Chebyshev {
    Series points, barycentric_weights;
    std::array<Series, ORDER> lagrange_series;  ///< The Lagrange polynomial of each point.
};

const Chebyshev& chebyshev() {
    static const Chebyshev tables = [] {
        Chebyshev made{};
        for (Index a = 0; a < ORDER; ++a) {
            const double angle = PI * (as_float(a) + 0.5) / ORDER;
            made.points[a] = std::cos(angle);
            made.barycentric_weights[a] = a % 2 == 0 ? std::sin(angle) : -std::sin(angle);
            for (Index k = 0; k < ORDER; ++k) {
                // k times the angle is reduced exactly, in units of π / 2·ORDER.
                const Index turn = (2 * a + 1) * k % (4 * ORDER), reduced = min(turn, 4 * ORDER - turn);
                made.lagrange_series[a][k] = std::cos(PI * as_float(reduced) / (2 * ORDER)) * (k > 0 ? 2 : 1) / ORDER;
            }
        }
        return made;
    }();
    return tables;
}

bool far_apart(const Box& a, const Box& b) {
    return abs(a.centre - b.centre) >= SEPARATION * max(a.radius, b.radius) + min(a.radius, b.radius);
}

/// The box over [left, right], a little wider for the second parts of the poles.
Box box_over(Index number, Index first, Index last, double left, double right) {
    return {number, first, last, (left + right) / 2, (right - left) / 2 + 2 * EPS * max(abs(left), abs(right)), 0, 0};
}

Index leaves_for(Index count) {
    Index leaves = 1;
    while (count > DIRECT_POLES && count > leaves * LEAF_POLES) leaves *= 2;
    return leaves;
}

/// basis[a, column : column + 8] = the Lagrange polynomial of Chebyshev point a at t, by the barycentric formula.
void lagrange(Lanes t, Out<2> basis, Index column) {
    // This changes nothing unless t is the point itself, and then gives the right limit.
    constexpr double OFF_THE_POINT = 1e-100;
    const Chebyshev& tables = chebyshev();
    Lanes denominator = 0.0;
    for (Index a = 0; a < ORDER; ++a) {
        const Lanes term = tables.barycentric_weights[a] / ((t - tables.points[a]) + OFF_THE_POINT);
        store(basis(a, column), term);
        denominator += term;
    }
    const Lanes factor = 1.0 / denominator;
    for (Index a = 0; a < ORDER; ++a) store(basis(a, column), load(basis(a, column)) * factor);
}

/// basis[a, b] = the parent's Lagrange polynomial a at the child's point b.
void child_basis(const Box& parent, const Box& child, Out<2> basis) {
    for (Index b = 0; b < ORDER; b += LANES) {
        lagrange(parent.within({child.centre, child.radius * load(chebyshev().points[b])}), basis, b);
    }
}

/// matrix[b, a] = 1/(the source's point b − the target's point a).
void cauchy_matrix(const Box& source, const Box& target, Out<2> matrix) {
    const Series& points = chebyshev().points;
    for (Index a = 0; a < ORDER; a += LANES) {
        const Lanes offsets = (source.centre - target.centre) - target.radius * load(points[a]);
        for (Index b = 0; b < ORDER; ++b) store(matrix(b, a), 1.0 / (offsets + source.radius * points[b]));
    }
}

/// field[a] += Σ matrix[b, a]² sources[b, column].
void add_squared_kernel(In<2> matrix, In<2> sources, Index column, Series& field) {
    for (Index a = 0; a < ORDER; a += LANES) {
        Lanes sum = load(field[a]);
        for (Index b = 0; b < ORDER; ++b) {
            const Lanes entry = load(matrix(b, a));
            sum = fma(entry * entry, sources(b, column), sum);
        }
        store(field[a], sum);
    }
}

}  // namespace

void Tree::build(Poles poles, Index count) {
    leaf_count_ = leaves_for(count);
    boxes_.resize(box_count());
    const auto bound = [&](Index leaf) {
        return min(count, LANES * (leaf * (whole_lanes(count) / LANES) / leaf_count_));
    };
    for (Index leaf = 0; leaf < leaf_count_; ++leaf) {
        const Index first = bound(leaf), last = bound(leaf + 1), number = leaf_count_ + leaf;
        boxes_[number] = box_over(number, first, last, poles.hi[first], poles.hi[last]);
    }
    for (Index number = leaf_count_ - 1; number > 0; --number) {
        const Box &left = boxes_[2 * number], &right = boxes_[2 * number + 1];
        boxes_[number] =
            box_over(number, left.first, right.last, left.centre - left.radius, right.centre + right.radius);
    }
    find_neighbours();
}

// A box's neighbours are among the children of its parent's neighbours.
void Tree::find_neighbours() {
    neighbours_.assign(1, 1);
    boxes_[1].last_neighbour = 1;
    for (Index number = 2; number < box_count(); ++number) {
        Box& box = boxes_[number];
        const Box& parent = boxes_[number / 2];
        allow_interrupt(parent.last_neighbour - parent.first_neighbour);
        box.first_neighbour = static_cast<Index>(neighbours_.size());
        for (Index i = parent.first_neighbour; i < parent.last_neighbour; ++i) {
            for (const Index other : {2 * neighbours_[i], 2 * neighbours_[i] + 1}) {
                if (!far_apart(box, boxes_[other])) neighbours_.push_back(other);
            }
        }
        box.last_neighbour = static_cast<Index>(neighbours_.size());
    }
}

Expansions::Expansions(Index count, Index width)
    : sources_(count > DIRECT_POLES ? 2 * leaves_for(count) : 0, ORDER, width),
      fields_(sources_.size(), ORDER, width),
      matrix_(count > DIRECT_POLES ? ORDER : 0, LEAF_POLES + LANES) {}

void Expansions::gather(const Tree& tree, Poles poles, In<2> charges, Index width) {
    for (const Box& leaf : tree.leaves()) {
        allow_interrupt(ORDER * LEAF_POLES * width);
        for (Index j = leaf.first; j < leaf.last; j += LANES) {
            lagrange(leaf.within(get_lanes(poles, j)), matrix_, j - leaf.first);
        }
        clear(sources_[leaf.number], width);
        add_product(matrix_, charges.slice(leaf.first, leaf.last), sources_[leaf.number], width);
    }
}

void Expansions::set_density(const Box& leaf, const Series& moments) {
    const Out<2> sources = sources_[leaf.number];
    clear(sources, LANES);
    for (Index a = 0; a < ORDER; ++a) {
        const Series& polynomial = chebyshev().lagrange_series[a];
        double charge = 0;
        for (Index k = ORDER - 1; k >= 0; --k) charge = fma(polynomial[k], moments[k], charge);
        sources(a, 0) = charge;
    }
}

// The far boxes whose parents are not far from this one's. The field of all others comes down from the parent.
void Expansions::add_far_boxes(const Tree& tree, const Box& box, Index width, Index squared) {
    const Out<2> field = fields_[box.number];
    Series of_squares{};
    for (const Index uncle : tree.neighbours(tree[box.number / 2])) {
        allow_interrupt(ORDER * ORDER * width);
        for (const Index other : {2 * uncle, 2 * uncle + 1}) {
            if (!far_apart(box, tree[other])) continue;
            cauchy_matrix(tree[other], box, matrix_);
            add_transposed_product(matrix_, sources_[other], field, width);
            add_squared_kernel(matrix_, sources_[other], squared, of_squares);
        }
    }
    for (Index a = 0; a < ORDER; ++a) field(a, squared) = of_squares[a];
}

void Expansions::spread(const Tree& tree, Index width, Index squared) {
    // Nothing is far from the root, so the boxes below this number need not pass anything up, or take anything down.
    constexpr Index FIRST_GRANDCHILD = 4;
    for (Index number = 1; number < tree.leaves().size(); ++number) clear(sources_[number], width);
    for (Index number = tree.box_count() - 1; number >= FIRST_GRANDCHILD; --number) {
        child_basis(tree[number / 2], tree[number], matrix_);
        add_product(matrix_, sources_[number], sources_[number / 2], width);
    }
    for (Index number = 2; number < tree.box_count(); ++number) {
        clear(fields_[number], width);
        add_far_boxes(tree, tree[number], width, squared);
        if (number < FIRST_GRANDCHILD) continue;
        child_basis(tree[number / 2], tree[number], matrix_);
        add_transposed_product(matrix_, fields_[number / 2], fields_[number], width);
    }
}

Series Expansions::field_series(const Box& leaf, Index column) const {
    const In<2> field = fields_[leaf.number];
    const Chebyshev& tables = chebyshev();
    // The mean goes round the transform, whose rounding would turn it into ripples.
    const double middle = field(ORDER / 2, column);
    Series series;
    for (Index k = 0; k < ORDER; k += LANES) {
        Lanes sum = 0.0;
        for (Index a = 0; a < ORDER; ++a) sum = fma(field(a, column) - middle, load(tables.lagrange_series[a][k]), sum);
        store(series[k], sum);
    }
    series[0] += middle;
    return series;
}

void Expansions::add_field(const Box& leaf, DoubleLanes x, Out<2> result, Index width) {
    lagrange(leaf.within(x), matrix_, 0);
    add_transposed_product(matrix_, fields_[leaf.number], result, width);
}

void cauchy_sums(In<1> poles, In<1> charges, In<1> x, Out<2> sums) {
    const Index count = charges.size();
    const Array<double, 2> parts(2, count + LANES), columns(count, LANES), far(LANES, LANES);
    std::copy(poles.begin(), poles.end(), parts.data());
    for (Index j = 0; j < count; ++j) columns(j, 0) = columns(j, 1) = charges[j];

    Tree tree;
    tree.build(Poles(parts), count);
    Expansions expansions(count, LANES);
    if (tree.has_far_field()) {
        expansions.gather(tree, Poles(parts), columns, 2);
        expansions.spread(tree, 2, 1);
    }
    for (const Box& leaf : tree.leaves()) {
        for (Index i = leaf.first; i < leaf.last; ++i) {
            clear(far, LANES);
            if (tree.has_far_field()) expansions.add_field(leaf, DoubleLanes(x[i]), far, 2);
            Double sum(far(0, 0)), sum_of_squares(far(0, 1));
            for (const Index near : tree.neighbours(leaf)) {
                for (Index j = tree[near].first; j < tree[near].last; ++j) {
                    const double term = charges[j] / (poles[j] - x[i]);
                    sum = sum + term;
                    sum_of_squares = sum_of_squares + term / (poles[j] - x[i]);
                }
            }
            sums(i, 0) = sum.hi;
            sums(i, 1) = sum_of_squares.hi;
        }
    }
}

}  // namespace matquad::multipole
