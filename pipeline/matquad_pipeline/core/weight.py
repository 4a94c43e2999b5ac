"""What every weight provides."""

import hashlib
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, as_numbers
from ..common.errors import InputError
from ..common.log_scaled import Scaled
from ..specs.parsing import is_family
from . import upward
from .block_jacobi import BlockJacobi
from .recurrence import Recurrence
from .zeros import Zeros

MAX_NAME_LENGTH = 200


class Weight(ABC):
    """A p×p positive semidefinite measure on the real line. It is cheap to make, and can be pickled."""

    name: str
    """The canonical spec of a family, or the name of any other weight."""
    p: int
    """The size of the matrices."""
    support: tuple[float, float] | None
    """The smallest interval that holds the weight, if it is known."""
    has_own_zeros = False
    """Whether `zeros` gives any."""
    has_values = False
    """Whether `density` and `point_masses` can say what W is. Moments, for one, do not determine it."""
    rtol = 0.0
    """How well the user says that W is known. What follows from an error of that size draws no warning."""
    refined_share = 0.1
    """For planning: about what share of a bounded weight's zeros the solver must refine."""
    is_family = True
    """Whether the name alone says what the weight is."""

    # NumPy must leave `np.float64(2) * weight` to `__rmul__`.
    __array_ufunc__ = None

    def content(self) -> tuple[Any, ...]:
        """The texts, numbers and arrays that determine this weight."""
        return self.name, self.p

    @cached_property
    def digest(self) -> str:
        """A hash of the content and of the name of the class. Libraries hold it, so neither may ever change."""
        digest = hashlib.sha256(type(self).__name__.encode())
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
        """The first n blocks of the recurrence."""

    def block_jacobi(self, n: int) -> BlockJacobi:
        """The same in a form that can be added to others, and that need not have full rank."""
        return BlockJacobi.of(self.recurrence(n))

    def chain(self, n: int) -> BlockJacobi:
        """The name that `block_jacobi` has in version 0.1."""
        return self.block_jacobi(n)

    def zeros(self, n: int) -> Zeros | None:
        """The zeros of det Pₙ, if this weight has a better way to them than through its recurrence.

        They are used only if there are as many as the recurrence has.
        """
        return None

    def recurrence_seconds(self, n: int) -> float:
        """Roughly how long `recurrence(n)` takes."""
        return 1e-4 + 1e-7 * n * self.p**2

    def density(self, x: ArrayLike) -> Scaled:
        """W at the points x, without its point masses. An end of the support, where W may be singular, gives zero."""
        if not self.has_values or self.support is None:
            raise InputError(f"The values of {self.name} are not known. Families, functions and tables have values.")
        points = np.atleast_1d(as_numbers("x", x))
        if points.ndim != 1 or np.iscomplexobj(points):
            raise InputError(f"x must be a real number or a list of them, not {points.dtype} of shape {points.shape}.")
        inside = self._has_density_at(points)
        values = self._density(points[inside]) if inside.any() else Scaled(np.empty(0), np.empty((0, self.p, self.p)))
        return values.placed(inside)

    def _has_density_at(self, x: Array) -> Array:
        left, right = self.support or (0, 0)
        return (left < x) & (x < right)

    def _density(self, x: Array) -> Scaled:
        """W at one or more points that `_has_density_at` accepts. A weight that has values provides this."""
        raise NotImplementedError

    def point_masses(self) -> tuple[Array, Array]:
        """The distinct points (k,) that carry a mass of their own, and those masses (k, p, p)."""
        return np.empty(0), np.empty((0, self.p, self.p))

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
        """A copy under a name that a library can look up."""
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
        """The weight carried to y = scale·x + shift, with the same mass. `scale` may be negative."""
        return upward.affine(self, scale, shift)

    def restricted(self, a: float, b: float) -> "Weight":
        """The part of the weight on [a, b], with any point masses at those ends. An end may be infinite."""
        return upward.restricted(self, a, b)

    def times(self, f: Callable[[Any], Any], *, vectorized: bool = False, source: str = "") -> "Weight":
        """The product with a scalar function f(x) ≥ 0.

        f gets one x at a time, or an array if `vectorized`. `source` goes into the fingerprint.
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
