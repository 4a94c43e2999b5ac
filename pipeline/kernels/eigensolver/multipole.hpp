// Cauchy sums Σⱼ qⱼ/(dⱼ − x) in linear time: a fast multipole method on the line.
//
// The kernel is interpolated at Chebyshev points (Fong and Darve, J. Comput. Phys. 228, 2009). Sorted poles are split
// by index into a complete binary tree: box 1 is the root and box b has the children 2b and 2b + 1. Each box has two
// expansions, of ORDER rows each: its sources as charges at its Chebyshev points, and the field of all far boxes at
// those points. Columns are independent sets of charges, handled eight at a time.
#pragma once

#include <vector>

#include "arithmetic/double_double.hpp"

namespace matquad::multipole {

constexpr Index ORDER = 24;
/// Up to so many poles are summed directly. More are split into leaves of at most the second number.
constexpr Index DIRECT_POLES = 256, LEAF_POLES = 64;

/// Ascending double-double numbers, with room for a lane's worth beyond the last.
using Poles = Split<double, 1>;

/// d − x, which is right to its own size however close they are.
template <class Part>
MATQUAD_INLINE Part distance(DoubleOf<Part> d, DoubleOf<Part> x) {
    return (d.hi - x.hi) + (d.lo - x.lo);
}
MATQUAD_INLINE Lanes distance(Double d, DoubleLanes x) { return distance(DoubleLanes(d), x); }

/// A box of the tree. It holds the poles `first` to `last` − 1, and the gap after each.
struct Box {
    Index number, first, last;
    double centre, radius;
    Index first_neighbour, last_neighbour;

    /// The points x in the coordinate that maps the box to [−1, 1].
    MATQUAD_INLINE Lanes within(DoubleLanes x) const { return ((x.hi - centre) + x.lo) * (1.0 / radius); }
};

class Tree {
  public:
    /// Cover `count` poles. One more pole closes the last gap.
    void build(Poles poles, Index count);

    bool has_far_field() const { return leaf_count_ > 1; }
    const Box& operator[](Index number) const { return boxes_[number]; }
    Index box_count() const { return 2 * leaf_count_; }
    View<const Box, 1> leaves() const { return {&boxes_[leaf_count_], {leaf_count_}}; }

    /// The numbers of the boxes on the same level that are too close to interpolate, the box itself among them.
    Indices neighbours(const Box& box) const {
        return {neighbours_.data() + box.first_neighbour, {box.last_neighbour - box.first_neighbour}};
    }

  private:
    void find_neighbours();

    Index leaf_count_ = 0;
    std::vector<Box> boxes_;
    std::vector<Index> neighbours_;
};

/// The coefficients of Σ cₖTₖ(t).
using Series = std::array<double, ORDER>;

/// Clenshaw's recurrence.
MATQUAD_INLINE Lanes evaluate(const Series& series, Lanes t) {
    const Lanes twice = t + t;
    Lanes b1 = 0.0, b2 = 0.0;
    for (Index k = ORDER - 1; k > 0; --k) b2 = std::exchange(b1, fma(twice, b1, series[k] - b2));
    return fma(t, b1, series[0] - b2);
}

/// The expansions of all boxes. Sources go in, `spread` is called, and fields come out.
class Expansions {
  public:
    /// Room for a tree over so many poles.
    Expansions(Index count, Index width);

    /// The sources of each leaf, from the first `width` columns of the `charges` at its poles.
    void gather(const Tree& tree, Poles poles, In<2> charges, Index width);

    /// Column 0 of a leaf's sources, from a charge density ρ with the `moments` ∫Tₖ ρ dx.
    void set_density(const Box& leaf, const Series& moments);

    /// From the sources of the leaves to their fields. Column `squared` gets the kernel 1/(d − x)² instead.
    void spread(const Tree& tree, Index width, Index squared);

    /// One column of a leaf's field.
    Series field_series(const Box& leaf, Index column) const;

    /// Add the first `width` columns of a leaf's field at eight points to the rows of `result` (8, …).
    void add_field(const Box& leaf, DoubleLanes x, Out<2> result, Index width);

  private:
    void add_far_boxes(const Tree& tree, const Box& box, Index width, Index squared);

    Array<double, 3> sources_, fields_;  ///< (boxes, ORDER, width)
    Array<double, 2> matrix_;            ///< (ORDER, LEAF_POLES + LANES): work space
};

}  // namespace matquad::multipole
