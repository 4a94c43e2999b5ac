"""A quadrature rule ∫ F W Gᴴ dx ≈ Σ F(xᵢ) Λᵢ G(xᵢ)ᴴ (Sinap and Van Assche, section 5)."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, as_numbers, outer_sums, read_only
from ..common.display import Summarised, Summary, counted, exponential, first_and_last
from ..common.errors import InputError
from ..common.limits import flag
from ..specs.kinds import degree_of
from . import affine_maps, upward
from .interpolant import Interpolant
from .quadrature_sum import AtNodes, Elementwise, Integrand, Weights, values_at
from .recurrence import Recurrence
from .weight import Weight

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_ARRAYS = ("nodes", "multiplicities", "weights", "log_scales", "root_vectors")
_ENTRIES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class Rule(Summarised):
    """A quadrature rule ∫ F W Gᴴ dx ≈ Σ F(xᵢ) Λᵢ G(xᵢ)ᴴ, with k distinct nodes and p×p weights.

    Rules come from `gauss` and its companions, from a `Library` or from `load`. Their arrays are read-only.
    `print(rule)` shows a summary. Two rules are equal if their names, kinds, supports and numbers are, exactly;
    `residual` does not count.

    Attributes
    ----------
    weight, kind : str
        The canonical spec of a family or the name of a weight; and a kind such as "gauss" or "lobatto".
    nodes : ndarray, shape (k,)
        The zeros of det Pₙ, ascending. Zeros that agree to rounding are one node.
    multiplicities : ndarray, shape (k,)
        Each is at most p. They sum to N = `recurrence.order`, which is n·p at full rank.
    weights : ndarray, shape (k, p, p)
        The matrices Λᵢ, which may underflow to zero.
    log_scales : ndarray, shape (k,)
        log trace Λᵢ, always finite.
    root_vectors : ndarray, shape (p, N)
        For each node in turn, columns Vᵢ with Pₙ(xᵢ)Vᵢ = 0 and VᵢVᵢᴴ = `unit_weights[i]`: its pivoted Cholesky factor.
        The pivot is the first component within a factor 0.618 of the largest, and is positive.
    recurrence : Recurrence
        The blocks of which this is the Gauss rule. Those of a companion rule are not the weight's own.
    residual : float
        The result of the self-check. Above 1e-12, it is the uncertainty that the weight's data leave.
    support : (float, float) or None
        The smallest interval that holds the weight, if it is known. Its ends may be infinite.
    """

    weight: str
    kind: str
    nodes: Array
    multiplicities: Array
    weights: Array
    log_scales: Array
    root_vectors: Array
    recurrence: Recurrence
    residual: float
    support: tuple[float, float] | None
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
        """The nodes and the weights of a rule with p = 1, as two plain vectors.

        Returns
        -------
        x, w : ndarray, shape (k,)
            So that the integral of f is about `w @ f(x)`.

        Raises
        ------
        InputError
            If p > 1.

        Examples
        --------
        >>> mq.gauss("legendre", 2).scalar()
        (array([-0.57735027,  0.57735027]), array([1., 1.]))
        """
        if self.p != 1:
            raise InputError(f"scalar needs p = 1, and {self} has matrix weights. Use nodes and weights, or integrate.")
        return self.nodes, self.weights[:, 0, 0].real

    def integrate(
        self, F: Integrand, G: Integrand | None = None, *, vectorized: bool = False, elementwise: bool = False
    ) -> Array:
        """The sum Σ F(xᵢ) Λᵢ G(xᵢ)ᴴ, which approximates ∫ F W Gᴴ dx.

        Weights that underflow count at their true size, and no product overflows unless the sum does. There is no error
        estimate, and a peak between the nodes goes unseen; `matquad.integrate` works to a tolerance.

        Parameters
        ----------
        F : callable or array_like
            A function of x, or its values with the node axis first. A value is a (q, p) matrix, or a scalar, which
            stands for that multiple of I.
        G : callable or array_like, optional
            Likewise, with r rows. By default it is I.
        vectorized : bool, optional
            Call F and G once with all nodes, and not with one x at a time.
        elementwise : bool, optional
            A value of F is an array of scalar integrands, each of which is integrated by itself.

        Returns
        -------
        ndarray
            Of shape (q, r), a matrix also at p = 1. With `elementwise`, the shape of F's values followed by (p, p).

        Raises
        ------
        InputError
            If a value has the wrong shape or is not finite.

        Warns
        -----
        MatquadWarning
            If cancellation leaves the sum uncertain by more than 1e-8 of its terms.

        Examples
        --------
        >>> mq.gauss("matrix_jacobi", n=8, p=2).integrate(np.exp)
        array([[3.22928701, 0.73575888],
               [0.73575888, 2.35040239]])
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
        """The cardinal functions Wᵢ of the nodes: Wᵢ(xⱼ)Vⱼ is Vⱼ for i = j, and otherwise zero.

        Parameters
        ----------
        x : array_like
            Where to evaluate them.

        Returns
        -------
        ndarray, shape x.shape + (k, p, p)
            The interpolant of F is Σ F(xᵢ)Wᵢ(x).

        Warns
        -----
        MatquadWarning
            If they are uncertain by more than 1e-8 of the largest.
        """
        return self._basis.cardinal_functions(x)

    def interpolate(self, F: Integrand, *, vectorized: bool = False) -> Interpolant:
        """The polynomial P of degree n − 1 with P(xᵢ)Vᵢ = F(xᵢ)Vᵢ at all nodes and root vectors.

        Parameters
        ----------
        F : callable or array_like
            As for `Rule.integrate`.
        vectorized : bool, optional
            Call F once with all nodes.

        Returns
        -------
        Interpolant
            Where blocks lose rank, it is the one made of the Pₖ, and follows F only on the range of W.

        Raises
        ------
        InputError
            If a value has the wrong shape or is not finite, or the rule has over 12,000 zeros.

        Examples
        --------
        >>> mq.gauss("legendre", 12).interpolate(np.exp)(0.5)
        array([[1.64872127]])
        """
        return self._basis.interpolant(AtNodes.of("F", F, self.nodes, self.p, vectorized).array)

    @cached_property
    def _basis(self) -> "upward.CardinalBasis":
        return upward.CardinalBasis(self.recurrence, self.nodes, self.multiplicities, self.log_scales)

    def resolvent(self, z: ArrayLike) -> Array:
        """The Green's function Σ Λᵢ/(z − xᵢ).

        Parameters
        ----------
        z : array_like
            Real or complex points. Memory beyond the result does not grow with their number.

        Returns
        -------
        ndarray, shape z.shape + (p, p)
            Close to the support, it shows the rule's poles and not the weight's density.

        Raises
        ------
        InputError
            If a z is a node.

        Examples
        --------
        >>> mq.gauss("legendre", 20).resolvent(3.0)  # log 2
        array([[0.69314718]])
        """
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
        """The rule as bath sites, each coupled to the system alone: Σ VⱼVⱼᴴ δ(x − εⱼ).

        Returns
        -------
        energies : ndarray, shape (N,)
            The εⱼ: each node as often as its multiplicity says.
        couplings : ndarray, shape (p, N)
            The Vⱼ, as columns.

        Examples
        --------
        >>> mq.gauss("legendre", 2).star()
        (array([-0.57735027,  0.57735027]), array([[1., 1.]]))
        """
        sizes = np.repeat(np.exp(self.log_scales / 2), self.multiplicities)
        return np.repeat(self.nodes, self.multiplicities), self.root_vectors * sizes

    def affine(self, scale: float, shift: float = 0.0) -> Self:
        """The rule carried to y = scale·x + shift, on any support.

        Parameters
        ----------
        scale, shift : float
            A negative scale reverses the order of the nodes.

        Returns
        -------
        Rule
            It has the same weights, and so the same mass.

        Raises
        ------
        InputError
            If the scale is 0, or float64 cannot tell the new nodes apart.

        Examples
        --------
        >>> mq.gauss("hermite", 2).affine(np.sqrt(2), 5).nodes
        array([4., 6.])
        """
        return affine_maps.affine(self, scale, shift)

    def mapped(self, a: float, b: float) -> Self:
        """The rule moved from its bounded interval to [a, b].

        Parameters
        ----------
        a, b : float
            The new ends, with a < b.

        Returns
        -------
        Rule
            Its weights are multiplied by the ratio of the lengths.

        Raises
        ------
        InputError
            If the support is unbounded or not known, or float64 cannot hold the result.

        Examples
        --------
        >>> mq.gauss("legendre", 8).mapped(0, np.pi).integrate(np.sin)
        array([[2.]])
        """
        return affine_maps.mapped(self, a, b)

    def plot(self, weight: Weight | str | None = None, *, figure: "Figure | None" = None) -> "Figure":
        """Draw the entries of W above the nodes and the traces of their weights. It needs matplotlib.

        Parameters
        ----------
        weight : str or Weight, optional
            W, for a rule that does not know it, such as a stored rule of your own weight.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw in. By default, a new one of pyplot.

        Returns
        -------
        matplotlib.figure.Figure
            W is sampled at up to 1,600 points and at every row of a table, so a narrower feature can be missed.

        Raises
        ------
        InputError
            If the mass or the first four blocks of the weight differ from the rule's by more than 1e-6.
        """
        return upward.plot(self, weight, figure)

    def to_xarray(self) -> "Dataset":
        """The rule and its recurrence as labelled arrays. It needs xarray.

        Returns
        -------
        xarray.Dataset
            The nodes are its coordinate `node`, and the rule's description is in its attributes.
        """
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
