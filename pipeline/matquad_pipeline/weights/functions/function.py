"""A weight given by a function, or by a function for its factor."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, as_numbers
from ...common.doubt import reporting
from ...common.errors import InputError
from ...common.limits import check_size, flag
from ...common.semidefinite import intervals_of, real_if_possible
from ...core.parts.density import Density, Search, Values
from ...core.weight import Weight
from ...specs.family_table import MAX_EXPONENT
from .calling import LOWEST_POWER, called, fingerprint_points, rounded, scalars
from .of_density import OfDensity
from .search.first_grid import first_grid, probes


@reporting
def from_function(
    W: Callable[[Any], Any],
    support: ArrayLike,
    exponents: ArrayLike | None = None,
    *,
    vectorized: bool = False,
    source: str = "",
    log_factor: Callable[[Any], Any] | None = None,
    rtol: float | None = None,
) -> Weight:
    """The weight W(x) dx of a function.

    W is searched for kinks, jumps, gaps and singular powers, which need no hints. The search calls W at 8,000 points or
    more, once for each `Weight`, so keep the object if W is dear.

    **A peak that no sample touches, beside other mass, is missed without a warning.** The first samples lie 2.5e-4 of a
    bounded interval apart. Give a narrower peak an interval of its own in `support`, or make it a term of a sum.

    Parameters
    ----------
    W : callable
        It gives a number, or a real symmetric or complex Hermitian p×p matrix, which is positive semidefinite.
    support : array_like
        The interval (a, b), or a list of them. Ends may be infinite.
    exponents : array_like, optional
        (left, right) multiplies the weight by (x − a)^left (b − x)^right exactly, on each interval with its own ends. A
        list gives a pair for each interval.
    vectorized : bool, optional
        The functions get an array of x, and return values with that axis first. Otherwise they get one x at a time.
    source : str, optional
        Any text. It goes into the fingerprint, so changing it makes a build compute the rules again.
    log_factor : callable, optional
        A scalar f(x) of any size, or −inf. The weight is multiplied by exp(f(x)), however far below underflow that is.
        Only the mass must fit float64.
    rtol : float, optional
        The weight is known only this well, relative to its own values nearby, so that no more is asked of it.

    Returns
    -------
    Weight
        Most of the work, and so most errors and warnings, come with its first rule.

    Raises
    ------
    InputError
        If W is indefinite or not symmetric beyond its noise, not finite where it matters, or not integrable; or if a
        moment that n needs diverges. The message gives the x, the power or the largest n.
    AccuracyError
        If W underflows or has not decayed where n needs it, or its integrals are uncertain by over 3%.

    Warns
    -----
    MatquadWarning
        If noise in W leaves the recurrence uncertain by over 1e-12 of the largest node, or a weight by over 1e-10 of
        itself. With `rtol`, those bounds are 100·rtol and 10·n·rtol.

    Notes
    -----
    On an unbounded interval, the first samples lie 0.4% of the distance from its finite end (or from 0) apart, between
    2⁻⁶ and 2²⁴. If all are zero, the search becomes up to 64 times denser, and goes down to 1e-280 around 0. A weight
    that turns out to be narrow gets a grid as fine around its own bulk. A sample that stands out is followed to its
    peak, however faint it is.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> weight = mq.from_function(lambda x: np.exp(-x) * np.array([[2, 1], [1, 1 + x]]), (0, np.inf))
    >>> mq.gauss(weight, 5).integrate(lambda x: x)
    array([[2., 1.],
           [1., 3.]])
    """
    return Function(W, False, support, exponents, vectorized, source, log_factor, rtol)


@reporting
def from_factor(
    R: Callable[[Any], Any],
    support: ArrayLike,
    exponents: ArrayLike | None = None,
    *,
    vectorized: bool = False,
    source: str = "",
    log_factor: Callable[[Any], Any] | None = None,
    rtol: float | None = None,
) -> Weight:
    """The weight R(x)R(x)ᴴ dx, which keeps the digits that forming an ill-conditioned W would lose.

    It is searched as in `from_function`, with the same errors and warnings. **A peak that no sample touches is
    missed.**

    Parameters
    ----------
    R : callable
        It gives a matrix with p rows and any number of columns, or a vector for one column. `exponents` and
        `log_factor` multiply RRᴴ, not R.
    support : array_like
        The interval (a, b), or a list of them. Ends may be infinite.
    exponents : array_like, optional
        (left, right) multiplies the weight by (x − a)^left (b − x)^right exactly, on each interval with its own ends. A
        list gives a pair for each interval.
    vectorized : bool, optional
        The functions get an array of x, and return values with that axis first. Otherwise they get one x at a time.
    source : str, optional
        Any text. It goes into the fingerprint, so changing it makes a build compute the rules again.
    log_factor : callable, optional
        A scalar f(x) of any size, or −inf. The weight is multiplied by exp(f(x)), however far below underflow that is.
        Only the mass must fit float64.
    rtol : float, optional
        The weight is known only this well, relative to its own values nearby, so that no more is asked of it.

    Returns
    -------
    Weight
        It is positive semidefinite, whatever R is.

    Raises
    ------
    InputError
        If the support or the exponents are not valid, or R gives no numbers of one shape.

    Examples
    --------
    >>> import matquad as mq
    >>> weight = mq.from_factor(lambda x: [[1, 0], [x, 1]], (0, 1))
    >>> mq.gauss(weight, 3).integrate(lambda x: 1)
    array([[1.        , 0.5       ],
           [0.5       , 1.33333333]])
    """
    return Function(R, True, support, exponents, vectorized, source, log_factor, rtol)


class Function(OfDensity):
    """A user's callable on ascending `intervals`, each with a pair of `exponents`."""

    def __init__(
        self,
        call: Callable[[Any], Any],
        is_factor: bool,
        support: Any,
        exponents: Any,
        vectorized: bool,
        source: str,
        log_factor: Callable[[Any], Any] | None,
        rtol: float | None,
    ) -> None:
        self.symbol = "R" if is_factor else "W"
        if not callable(call):
            raise InputError(f"{self.symbol} must be a function of x, not a {type(call).__name__}.")
        if not (log_factor is None or callable(log_factor)):
            raise InputError(f"log_factor must be a function of x, not a {type(log_factor).__name__}.")
        if not (rtol is None or (isinstance(rtol, numbers.Real) and 0 <= rtol < 1)):
            raise InputError(f"rtol must be a number from 0 to below 1, the relative error of W, not {rtol!r}.")
        intervals = intervals_of(support)
        order = np.argsort(intervals[:, 0])
        self.intervals, self.exponents = intervals[order], _exponents(exponents, intervals)[order]
        self.name, self.is_factor = "factor" if is_factor else "function", is_factor
        self.support = (float(self.intervals[0, 0]), float(self.intervals[-1, 1]))
        self._call, self._vectorized, self._source = call, flag("vectorized", vectorized), source
        self._log_factor, self.rtol = log_factor, float(rtol or 0)
        self._shape: tuple[int, ...] | None = None
        self._shape = self.values(x := probes(self.intervals)).shape[1:]
        _, self.p = check_size(1, self._shape[0])
        self.logs(x)

    def content(self) -> tuple[Any, ...]:
        """The values stand for whatever the code reads. They are rounded, as machines differ in the last bit."""
        x = fingerprint_points(first_grid(self.intervals))
        content: tuple[Any, ...] = self.symbol, self._source, self.intervals, self.exponents
        content += rounded(self.values(x), LOWEST_POWER)
        if self._log_factor is not None:
            logs = self.logs(x)
            content += ("log_factor", np.isfinite(logs), *rounded(logs[:, None, None], 0))
        return (*content, "rtol", self.rtol) if self.rtol else content

    def make_density(self) -> Density:
        return Density(
            self.name,
            self.p,
            self.intervals,
            self.exponents,
            at=lambda x: Values(self.values(x), self.logs(x)),
            cuts=lambda fineness: np.concatenate(first_grid(self.intervals, fineness)),
            search=Search.NOWHERE_ELSE,
            is_factor=self.is_factor,
            rtol=self.rtol,
            symbol=self.symbol,
            is_users=True,
        )

    def logs(self, x: Array) -> Array:
        """`log_factor` at the points x."""
        if self._log_factor is None:
            return np.zeros(len(x))
        return scalars(self._log_factor, "log_factor", x, self._vectorized)

    def values(self, x: Array) -> Array:
        """The matrices at the points x. Overflow and division by zero give NaN, which may be harmless far out."""
        values = called(self._call, self.symbol, x, self._vectorized, self._shape or ())
        given = values.shape
        if values.ndim == 1 or (values.ndim == 2 and (self.is_factor or given[1] == 1)):
            values = values.reshape(len(values), -1, 1)
        square = values.ndim == 3 and (self.is_factor or values.shape[1] == values.shape[2])
        if not (square and values.size and len(values) == len(x) and self._shape in (None, values.shape[1:])):
            wanted = f"a number or a {'p×r' if self.is_factor else 'p×p'} matrix, of one size for all x"
            if self._vectorized:
                raise InputError(
                    f"For each x, along the first axis, {self.symbol} must give {wanted}. {len(x)} gave {given}."
                )
            raise InputError(f"{self.symbol}(x) must be {wanted}, but near x = {x[0]} it has shape {given[1:]}.")
        return real_if_possible(values)


def _exponents(exponents: Any, intervals: Array) -> Array:
    pairs = as_numbers("exponents", (0, 0) if exponents is None else exponents)
    if pairs.shape not in ((2,), intervals.shape) or np.iscomplexobj(pairs):
        raise InputError(f"exponents must be (left, right), or one such pair for each interval, not {exponents!r}.")
    pairs = np.broadcast_to(pairs, intervals.shape)
    if not ((pairs > -1) & (pairs <= MAX_EXPONENT)).all():
        raise InputError(f"exponents must be above -1, for W to be integrable, and at most {MAX_EXPONENT:g}.")
    if pairs[np.isinf(intervals)].any():
        raise InputError(f"The exponent at an infinite end must be 0, unlike in {exponents!r}.")
    return pairs
