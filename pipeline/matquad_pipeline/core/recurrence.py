"""The three-term recurrence of orthonormal matrix polynomials (Sinap and Van Assche, section 3).

x Pₖ = Dₖ₊₁Pₖ₊₁ + EₖPₖ + DₖPₖ₋₁, with Eₖ Hermitian, Dₖ positive definite and P₀ = mass^(−1/2).
"""

from typing import TYPE_CHECKING, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import (
    EPS,
    Array,
    columns_used,
    hermitian_part,
    not_hermitian,
    read_only,
    sparse_jacobi,
)
from ..common.display import Summarised, Summary, first_and_last, spectrum
from ..common.errors import InputError
from ..common.limits import check_size, positive_integer
from .continued_fraction import resolvent
from .orthonormal import Polynomials
from .standard_form import first_coupling, given_blocks, given_mass, standard_form

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The relative error of coefficients that were computed in high precision, and kept with their remainders.
REFINED = 1e-24


class Remainders(NamedTuple):
    """What rounding to symmetric float64 blocks took. The smallest weights of a rule can depend on it."""

    E: Array
    D: Array
    mass_root: Array
    accuracy: float = EPS
    """The relative error of the blocks with these added. The remainders of a mere shift do not improve it."""

    @classmethod
    def of(cls, recurrence: "Recurrence") -> "Remainders":
        """Those of a recurrence, or zeros if it has none."""
        return recurrence.remainders or cls(0 * recurrence.E, 0 * recurrence.D, 0 * recurrence.mass_root)


class Recurrence(Summarised):
    """The recurrence x Pₖ = Dₖ₊₁Pₖ₊₁ + EₖPₖ + DₖᴴPₖ₋₁ of orthonormal matrix polynomials, with P₀ = mass^(−1/2).

    `matquad.recurrence` gives that of a weight. One that you make yourself goes wherever a weight does, and its
    coefficients count as exact.

    Parameters
    ----------
    E : array_like, shape (n, p, p)
        The Hermitian blocks E₀…Eₙ₋₁. For p = 1, a plain list will do, here and for D.
    D : array_like, shape (n, p, p) or (n − 1, p, p)
        D₁…Dₙ, the blocks above the diagonal of the Jacobi matrix. No Gauss rule needs Dₙ. Blocks that are not positive
        definite are made so by turning each Pₖ with a unitary factor, which also changes the stored E.
    mass : array_like, shape (p, p), optional
        ∫W, by default I.

    Raises
    ------
    InputError
        If the shapes do not fit, a block of E is not Hermitian, or the mass is not positive semidefinite.

    Notes
    -----
    Where Pₖ has only rₖ = `ranks[k]` rows, every block fills the top left corner of a p×p array of zeros: Eₖ is rₖ×rₖ,
    Dₖ is rₖ₋₁×rₖ, and `mass_root` is a p×r₀ factor of the mass. Such arrays are taken back, and so are singular blocks
    in any basis, provided that no later block couples to the directions that they lose.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.gauss(mq.Recurrence(E=[0, 0], D=[0.5])).scalar()
    (array([-0.5,  0.5]), array([0.5, 0.5]))
    """

    __slots__ = ("_D", "_E", "_made", "_mass", "_mass_root", "_remainders", "_replica", "_written")
    _written: tuple[Array, Array] | None

    def __init__(self, E: ArrayLike, D: ArrayLike, mass: ArrayLike | None = None) -> None:
        diagonal = given_blocks("E", E)
        n, p = check_size(*diagonal.shape[:2])
        coupling = given_blocks("D", D, p)
        if len(coupling) not in (n - 1, n):
            raise InputError(f"E has {n} blocks, so D must have {n} or {n - 1}, not {len(coupling)}.")
        if (crooked := np.flatnonzero(not_hermitian(diagonal))).size:
            raise InputError(f"E[{crooked[0]}] is not symmetric (or, if complex, not Hermitian).")
        total = given_mass(mass, p)
        dtype = np.result_type(diagonal, coupling, total)
        diagonal, coupling, total = hermitian_part(diagonal).astype(dtype), coupling.astype(dtype), total.astype(dtype)
        root = first_coupling(total, diagonal, coupling)
        couplings = np.concatenate([root[:, None], [coupling, np.zeros_like(coupling)]], axis=1)
        self._hold_parts(np.array([diagonal, np.zeros_like(diagonal)]), couplings, total, EPS**2, ranks_known=False)
        # `mq.precise` needs the blocks before turning has rounded them, and a terminator continues them unturned.
        is_turned = self._remainders or (self.has_full_rank and not np.array_equal(coupling, self._D))
        self._written = (diagonal, coupling) if is_turned else (self._E, self._D)

    @classmethod
    def of_parts(cls, E: Array, couplings: Array, mass: Array) -> Self:
        """From refined blocks E and couplings (a factor of the mass, D₁, …), each a sum of two: (2, …, p, p)."""
        self = cls.__new__(cls)
        self._hold_parts(E, couplings, mass, REFINED, ranks_known=True)
        return self

    @classmethod
    def unchecked(
        cls,
        E: Array,
        D: Array,
        mass: Array,
        mass_root: Array,
        remainders: Remainders | None = None,
        replica: "Recurrence | None" = None,
        exact: bool = False,
        written: tuple[Array, Array] | None = None,
    ) -> Self:
        """Wrap arrays of one dtype that already follow the conventions, without checking or copying them.

        `exact` says that they define the weight, as a user's do; `written` gives such blocks before they were turned.
        """
        self = cls.__new__(cls)
        self._hold(read_only(E), read_only(D), read_only(mass), read_only(mass_root), remainders, replica)
        self._written = written or ((self._E, self._D) if exact else None)
        return self

    def _hold_parts(self, E: Array, couplings: Array, mass: Array, accuracy: float, *, ranks_known: bool) -> None:
        E, couplings = standard_form(E, couplings, ranks_known=ranks_known)
        couplings = couplings[:, : 1 + couplings_kept(couplings[0, 0], couplings[0, 1:], E.shape[1])]
        is_rounded = E[1].any() or couplings[1].any()
        rest = Remainders(E[1], couplings[1, 1:], couplings[1, 0], accuracy) if is_rounded else None
        E, couplings = read_only(E[0]), read_only(couplings[0])
        self._hold(E, couplings[1:], read_only(mass), couplings[0], rest, None)

    def _hold(
        self, E: Array, D: Array, mass: Array, root: Array, rest: Remainders | None, replica: "Recurrence | None"
    ) -> None:
        self._E, self._D, self._mass, self._mass_root = E, D, mass, root
        self._remainders, self._replica = rest, replica
        self._written = None
        self._made: Polynomials | None = None

    @property
    def E(self) -> Array:
        """The Hermitian blocks E₀…Eₙ₋₁, of shape (n, p, p)."""
        return self._E

    @property
    def D(self) -> Array:
        """The blocks D₁…Dₙ, or D₁…Dₙ₋₁ when Dₙ was not given or has a lower rank than the block before it."""
        return self._D

    @property
    def mass(self) -> Array:
        """The p×p matrix ∫W."""
        return self._mass

    @property
    def mass_root(self) -> Array:
        """mass^(1/2), or a factor of a singular mass. The rounding of `mass` can lose its small eigenvalues."""
        return self._mass_root

    @property
    def remainders(self) -> Remainders | None:
        """The digits of the coefficients beyond float64, where they are known."""
        return self._remainders

    @property
    def replica(self) -> "Recurrence | None":
        """The same recurrence, up to a factor in the mass, computed with other rounding, if that was done."""
        return self._replica

    @property
    def as_written(self) -> tuple[Array, Array] | None:
        """E and D as a user gave them, which define a weight exactly; None if they were computed from a weight."""
        return self._written

    @property
    def n(self) -> int:
        """The number of blocks of E."""
        return len(self._E)

    @property
    def p(self) -> int:
        """The size of each block."""
        return len(self._mass)

    @property
    def ranks(self) -> Array:
        """The size rₖ of each block of E. It never grows, and is p throughout unless the weight loses rank."""
        return read_only(columns_used(np.concatenate([self._mass_root[None], self._D[: self.n - 1]])))

    @property
    def has_full_rank(self) -> bool:
        """Whether all n blocks have size p."""
        n = len(self._E)
        last = self._D[n - 2] if n > 1 else self._mass_root
        return bool(last.item(-1) or last[:, -1].any())

    @property
    def order(self) -> int:
        """The order of the Jacobi matrix, which is the number of zeros of its rule."""
        return len(self._E) * len(self._mass) if self.has_full_rank else int(self.ranks.sum())

    def truncated(self, n: int) -> Self:
        """The first n blocks.

        Parameters
        ----------
        n : int
            From 1 to the length of this recurrence. Any other is an `InputError`.

        Returns
        -------
        Recurrence
            It shares memory with this one.
        """
        if positive_integer("n", n) > len(self._E):
            raise InputError(f"This recurrence has {self.n} blocks, so n can be at most {self.n}, not {n}.")
        count = couplings_kept(self._mass_root, self._D, n)
        if n == len(self._E) and count == len(self._D):
            return self
        rest, replica = self._remainders, self._replica and self._replica.truncated(n)
        rest = rest and rest._replace(E=rest.E[:n], D=rest.D[:count])
        front = self.__new__(type(self))
        front._hold(self._E[:n], self._D[:count], self._mass, self._mass_root, rest, replica)
        front._written = self._written
        return front

    def evaluate(self, x: ArrayLike, derivative: int = 0) -> Array:
        """The orthonormal polynomials P₀(x)…Pₙ(x), or a derivative of them.

        Parameters
        ----------
        x : array_like
            Real or complex points.
        derivative : int, optional
            The order of the derivative.

        Returns
        -------
        ndarray, shape x.shape + (n + 1, p, p)
            Without Dₙ, the last is DₙPₙ, which has the same zeros. Rows beyond the rank of a block are zero.

        Warns
        -----
        MatquadWarning
            If a column of Pₖ is uncertain by over 1e-8 of that column of Pₖ and Pₖ₋₁. The recurrence is unstable where
            its solution decays, as at a bound state or at a point of a discrete weight.

        Notes
        -----
        A second run, with the coefficients changed in their last bits, estimates the error. Above 1e-9, the point is
        redone with more digits if the coefficients are your own, or are known to 24 digits as those of most families
        are. Those that were computed in float64, mapped or stored have no more digits to give.

        Examples
        --------
        >>> mq.recurrence("legendre", 2).evaluate(1.0).ravel() ** 2
        array([0.5, 1.5, 2.5])
        """
        return self._polynomials().evaluate(x, derivative)

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The reproducing kernel Kₙ₋₁(x, y) = Σ Pₖ(y)ᴴPₖ(x) over k < n.

        Parameters
        ----------
        x, y : array_like
            Points, which are broadcast against each other.

        Returns
        -------
        ndarray, shape (…, p, p)
            The kernel at each pair. It warns of lost digits as `evaluate` does.
        """
        return self._polynomials().kernel(x, y)

    def resolvent(self, z: ArrayLike, terminator: bool = False) -> Array:
        """The Green's function ∫ dW(x)/(z − x) by the continued fraction, without solving for the rule.

        Parameters
        ----------
        z : array_like
            Real or complex points. Memory beyond the result does not grow with their number.
        terminator : bool, optional
            Repeat the last blocks for ever, which suits a weight on one bounded band. A real z then stands for z + i0.
            The blocks of your own `Recurrence` are repeated as you wrote them, so a lead may have any hopping.

        Returns
        -------
        ndarray, shape z.shape + (p, p)
            Without a terminator, it is the resolvent of the Gauss rule.

        Raises
        ------
        InputError
            If a z is a pole.

        Warns
        -----
        MatquadWarning
            If the blocks to repeat turn from site to site, as the positive definite ones of a saved or stored lead can.

        Examples
        --------
        >>> G = mq.recurrence("chebyshev(kind=2)", 4).resolvent(0.6, terminator=True)
        >>> -G.imag / np.pi  # the density √(1 − x²)
        array([[0.8]])
        """
        return resolvent(self, z, terminator)

    def matrix(self) -> "csr_array":
        """The block Jacobi matrix, whose eigenvalues are the zeros of the rule.

        Returns
        -------
        scipy.sparse.csr_array
            It has `order` rows. `mass_root` couples the system to its first block.

        Examples
        --------
        >>> mq.Recurrence(E=[1, 2], D=[0.5]).matrix().toarray()
        array([[1. , 0.5],
               [0.5, 2. ]])
        """
        return cast("csr_array", sparse_jacobi(self._E, self._D[: self.n - 1], self.ranks))

    def _polynomials(self) -> Polynomials:
        if self._made is None:
            rest = Remainders.of(self)
            couplings = np.array([np.concatenate([of.mass_root[None], of.D]) for of in (self, rest)])
            accuracy = 0.0 if self._written and not self._remainders else rest.accuracy
            self._made = Polynomials(np.array([self._E, rest.E]), couplings, columns_used(couplings[0]), accuracy)
        return self._made

    def _summary(self) -> Summary:
        def row(k: int) -> list[str]:
            size = columns_used(self._D[k - 1] if k else self._mass_root)
            coupling = spectrum(_singular_values(self._D[k])) if k < len(self._D) else ""
            return [str(k), spectrum(np.linalg.eigvalsh(self._E[k, :size, :size])), coupling]

        ranks = "" if self.has_full_rank else f", ranks from {self.ranks[0]} to {self.ranks[-1]}"
        of = "" if self.p == 1 else "eigenvalues of "
        return Summary(
            f"Recurrence: n = {self.n}, p = {self.p}{ranks}",
            f"{of}mass: {spectrum(_singular_values(self._mass_root) ** 2)}",
            ["k", f"{of}E[k]", f"{of if self.has_full_rank else 'singular values of '}D[k]"],
            first_and_last(self.n, row),
        )

    def __eq__(self, other: object) -> bool:
        """By the float64 blocks and mass, which are all that a file or a library keeps."""
        if not isinstance(other, Recurrence):
            return NotImplemented
        return all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in ("E", "D", "mass", "mass_root")
        )

    def __hash__(self) -> int:
        return hash((self.n, self.p, self._E.item(-1), self._mass.item(0)))

    def __reduce__(self) -> tuple[object, ...]:
        # Pickled arrays come back writeable unless they pass through here.
        arrays = self._E, self._D, self._mass, self._mass_root
        return self.unchecked, (*arrays, self._remainders, self._replica, bool(self._written), self._written)

    def __repr__(self) -> str:
        return f"Recurrence(n={self.n}, p={self.p})"


def block_identities(recurrence: Recurrence) -> Array:
    """The identity at the size of each block of E, padded as that is."""
    return np.asarray(np.eye(recurrence.p) * (np.arange(recurrence.p) < recurrence.ranks[:, None, None]))


def couplings_kept(mass_root: Array, D: Array, n: int) -> int:
    """How many blocks of D go with n of E. A Dₙ of lower rank is left out, so that it alone never calls for padding."""
    if len(D) < n:
        return n - 1
    if D.item(n - 1, -1, -1):  # Only a block of full rank reaches this corner.
        return n
    return n if columns_used(D[n - 1]) == columns_used(D[n - 2] if n > 1 else mass_root) else n - 1


def _singular_values(coupling: Array) -> Array:
    return np.asarray(np.linalg.svd(coupling[:, : columns_used(coupling)], compute_uv=False))
