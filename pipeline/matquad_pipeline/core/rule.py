"""A quadrature rule ∫ F W Gᴴ dx ≈ Σ F(xᵢ) Λᵢ G(xᵢ)ᴴ (Sinap and Van Assche, section 5)."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, as_numbers, outer_sums, read_only
from ..common.display import Summarised, Summary, counted, exponential, first_and_last
from ..common.errors import InputError
from ..common.limits import flag
from ..specs.kinds import KIND_TABLE, degree_of
from . import upward
from .interpolant import Interpolant
from .quadrature_sum import AtNodes, Elementwise, Integrand, Weights, values_at
from .recurrence import Recurrence, block_identities
from .weight import Weight

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_ARRAYS = ("nodes", "multiplicities", "weights", "log_scales", "root_vectors")
_ENTRIES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class Rule(Summarised):
    """A rule with k distinct nodes for a p×p weight. Its arrays are read-only.

    Rules are equal if their names, kinds, supports and numbers are, exactly. `residual` and `source` do not count.
    """

    weight: str
    """The canonical spec of a family, or the name of a weight."""
    kind: str
    """Such as "gauss" or "lobatto"."""
    nodes: Array
    """(k,): the distinct zeros of det Pₙ, ascending."""
    multiplicities: Array
    """(k,): each at most p; they sum to `recurrence.order`, which is n·p at full rank."""
    weights: Array
    """(k, p, p): the matrices Λᵢ, which may underflow to zero."""
    log_scales: Array
    """(k,): log trace Λᵢ, always finite."""
    root_vectors: Array
    """(p, order): node i has columns Vᵢ with Pₙ(xᵢ)Vᵢ = 0 and VᵢVᵢᴴ = `unit_weights[i]`."""
    recurrence: Recurrence
    """The blocks of which this is the Gauss rule. Those of a companion rule are altered."""
    residual: float
    """The result of the rule's self-check."""
    support: tuple[float, float] | None
    """The smallest interval that holds the weight, if it is known. Its ends may be infinite."""
    source: Weight | None = None
    """The weight before any mapping, for `plot`. It may hold a user's function, so it is never pickled or stored."""
    exact_to: int | None = None
    """The degree of a rule whose kind and size do not fix it."""

    def __post_init__(self) -> None:
        held = vars(self)
        for name in _ARRAYS:
            if held[name].flags.writeable:
                held[name] = read_only(held[name])

    @property
    def n(self) -> int:
        """The size of the rule: the number of blocks of its recurrence."""
        return self.recurrence.n

    @property
    def p(self) -> int:
        """The size of the weight matrices."""
        return self.recurrence.p

    @property
    def degree(self) -> int:
        """The rule is exact for polynomials with deg F + deg G up to this, or for none if it is −1."""
        return degree_of(self.kind, self.n) if self.exact_to is None else self.exact_to

    @cached_property
    def unit_weights(self) -> Array:
        """(k, p, p): Λᵢ / trace Λᵢ, accurate even where Λᵢ underflows."""
        return read_only(outer_sums(self.root_vectors, self.multiplicities))

    def scalar(self) -> tuple[Array, Array]:
        """The nodes and the weights of a rule with p = 1, as two real vectors."""
        if self.p != 1:
            raise InputError(f"scalar needs p = 1, and {self} has matrix weights. Use nodes and weights, or integrate.")
        return self.nodes, self.weights[:, 0, 0].real

    def integrate(
        self, F: Integrand, G: Integrand | None = None, *, vectorized: bool = False, elementwise: bool = False
    ) -> Any:
        """Σ F(xᵢ) Λᵢ G(xᵢ)ᴴ, where G defaults to the identity.

        F and G are callables, or arrays of values with the node axis first. A value is a (q, p) matrix, or a scalar,
        which stands for that multiple of I. A callable gets one x at a time, or all nodes at once if `vectorized`.
        Weights that underflow count at their true size.
        """
        nodes, p = self.nodes, len(self.root_vectors)
        if elementwise is not False and flag("elementwise", elementwise):
            many = Elementwise(F, p, vectorized)
            G = None if G is None else values_at("G", G, nodes, p, vectorized)
            return many.shaped(self.integrate(many(nodes), G))
        f = AtNodes.of("F", F, nodes, p, vectorized)
        return self._terms.integral(f, None if G is None else AtNodes.of("G", G, nodes, p, vectorized))

    @cached_property
    def _terms(self) -> Weights:
        return Weights(self.weights, self.log_scales, self.root_vectors, self.multiplicities, self.recurrence.mass_root)

    def lagrange(self, x: ArrayLike) -> Array:
        """The cardinal functions Wᵢ(x) as (…, k, p, p): Wᵢ(xⱼ)Vⱼ is Vⱼ for i = j, and otherwise zero."""
        return self._basis.cardinal_functions(x)

    def interpolate(self, F: Integrand, *, vectorized: bool = False) -> Interpolant:
        """The polynomial P of degree n − 1 with P(xᵢ)Vᵢ = F(xᵢ)Vᵢ. F is given as for `integrate`.

        Where blocks lose rank there are many, and this is the one made of the Pₖ. It follows F only on the range of W.
        """
        return self._basis.interpolant(AtNodes.of("F", F, self.nodes, self.p, vectorized).array)

    @cached_property
    def _basis(self) -> "upward.CardinalBasis":
        return upward.CardinalBasis(self.recurrence, self.nodes, self.multiplicities, self.log_scales)

    def resolvent(self, z: ArrayLike) -> Array:
        """Σ Λᵢ/(z − xᵢ), with shape z.shape + (p, p)."""
        points, weights = as_numbers("z", z), self.weights.reshape(len(self.nodes), -1)
        flat, step = points.ravel(), max(1, _ENTRIES_AT_ONCE // len(self.nodes))
        if (poles := np.isin(flat, self.nodes)).any():
            raise InputError(f"z = {flat[poles][0]} is a pole of the resolvent. Move it off the real axis.")
        values = np.empty((len(flat), self.p**2), np.result_type(points, weights))
        weights = weights.astype(values.dtype, copy=False)
        for start in range(0, len(flat), step):
            values[start : start + step] = (1 / (flat[start : start + step, None] - self.nodes)) @ weights
        return values.reshape(*points.shape, self.p, self.p)

    def star(self) -> tuple[Array, Array]:
        """The energies εⱼ (N,) and couplings Vⱼ (p, N) of the bath sites whose Σ VⱼVⱼᴴ δ(εⱼ) is this rule."""
        sizes = np.repeat(np.exp(self.log_scales / 2), self.multiplicities)
        return np.repeat(self.nodes, self.multiplicities), self.root_vectors * sizes

    def affine(self, scale: float, shift: float = 0.0) -> Self:
        """The rule carried to y = scale·x + shift, with the same weights. A negative scale reverses the nodes."""
        numbers = as_numbers("(scale, shift)", (scale, shift))
        if numbers.shape != (2,) or np.iscomplexobj(numbers) or not numbers[0]:
            raise InputError(f"affine needs a real scale other than 0 and a real shift, not {scale} and {shift}.")
        scale, shift = numbers.tolist()
        support = self.support and tuple(sorted(scale * end + shift for end in self.support))
        name = f"{self.weight} at y = {scale!r} x + {shift!r}"
        moved = self._moved(0.0, scale, shift, 1.0, weight=name, support=support, source=None)
        if scale > 0:
            return moved
        columns = np.argsort(-np.repeat(np.arange(len(self.nodes)), self.multiplicities), kind="stable")
        arrays = {name: getattr(moved, name)[::-1].copy() for name in _ARRAYS[:-1]}
        kind = (self.kind in KIND_TABLE and KIND_TABLE[self.kind].mirror) or self.kind
        return replace(moved, kind=kind, root_vectors=np.ascontiguousarray(self.root_vectors[:, columns]), **arrays)

    def mapped(self, a: float, b: float) -> Self:
        """The rule moved from its bounded interval to [a, b], with the weights scaled by the ratio of lengths."""
        if self.support is None or not all(map(math.isfinite, self.support)):
            where = "an interval that is not known" if self.support is None else f"{self.support}"
            raise InputError(f"Only a rule on a bounded interval can be mapped; {self.weight} lives on {where}.")
        ends = as_numbers("(a, b)", (a, b))
        if ends.shape != (2,) or np.iscomplexobj(ends) or not ends[0] < ends[1]:
            raise InputError(f"mapped(a, b) needs real numbers with a < b, not a = {a} and b = {b}.")
        (a, b), (left, right) = ends.tolist(), self.support
        ratio = (b / 2 - a / 2) / (right / 2 - left / 2) if left < right else math.inf
        name = f"{self.weight} mapped to [{a!r}, {b!r}]"
        moved = self._moved(left / 2 + right / 2, ratio, a / 2 + b / 2, ratio, weight=name, support=(a, b))
        return replace(moved, nodes=np.where(self.nodes == left, a, np.where(self.nodes == right, b, moved.nodes)))

    def _moved(self, origin: float, scale: float, shift: float, factor: float, **changes: Any) -> Self:
        """The rule at scale·(x − origin) + shift, with its weights times a factor and its nodes in the same order."""
        old, identity = self.recurrence, block_identities(self.recurrence)
        with np.errstate(all="ignore"):
            nodes, mass = shift + scale * (self.nodes - origin), factor * old.mass
            fits = np.isfinite(mass).all() and mass.any() and np.isfinite(nodes).all()
        if not (fits and (np.sign(scale) * np.diff(nodes) > 0).all()):
            raise InputError(f"For {changes['weight']}, float64 cannot hold the weights or tell the nodes apart.")
        E = shift * identity + scale * (old.E - origin * identity)
        return replace(
            self,
            nodes=nodes,
            weights=self.weights if factor == 1 else self._terms.times(factor),
            log_scales=self.log_scales + math.log(factor),
            recurrence=Recurrence.unchecked(E, abs(scale) * old.D, mass, math.sqrt(factor) * old.mass_root),
            **changes,
        )

    def plot(self, weight: Weight | str | None = None, *, figure: "Figure | None" = None) -> "Figure":
        """A picture of W above the nodes and the sizes of their weights, in a new figure or in the given empty one.

        `weight` supplies W to a rule that does not know it, such as a stored rule of a user's weight.
        """
        return upward.plot(self, weight, figure)

    def to_xarray(self) -> "Dataset":
        """The rule and its recurrence as labelled arrays, with the nodes as the coordinate `node`. Needs xarray."""
        return upward.as_dataset(self)

    def _summary(self) -> Summary:
        def row(i: int) -> list[str]:
            return [str(i), repr(float(self.nodes[i])), str(self.multiplicities[i]), exponential(self.log_scales[i])]

        support = "" if self.support is None else ", support [{:g}, {:g}]".format(*self.support)
        ranks = "" if self.recurrence.has_full_rank else ", ranks from {} to {}".format(*self.recurrence.ranks[[0, -1]])
        return Summary(
            f"{self.weight}: {self.kind}, n = {self.n}, p = {self.p}, exact to degree {self.degree}",
            f"{counted(len(self.nodes), 'node')}{ranks}{support}, residual {self.residual:.1e}",
            ["i", "node", "multiplicity", "trace of weight"],
            first_and_last(len(self.nodes), row),
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rule):
            return NotImplemented
        return (
            (self.weight, self.kind, self.support) == (other.weight, other.kind, other.support)
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in _ARRAYS)
            and self.recurrence == other.recurrence
        )

    def __hash__(self) -> int:
        return hash((self.weight, self.kind, self.n, self.p, *self.nodes[:1].tolist(), *self.log_scales[:1].tolist()))

    def __reduce__(self) -> tuple[object, ...]:
        # Pickled arrays come back writeable unless they pass through the constructor.
        return type(self), tuple(
            None if field.name == "source" else getattr(self, field.name) for field in fields(self)
        )

    def __repr__(self) -> str:
        return f"Rule({self.weight!r}, kind={self.kind!r}, n={self.n}, p={self.p}, degree={self.degree})"
