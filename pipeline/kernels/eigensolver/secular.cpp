#include "eigensolver/secular.hpp"

#include "common/interrupts.hpp"
#include "eigensolver/eigensolver.hpp"

namespace matquad::secular {
namespace {

using multipole::Box;
using multipole::distance;
using multipole::ORDER;
using multipole::Series;

/// The iteration is cubic, so a relative step this small leaves an error below rounding.
constexpr double LAST_STEP = 1e-5;
constexpr Index MAX_ITERATIONS = 200;
/// While a bracket still reaches the pole, a step that fails is replaced by this share of the bracket.
constexpr double TOWARDS_THE_POLE = 1e-4;

/// Append poles without weight, the first of them such that the last root lies in the left half of its gap.
void close_last_gap(multipole::Poles poles, Out<1> squares, Index count) {
    const Double last = get(poles, count - 1);
    put_lanes(last, poles, count);
    store(squares[count], 0.0);

    // The last root lies within `reach` of the last pole, once f is positive there.
    double reach = max(squares[count - 1], distance(last, get(poles, max<Index>(0, count - LANES))));
    for (Index iteration = 0; iteration < MAX_ITERATIONS; ++iteration) {
        Lanes f = 0.0;
        for (Index j = 0; j < count; j += LANES) {
            f += load(squares[j]) / (distance(get_lanes(poles, j), DoubleLanes(last)) - reach);
        }
        if (1 + total(f) >= 0) break;
        reach *= 3;
    }
    const double gap = 2.2 * reach;  // More than twice, with a margin for rounding.
    for (Index j = 0; j <= LANES; ++j) put(Double::sum(last.hi, last.lo + gap * as_float(j + 1)), poles, count + j);
}

/// What the far poles add to f, f′ and f″/2 on a leaf.
struct FarPart {
    Series f, slope, curve;
};

FarPart far_part(const multipole::Expansions& expansions, const Box& leaf) {
    FarPart far{expansions.field_series(leaf, 0), expansions.field_series(leaf, 1), {}};
    // The derivative of Σ cₖTₖ has the coefficients c′ₖ₋₁ = c′ₖ₊₁ + 2k cₖ, of which the first counts half.
    double above = 0, here = 0;
    for (Index k = ORDER - 1; k >= 0; --k) {
        far.curve[k] = here * (k > 0 ? 0.5 : 0.25) / leaf.radius;
        above = std::exchange(here, above + 2 * as_float(k) * far.slope[k]);
    }
    return far;
}

/// f, f′, f″/2, and the sum of the sizes of f's terms.
struct Values {
    Lanes f, slope, curve, size;
};

MATQUAD_INLINE Values evaluate(const Equation& equation, const Box& leaf, const FarPart& far, DoubleLanes origin,
                               Lanes offset) {
    Lanes f = 0.0, slope = 0.0, curve = 0.0;
    if (equation.tree.has_far_field()) {
        const Lanes t = leaf.within({origin.hi, origin.lo + offset});
        f = multipole::evaluate(far.f, t);
        slope = multipole::evaluate(far.slope, t);
        curve = multipole::evaluate(far.curve, t);
    }
    Lanes size = abs(f);
    for (const Index number : equation.tree.neighbours(leaf)) {
        const Box& near = equation.tree[number];
        for (Index j = near.first; j < near.last; ++j) {
            const Lanes inverse = 1.0 / (distance(get(equation.poles, j), origin) - offset);
            const Lanes term = equation.squares[j] * inverse, steeper = term * inverse;
            f += term;
            slope += steeper;
            curve = fma(steeper, inverse, curve);
            size += abs(term);
        }
    }
    return {f + 1.0, slope, curve, size + 1.0};
}

/// The root η of c + s/(left − η) + S/(right − η), the model that matches f, f′ and f″ at η = 0.
MATQUAD_INLINE Lanes gragg_step(const Values& at, Lanes left, Lanes right) {
    const Lanes a = (left + right) * at.f - left * right * at.slope;
    const Lanes b = left * right * at.f;
    const Lanes c = at.f - (left + right) * at.slope + left * right * at.curve;
    const Lanes radical = sqrt(abs(a * a - 4.0 * b * c));
    return where(a <= 0.0, a - radical, b + b) / where(a <= 0.0, c + c, a + radical);
}

/// Roots i to i + 7, by Gragg's iteration from the middle of each gap, kept inside a bracket.
void solve_eight(const Equation& equation, const Box& leaf, const FarPart& far, Index i) {
    DoubleLanes origin = get_lanes(equation.poles, i);
    const DoubleLanes next = get_lanes(equation.poles, i + 1);
    const Lanes gap = distance(next, origin);
    Lanes offset = 0.5 * gap, sign = 1.0;
    Lanes inner = 0.0, outer = offset;  // The bracket of |offset|.
    Mask active = counting() < as_float(leaf.last - i);

    for (Index iteration = 0; iteration < MAX_ITERATIONS && anywhere(active); ++iteration) {
        const Values at = evaluate(equation, leaf, far, origin, offset);
        if (iteration == 0) {  // A root in the right half is measured from the next pole.
            origin = where(at.f < 0.0, next, origin);
            sign = where(at.f < 0.0, -1.0, 1.0);
            offset *= sign;
        }
        const Lanes left = where(sign < 0.0, -gap, 0.0) - offset, right = where(sign < 0.0, 0.0, gap) - offset;
        const Lanes change = gragg_step(at, left, right);

        const Mask overshot = sign * at.f >= 0.0;
        inner = where(overshot, inner, abs(offset));
        outer = where(overshot, abs(offset), outer);
        const Lanes proposal = sign * (offset + change);
        const Mask inside = (proposal > 0.0) & (proposal >= inner) & (proposal <= outer);
        const Mask at_noise = (abs(at.f) <= EPS * at.size) | (outer - inner <= 4 * EPS * outer);
        const Lanes bisected = where(inner > 0.0, sqrt(inner * outer), TOWARDS_THE_POLE * outer);
        offset = where(active, sign * where(inside, proposal, where(at_noise, abs(offset), bisected)), offset);

        const Mask converged = inside & (abs(change) <= LAST_STEP * proposal);
        active = active & !(at_noise | converged);
    }
    put_lanes(origin, equation.origins, i);
    store(equation.offsets[i], offset);
}

/// ∫Tₖ dx over a leaf's intervals [dᵢ, λᵢ]. A unit charge density on one has the field log((λᵢ − x)/(dᵢ − x)).
Series gap_moments(const Equation& equation, const Box& leaf) {
    std::array<Lanes, ORDER + 1> rises;
    rises.fill(0.0);
    for (Index i = leaf.first; i < leaf.last; i += LANES) {
        const DoubleLanes pole = get_lanes(equation.poles, i);
        const Lanes length = distance(get_lanes(equation.origins, i), pole) + load(equation.offsets[i]);
        const Mask counts = counting() < as_float(leaf.last - i);
        const Lanes a = where(counts, leaf.within(pole), 0.0), h = where(counts, length / leaf.radius, 0.0);
        // The rise Tₖ(a + h) − Tₖ(a) has a recurrence of its own, which is free of cancellation.
        Lanes T_before = 1.0, T = a, rise_before = 0.0, rise = h;
        for (Index k = 1; k <= ORDER; ++k) {
            rises[k] += rise;
            rise_before = std::exchange(rise, 2.0 * fma(a + h, rise, h * T) - rise_before);
            T_before = std::exchange(T, 2.0 * a * T - T_before);
        }
    }
    // ∫Tₖ = Tₖ₊₁/2(k + 1) − Tₖ₋₁/2(k − 1), and ∫T₀ = T₁.
    std::array<double, ORDER + 1> terms{};
    for (Index k = 1; k <= ORDER; ++k) terms[k] = total(rises[k]) * leaf.radius / as_float(2 * k);
    Series moments{2 * terms[1]};
    for (Index k = 1; k < ORDER; ++k) moments[k] = terms[k + 1] - terms[k - 1];
    return moments;
}

/// zⱼ² = Πᵢ(λᵢ − dⱼ) / Πᵢ≠ⱼ(dᵢ − dⱼ) on a leaf, by Löwner's formula: the z for which the computed roots are exact.
/// Eigenvectors made from it are orthogonal however close the roots (Gu and Eisenstat, SIMAX 15, 1994).
/// Column 0 of the far field is the logarithm of the far factors.
void loewner(const Equation& equation, const Box& leaf) {
    const multipole::Tree& tree = equation.tree;
    const Series far = tree.has_far_field() ? equation.expansions.field_series(leaf, 0) : Series{};
    for (Index j = leaf.first; j < leaf.last; j += LANES) {
        const DoubleLanes pole = get_lanes(equation.poles, j);
        Lanes product = 1.0;
        for (const Index number : tree.neighbours(leaf)) {
            for (Index i = tree[number].first; i < tree[number].last; ++i) {
                const Lanes to_root = distance(get(equation.origins, i), pole) + equation.offsets[i];
                const Lanes to_pole = distance(get(equation.poles, i), pole);
                product *= to_root / where(abs(to_pole) > 0.0, to_pole, 1.0);
            }
        }
        if (tree.has_far_field()) {
            const Lanes logarithm = multipole::evaluate(far, leaf.within(pole));
            product *= by_lane([&](Index i) { return std::exp(logarithm[i]); });
        }
        store(equation.squares[j], product);
    }
}

}  // namespace

Equation::Equation(Index most, Index width)
    : vectors_(6, whole_lanes(most) + 2 * LANES),
      charges_(most > multipole::DIRECT_POLES ? most : 0, LANES),
      poles(vectors_[0], vectors_[1]),
      squares(vectors_[2]),
      origins(vectors_[3], vectors_[4]),
      offsets(vectors_[5]),
      expansions(most, width) {}

void Equation::solve() {
    close_last_gap(poles, squares, count);
    tree.build(poles, count);

    if (tree.has_far_field()) {  // Of f in column 0, and of f′ in column 1.
        for (Index j = 0; j < count; ++j) charges_(j, 0) = charges_(j, 1) = squares[j];
        expansions.gather(tree, poles, charges_, 2);
        expansions.spread(tree, 2, 1);
    }
    for (const Box& leaf : tree.leaves()) {
        allow_interrupt(multipole::DIRECT_POLES * (leaf.last - leaf.first));
        const FarPart far = tree.has_far_field() ? far_part(expansions, leaf) : FarPart{};
        for (Index i = leaf.first; i < leaf.last; i += LANES) solve_eight(*this, leaf, far, i);
    }

    if (tree.has_far_field()) {
        for (const Box& leaf : tree.leaves()) expansions.set_density(leaf, gap_moments(*this, leaf));
        expansions.spread(tree, 2, 1);
    }
    for (const Box& leaf : tree.leaves()) loewner(*this, leaf);
}

void solve(In<1> poles, In<1> squares, Out<2> found) {
    Equation equation(poles.size(), LANES);
    equation.count = poles.size();
    std::copy(poles.begin(), poles.end(), equation.poles.hi.begin());
    std::copy(squares.begin(), squares.end(), equation.squares.begin());
    equation.solve();
    for (Index i = 0; i < poles.size(); ++i) {
        found(i, 0) = equation.origins.hi[i];
        found(i, 1) = equation.origins.lo[i];
        found(i, 2) = equation.offsets[i];
        found(i, 3) = equation.squares[i];
    }
}

}  // namespace matquad::secular
