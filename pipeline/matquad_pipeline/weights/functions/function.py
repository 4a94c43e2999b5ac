"""A weight given by a function, or by a function for its factor."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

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
    support: Any,
    exponents: Any = None,
    *,
    vectorized: bool = False,
    source: str = "",
    log_factor: Callable[[Any], Any] | None = None,
    rtol: float | None = None,
) -> Weight:
    """The weight W(x), a number or a p×p matrix, on `support`: (a, b) or a list of them; ends may be infinite.

    `exponents=(left, right)` multiplies W by (x−a)^left (b−x)^right on each interval; a list gives a pair for each.
    W gets one x at a time, or an array if `vectorized`. `source` goes into the fingerprint.
    `log_factor=f`, which is called in the same way, multiplies W by exp(f(x)), however far below underflow that is.
    `rtol` says that W is known only this well, so that no more is asked of it and no warning is given.
    """
    return Function(W, False, support, exponents, vectorized, source, log_factor, rtol)


@reporting
def from_factor(
    R: Callable[[Any], Any],
    support: Any,
    exponents: Any = None,
    *,
    vectorized: bool = False,
    source: str = "",
    log_factor: Callable[[Any], Any] | None = None,
    rtol: float | None = None,
) -> Weight:
    """The weight RRᴴ for a function R(x) with p rows, which keeps the digits that forming W would lose.

    The other arguments are those of `from_function`. `exponents` and `log_factor` multiply RRᴴ, not R.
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
