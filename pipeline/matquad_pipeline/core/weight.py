"""What every weight provides. Consumers ask these methods, and never for the class of a weight.

| To learn | Ask |
|---|---|
| its blocks | `recurrence`, `confirmed_recurrence`, `block_jacobi`, and `zeros` for a shorter way to the rule |
| its terms | `as_terms` |
| its values | `as_densities` and `as_points`, which can be changed; `checked_density` and `checked_point_masses` |
| its integrals without moments | `as_parts` |
| its rational rules | `as_resolvent` and `aim` |
| what the rounding of its data does to an integral | `shaken` |
| more digits | `as_exact` |
| its cost | `recurrence_seconds`, `bytes_per_step`, and `resumable` to pay for each step once |

Only `recurrence` is abstract. The others have an answer that holds for any weight, and a class gives a better one.
"""

import hashlib
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, as_numbers
from ..common.errors import AccuracyError, InputError
from ..common.log_scaled import Scaled
from ..specs.parsing import is_family
from . import upward
from .block_jacobi import BlockJacobi
from .parts.density import Density
from .parts.given import given_density, given_point_masses
from .parts.masses import WHOLE_LINE, PointSet
from .parts.placed import Placed
from .parts.resolvent import Aim, Resolvent
from .recurrence import Recurrence
from .zeros import Zeros

if TYPE_CHECKING:
    from ..multiprecision.exact.weight import ExactWeight

MAX_NAME_LENGTH = 200


class Term(NamedTuple):
    """A multiple of a weight that is neither a sum nor a multiple."""

    weight: "Weight"
    factors: tuple[float, ...] = ()
    """From the outermost in. Fingerprints hold their product, so the order of its rounding must stay."""
    written: tuple[float, ...] = ()
    """The numbers that the user wrote, of which a factor may be the rounded product."""


class Weight(ABC):
    """A p×p positive semidefinite measure on the real line. It is cheap to make, and can be pickled.

    Weights come from `matquad.weight`, `from_function` and their like. `w1 + w2` is the sum of two of one size, and
    `c * w` a positive multiple.

    Attributes
    ----------
    name : str
        The canonical spec of a family, or the name of any other weight.
    p : int
        The size of the matrices.
    support : (float, float) or None
        The smallest interval that holds the weight, if it is known.
    has_values : bool
        Whether `density` and `point_masses` can say what W is. Moments, for one, do not determine it.

    Notes
    -----
    A subclass sets `name`, `p` and `support`, and writes `recurrence`. To be plotted, restricted or multiplied by a
    function, it also sets `has_values = True` and writes `density`, `point_masses` or both, with plain arrays. Apart
    from those, `named`, `affine`, `restricted` and `times`, the methods are for matquad's own use.

    Examples
    --------
    >>> import matquad as mq
    >>> weight = 0.5 * mq.weight("legendre") + mq.from_points([3], [1])
    >>> weight.support, mq.recurrence(weight, 1).mass
    ((-1.0, 3.0), array([[2.]]))
    """

    name: str
    p: int
    support: tuple[float, float] | None
    has_own_zeros = False
    """Whether `zeros` gives any."""
    has_values = False
    rtol = 0.0
    """How well the user says that W is known. What follows from an error of that size draws no warning."""
    refined_share = 0.1
    """For planning: about what share of a bounded weight's zeros the solver must refine."""
    is_family = True
    """Whether the name alone says what the weight is."""

    aim: Aim | None = None
    """What a plan has said of its rational rules."""
    has_loose_digest = False
    """Whether an edit may well escape the digest, so that a stored rule must be compared with the weight."""
    is_listed = False
    """Whether it is a list of point masses, which a sum merges with other such lists."""

    # NumPy must leave `np.float64(2) * weight` to `__rmul__`.
    __array_ufunc__ = None

    def content(self) -> tuple[Any, ...]:
        """The texts, numbers and arrays that determine this weight."""
        return self.name, self.p

    @cached_property
    def digest(self) -> str:
        """A hash of the content and of the name of the class. Libraries hold it, so neither may ever change.

        A class that is renamed keeps its first name as `_hashed_as`.
        """
        digest = hashlib.sha256(vars(type(self)).get("_hashed_as", type(self).__name__).encode())
        for item in self.content():
            is_array = isinstance(item, np.ndarray)
            digest.update(repr((item.dtype.str, item.shape) if is_array else item).encode())
            digest.update((item + 0).tobytes() if is_array else b"")
        return digest.hexdigest()

    @property
    def fingerprint(self) -> str:
        """What a library keeps beside the name, to notice an edit: the digest, or nothing for a family."""
        return "" if self.is_family else self.digest

    @property
    def nodes_per_block(self) -> int:
        """An n-block rule has at most n times this many distinct nodes."""
        return self.p

    @abstractmethod
    def recurrence(self, n: int) -> Recurrence:
        """The recurrence, which a subclass must give. Call `matquad.recurrence`, which also checks it site by site.

        Parameters
        ----------
        n : int
            The number of blocks.

        Returns
        -------
        Recurrence
            The first n blocks.
        """

    def confirmed_recurrence(self, n: int) -> Recurrence:
        """The same, with each block right to its own size, or else with a warning that says up to which site."""
        return self.recurrence(n)

    def block_jacobi(self, n: int) -> BlockJacobi:
        """The recurrence in a form that can be added to others, and that need not have full rank."""
        return BlockJacobi.of(self.recurrence(n))

    def chain(self, n: int) -> BlockJacobi:
        """The name that `block_jacobi` has in version 0.1."""
        return self.block_jacobi(n)

    def zeros(self, n: int) -> Zeros | None:
        """The zeros of det Pₙ, if this weight has a better way to them than through its recurrence.

        They are used only if there are as many as the recurrence has.
        """
        return None

    def resolved_zeros(self, recurrence: Recurrence) -> Zeros | None:
        """The zeros from the weight's own data, where they span more decades than its `recurrence` can resolve."""
        return None

    def recurrence_seconds(self, n: int) -> float:
        """Roughly how long `recurrence(n)` takes."""
        return 1e-4 + 1e-7 * n * self.p**2

    @property
    def bytes_per_step(self) -> int:
        """If each block costs products with an operator, the most by which it adds to the memory in use; else 0."""
        return 0

    def resumable(self, most: int) -> "Weight":
        """The same weight, for a caller that will ask for ever more blocks, up to `most`."""
        return self

    def shaken(self, seed: int) -> "Weight":
        """A weight whose data differ by about their rounding, if its recurrence does not tell of that; else itself."""
        return self

    def as_terms(self) -> list[Term]:
        """The weight as a sum of multiples."""
        return [Term(self)]

    def as_exact(self, count: int, digits: int) -> "ExactWeight":
        """What gives, to so many digits, the blocks that `count` moments determine."""
        raise AccuracyError(
            f"{self.name} has no precise rule: matquad computes its recurrence from float64 values, which define no "
            "more digits than mq.gauss gives. Give it as a family, as exact moments or as point masses, or as a sum of "
            "those."
        )

    def as_densities(self) -> list[Density]:
        """The densities of a weight that has values. Only a sum has more than one."""
        cls = type(self)
        if self.support is None or (cls.density, cls._density) == (Weight.density, Weight._density):
            return []
        ends, breaks = np.array(self.support, float), np.asarray(self.breaks(), float)
        density = Density.of_values(self.name, self.p, ends, np.zeros(2), self.checked_density, breaks)
        return [replace(density, rtol=self.rtol)]

    def as_points(self, window: tuple[float, float] = WHOLE_LINE) -> PointSet | None:
        """The point masses of a weight that has values, if any. Those outside the `window` may be left out."""
        x, masses = self.checked_point_masses()
        return PointSet.of(x, masses) if len(x) else None

    def as_parts(self) -> list[Placed]:
        """All densities and point masses of a weight that has values."""
        parts = [Placed(part) for part in (*self.as_densities(), self.as_points()) if part]
        if self.is_family and len(parts) == 1:
            return [parts[0]._replace(mass=float(self.recurrence(1).mass.trace().real))]
        return parts

    def as_resolvent(self) -> Resolvent | None:
        """The values of its resolvent, if nothing else is known of it."""
        return None

    def cut_to(self, a: float, b: float) -> "list[Weight] | None":
        """The terms of its part on [a, b], if it has a better way to them than through its densities and points."""
        return None

    def density(self, x: ArrayLike) -> Scaled:
        """The values of W, without its point masses.

        Parameters
        ----------
        x : array_like, shape (k,)
            Real points. Outside the support and at its ends, where W may be singular, the value is zero.

        Returns
        -------
        object
            It has `logs` (k,) and `matrices` (k, p, p), with W(xᵢ) = exp(logs[i])·matrices[i], so that nothing
            underflows. Its `plain()` multiplies them out. A subclass may return that array itself, and is asked only
            inside its support.

        Raises
        ------
        InputError
            If the weight has no values.

        Examples
        --------
        >>> mq.weight("hermite").density([0, 1]).plain().ravel()
        array([1.        , 0.36787944])
        """
        if not self.has_values or self.support is None:
            raise InputError(f"The values of {self.name} are not known. Families, functions and tables have values.")
        points = np.atleast_1d(as_numbers("x", x))
        if points.ndim != 1 or np.iscomplexobj(points):
            raise InputError(f"x must be a real number or a list of them, not {points.dtype} of shape {points.shape}.")
        return self._inside_support(self._density, points)

    def checked_density(self, x: Array) -> Scaled:
        """`density` in the form that this class gives it, whichever form a subclass has chosen."""
        return self._inside_support(self._density if type(self).density is Weight.density else self.density, x)

    def _inside_support(self, values_at: Callable[[Array], Any], x: Array) -> Scaled:
        inside = self._has_density_at(x)
        count = int(inside.sum())
        values = values_at(x[inside]) if count else Scaled(np.empty(0), np.empty((0, self.p, self.p)))
        return given_density(self.name, self.p, count, values).placed(inside)

    def _has_density_at(self, x: Array) -> Array:
        left, right = self.support or (0, 0)
        return (left < x) & (x < right)

    def _density(self, x: Array) -> Scaled:
        """W at one or more points that `_has_density_at` accepts."""
        return Scaled(np.full(len(x), -np.inf), np.zeros((len(x), self.p, self.p)))

    def point_masses(self) -> tuple[Array, Array]:
        """The distinct points that carry a mass of their own.

        Returns
        -------
        x, masses : ndarray
            Of shapes (k,) and (k, p, p). They are empty also for a weight that has no values.
        """
        return np.empty(0), np.empty((0, self.p, self.p))

    def checked_point_masses(self) -> tuple[Array, Array]:
        """`point_masses` as ascending arrays, whichever form a subclass has chosen."""
        return given_point_masses(self.name, self.p, *self.point_masses())

    def breaks(self) -> Array:
        """The places where the density is known to begin, end, jump or bend."""
        return np.array(self.support or ())

    def labelled(self, text: str) -> Self:
        """A copy whose rules and messages carry this text as its name."""
        if self.is_family:
            _ = self.digest  # It depends on the name that is about to go.
        other = copy(self)
        other.name, other.is_family = text, False
        return other

    def named(self, name: str) -> Self:
        """The same weight under a name that a library can look up.

        Parameters
        ----------
        name : str
            Up to 200 printable characters, with no brackets or outer spaces. A family's name is an `InputError`.

        Returns
        -------
        Weight
            A copy, whose rules carry that name.
        """
        is_plain = isinstance(name, str) and name.isprintable() and name == name.strip() and not {*name} & {*"()"}
        if not (is_plain and 0 < len(name) <= MAX_NAME_LENGTH):
            raise InputError(
                f"{name!r} cannot name a weight. Use 1 to {MAX_NAME_LENGTH} printable characters, "
                "with no brackets and no spaces at the ends."
            )
        if is_family(name):
            raise InputError(f"The name {name!r} would shadow the family of that name. Choose another.")
        return self.labelled(name)

    def affine(self, scale: float, shift: float = 0.0) -> "Weight":
        """The weight carried to y = scale·x + shift, with the same mass.

        Parameters
        ----------
        scale, shift : float
            The scale may be negative. 0 is an `InputError`.

        Returns
        -------
        Weight
            Its recurrence is the mapped one, so tiny weights keep their accuracy and a family keeps its speed.

        Examples
        --------
        >>> mq.gauss(mq.weight("hermite").affine(np.sqrt(2), 5), 2).nodes
        array([4., 6.])
        """
        return upward.affine(self, scale, shift)

    def restricted(self, a: float, b: float) -> "Weight":
        """The part of the weight on [a, b], with any point masses at those ends.

        Parameters
        ----------
        a, b : float
            The ends, which may be infinite.

        Returns
        -------
        Weight
            It is not normalised again. A weight without values, or without mass there, is an `InputError`.

        Examples
        --------
        >>> mq.gauss(mq.weight("legendre").restricted(0, 1), 1).scalar()
        (array([0.5]), array([1.]))
        """
        return upward.restricted(self, a, b)

    def times(self, f: Callable[[Any], Any], *, vectorized: bool = False, source: str = "") -> "Weight":
        """The product with a scalar function f(x) ≥ 0.

        Parameters
        ----------
        f : callable
            It is searched as in `from_function`, so it may be singular, and a peak that no sample touches is missed. It
            is not called where the weight is zero.
        vectorized : bool, optional
            f gets an array of x, and not one at a time.
        source : str, optional
            Any text, which goes into the fingerprint.

        Returns
        -------
        Weight
            A weight without values, or a negative f, is an `InputError`.

        Examples
        --------
        >>> mq.gauss(mq.weight("laguerre").times(lambda x: x * x), 1).scalar()
        (array([3.]), array([2.]))
        """
        return upward.times(self, f, vectorized, source)

    def __add__(self, other: "Weight") -> "Weight":
        return upward.Sum(self, other) if isinstance(other, Weight) else NotImplemented

    def __radd__(self, other: int) -> Self:
        # The built-in sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Weight":
        return upward.Multiple(factor, self) if isinstance(factor, numbers.Number) else NotImplemented

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"Weight({self.name!r}, p={self.p})"
