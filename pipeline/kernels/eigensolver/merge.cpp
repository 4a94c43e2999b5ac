// The merging half of divide and conquer for a block Jacobi matrix (Cuppen, Numer. Math. 36, 1981).
//
// Two neighbouring pieces, each with Dₖ = CCᴴ taken from its diagonal block at the cut, are joined by p updates of rank
// one: the columns of C. So besides its first and last block, the row of an eigenvector holds its products with the
// columns of C that are still to come. Eigenvalues are double-double, so that rounding does not pile up over updates.
#include "common/interrupts.hpp"
#include "eigensolver/eigensolver.hpp"
#include "eigensolver/products.hpp"
#include "eigensolver/secular.hpp"

namespace matquad::merge {
namespace {

using multipole::Box;
using multipole::distance;

/// The eigenvalues of a piece in ascending order, each with its row.
struct Eigenpairs {
    Split<double, 1> values;
    Out<2> rows;

    Index size() const { return values.size(); }
    Eigenpairs slice(Index first, Index last) const {
        return {{values.hi.slice(first, last), values.lo.slice(first, last)}, rows.slice(first, last)};
    }
};

/// Room for the updates of a piece with up to `size` eigenpairs.
struct Workspace {
    secular::Equation equation;
    Array<double, 2> value_parts;
    /// The rows that take part in an update, from the top, and the deflated ones, from the bottom.
    Array<double, 2> kept;
    Split<double, 1> deflated;  ///< The eigenvalues of the latter.
    Array<Index, 1> places;
    Array<double, 2> cauchy, result;

    Workspace(Index size, Index width)
        : equation(size, width),
          value_parts(2, size),
          kept(size, width),
          deflated(value_parts),
          places(size),
          cauchy(min(size, multipole::DIRECT_POLES), LANES),
          result(LANES, width) {}
};

/// Turn the phase of each complex eigenvector so that its entry in column z is real.
void make_real(Out<2> rows, Index z) {
    for (Index i = 0; i < rows.size(); ++i) {
        const Out<1> row = rows[i];
        const double length = std::hypot(row[z], row[z + 1]);
        if (!(length > SMALLEST_WITH_PHASE)) continue;
        const double c = row[z] / length, s = row[z + 1] / length;
        for (Index k = 0; k <= z; k += 2) {
            const double re = row[k], im = row[k + 1];
            row[k] = c * re + s * im;
            row[k + 1] = c * im - s * re;
        }
    }
}

/// Set aside the eigenpairs that the update in column z leaves alone. The others become the poles of the equation.
/// These are the ones with a negligible zⱼ, and one of each two so close that a rotation can make its zⱼ zero.
void deflate(Eigenpairs piece, Index z, Workspace& work) {
    const Out<2> rows = piece.rows, kept = work.kept;
    const multipole::Poles poles = work.equation.poles;
    double square = 0;
    for (Index i = 0; i < piece.size(); ++i) square += rows(i, z) * rows(i, z);
    const double length = sqrt(square);

    Index count = 0, bottom = piece.size();
    for (Index i = 0; i < piece.size(); ++i) {
        const Double value = get(piece.values, i);
        const double b = rows(i, z);
        if (abs(b) * length <= NEGLIGIBLE) {
            put(value, work.deflated, --bottom);
            copy_row(rows[i], kept[bottom], z + 1);
            continue;
        }
        const Index previous = max<Index>(count - 1, 0);
        const double a = kept(previous, z), gap = distance(value, get(poles, previous));
        // The rotation leaves gap·a·b/(a² + b²) off the diagonal.
        if (count > 0 && abs(gap * a * b) <= NEGLIGIBLE * (a * a + b * b)) {
            const double radius = sqrt(a * a + b * b), s = a / radius, c = b / radius;
            put(Double::sum(value.hi, value.lo - c * c * gap), work.deflated, --bottom);
            put(Double::sum(value.hi, value.lo - s * s * gap), poles, previous);
            for (Index column = 0; column <= z; column += LANES) {
                const Lanes before = load(kept(previous, column)), here = load(rows(i, column));
                store(kept(bottom, column), c * before - s * here);
                store(kept(previous, column), s * before + c * here);
            }
        } else {
            put(value, poles, count);
            copy_row(rows[i], kept[count++], z + 1);
        }
    }
    work.equation.count = count;
}

/// places[count:size] = the deflated eigenvalues in descending order. Rotations can leave them slightly out of it.
void sort_deflated(Index size, const Workspace& work) {
    for (Index i = size - 1; i >= work.equation.count; --i) {
        const Double value = get(work.deflated, i);
        Index j = i;
        for (; j + 1 < size && distance(get(work.deflated, work.places[j + 1]), value) > 0; ++j) {
            work.places[j] = work.places[j + 1];
        }
        work.places[j] = i;
    }
}

/// Write back all eigenvalues in ascending order, with the deflated rows. places[i] gets the place of root i.
void interleave(Eigenpairs piece, Index width, const Workspace& work) {
    const secular::Equation& equation = work.equation;
    sort_deflated(piece.size(), work);
    Index root = 0, bottom = piece.size() - 1;
    const auto is_root_next = [&] {
        if (root == equation.count || bottom < equation.count) return root < equation.count;
        const Double other = get(work.deflated, work.places[bottom]);
        return distance(get(equation.origins, root), other) + equation.offsets[root] <= 0;
    };
    for (Index i = 0; i < piece.size(); ++i) {
        if (is_root_next()) {
            const Double moved = Double::sum(equation.origins.hi[root], equation.offsets[root]);
            put(Double::sum(moved.hi, moved.lo + equation.origins.lo[root]), piece.values, i);
            work.places[root++] = i;
        } else {
            const Index j = work.places[bottom--];
            put(get(work.deflated, j), piece.values, i);
            copy_row(work.kept[j], piece.rows[i], width);
        }
    }
}

/// The rows of roots i to i + 7 become Σⱼ qⱼ rowⱼ / ‖q‖, where qⱼ = zⱼ/(dⱼ − λᵢ) is the eigenvector of the update.
/// `kept` holds zⱼ rowⱼ, and the far field has its sums in the first z columns and that of ‖q‖² in column z.
void transform_eight(const Box& leaf, Index i, Out<2> rows, Index z, Workspace& work) {
    secular::Equation& equation = work.equation;
    const Out<2> result = work.result, cauchy = work.cauchy;
    const DoubleLanes origin = get_lanes(equation.origins, i);
    const Lanes offset = load(equation.offsets[i]);

    clear(result, z + 1);
    Lanes far_norms = 0.0, near_norms = 0.0;
    if (equation.tree.has_far_field()) {
        equation.expansions.add_field(leaf, {origin.hi, origin.lo + offset}, result, z + 1);
        far_norms = by_lane([&](Index k) { return result(k, z); });
    }
    for (const Index number : equation.tree.neighbours(leaf)) {
        const Index first = equation.tree[number].first, last = equation.tree[number].last;
        for (Index j = first; j < last; ++j) {
            const Lanes inverse = 1.0 / (distance(get(equation.poles, j), origin) - offset);
            near_norms = fma(equation.squares[j] * inverse, inverse, near_norms);
            store(cauchy(j - first, 0), inverse);
        }
        add_transposed_product(cauchy, work.kept.slice(first, last), result, z);
    }
    const Lanes factors = 1.0 / sqrt(near_norms + far_norms);
    for (Index k = 0; k < min(LANES, leaf.last - i); ++k) copy_row(result[k], rows[work.places[i + k]], z, factors[k]);
}

/// Turn the first z columns of the rows that took part into those of the new eigenvectors.
void transform(Out<2> rows, Index z, Workspace& work) {
    secular::Equation& equation = work.equation;
    const Out<2> kept = work.kept;
    for (Index j = 0; j < equation.count; ++j) {
        copy_row(kept[j], kept[j], z, std::copysign(sqrt(equation.squares[j]), kept(j, z)));
        kept(j, z) = equation.squares[j];
    }
    if (equation.tree.has_far_field()) {
        equation.expansions.gather(equation.tree, equation.poles, kept, z + 1);
        equation.expansions.spread(equation.tree, z + 1, z);
    }
    for (const Box& leaf : equation.tree.leaves()) {
        allow_interrupt(multipole::DIRECT_POLES * (leaf.last - leaf.first) * z);
        for (Index i = leaf.first; i < leaf.last; i += LANES) transform_eight(leaf, i, rows, z, work);
    }
}

/// Add zzᵀ to the eigenproblem of a piece, where z is that column of its rows.
void update(Eigenpairs piece, Index z, Workspace& work) {
    secular::Equation& equation = work.equation;
    allow_interrupt(piece.size() * z);
    deflate(piece, z, work);
    for (Index j = 0; j < equation.count; ++j) equation.squares[j] = work.kept(j, z) * work.kept(j, z);
    if (equation.count > 0) equation.solve();
    interleave(piece, z, work);
    if (equation.count > 0) transform(piece.rows, z, work);
}

/// Sort the eigenpairs before and after the `cut` together. Each vector keeps the block at its outer end, as far as
/// that lies before column z. The block at the cut gives its products with C, which go from column z on.
void join(Eigenpairs both, Index cut, In<2> C, Index heads, Index z, const Workspace& work) {
    const Index p = C.size(), width = both.rows.shape(1);
    const Eigenpairs sorted{work.deflated, work.kept};
    clear(sorted.rows.slice(0, both.size()), width);
    Index left = 0, right = cut;
    for (Index i = 0; i < both.size(); ++i) {
        const bool from_left =
            right == both.size() || (left < cut && distance(get(both.values, left), get(both.values, right)) <= 0);
        const Index j = from_left ? left++ : right++;
        const Index outer = from_left ? heads : heads + p, inner = from_left ? heads + p : heads;
        const Out<1> source = both.rows[j], target = sorted.rows[i];
        put(get(both.values, j), sorted.values, i);
        for (Index a = 0; a < heads; ++a) target[a] = source[a];
        for (Index a = outer; a < min(outer + p, z); ++a) target[a] = source[a];
        for (Index a = 0; a < p; ++a) {
            const double component = source[inner + a];
            Index b = 0;
            for (; b + LANES <= p; b += LANES) store(target[z + b], load(target[z + b]) + component * load(C(a, b)));
            for (; b < p; ++b) target[z + b] += component * C(a, b);
        }
    }
    for (Index i = 0; i < both.size(); ++i) {
        put(get(sorted.values, i), both.values, i);
        copy_row(sorted.rows[i], both.rows[i], width);
    }
}

}  // namespace

void merge_pieces(Split<double, 1> values, Out<2> rows, Indices bounds, In<3> factors, Layout layout) {
    const Index p = factors.shape(1);
    Index largest = 0;
    for (Index i = 0; i < factors.size(); ++i) largest = max(largest, bounds[2 * i + 2] - bounds[2 * i]);
    Workspace work(largest, rows.shape(1));

    for (Index i = 0; i < factors.size(); ++i) {
        const Index first = bounds[2 * i], cut = bounds[2 * i + 1], last = bounds[2 * i + 2];
        const Eigenpairs both = Eigenpairs{values, rows}.slice(first, last);
        const Index carried = layout.heads + (last == layout.end ? p : 2 * p);
        join(both, cut - first, factors[i], layout.heads, carried, work);
        // From the last column of C to the first, so that each update has only the columns before it to transform.
        for (Index z = carried + p - layout.parts; z >= carried; z -= layout.parts) {
            if (layout.parts == 2) make_real(both.rows, z);
            update(both, z, work);
        }
    }
}

}  // namespace matquad::merge
