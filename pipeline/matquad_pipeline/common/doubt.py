"""Doubt about a result, as a value.

Code that has a doubt calls `note`, and never `warnings.warn`. A caller that may discard the result, or word the doubt
better, takes the doubts with `collected`. What is left becomes a `MatquadWarning` when the public call returns.
"""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from .errors import MatquadWarning

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Doubt(NamedTuple):
    """Something that the user should know of a result."""

    message: str
    error: float = 0.0
    """The relative error that it may leave in a rule, if it concerns one."""


def _warn(doubt: Doubt) -> None:
    """A warning that points at the user's own line, however deep the call that gives it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("matquad.", "matquad_")):
        frame, level = frame.f_back, level + 1
    warnings.warn(doubt.message, MatquadWarning, stacklevel=level)


# Unlike `warnings.catch_warnings`, a context variable keeps threads apart.
_listener: ContextVar[Callable[[Doubt], None]] = ContextVar("matquad_doubts", default=_warn)


def note(message: str, error: float = 0.0) -> None:
    """Give a doubt to whoever listens. If nobody does, it is a warning at once."""
    _listener.get()(Doubt(message, error))


def pass_on(doubts: Iterable[Doubt]) -> None:
    """Note collected doubts again, each once."""
    for doubt in dict.fromkeys(doubts):
        note(*doubt)


@contextmanager
def listening(listener: Callable[[Doubt], None]) -> Iterator[None]:
    """Give `listener` the doubts of this thread as they arise.

    NumPy is kept quiet meanwhile: results are checked for overflow and NaN, and the messages then name the cause.
    """
    token = _listener.set(listener)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _listener.reset(token)


@contextmanager
def collected() -> Iterator[list[Doubt]]:
    """A list that receives the doubts of this thread."""
    doubts: list[Doubt] = []
    with listening(doubts.append):
        yield doubts


def reporting(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a public call. It gives each doubt once as it returns, and none if it raises, as there is no result."""
    quiet = np.errstate(all="ignore")(call)

    # This is `collected` written out, which would add a fifth to the time of a small rule.
    @wraps(call)
    def public(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        doubts: list[Doubt] = []
        token = _listener.set(doubts.append)
        try:
            result = quiet(*arguments, **keywords)
        finally:
            _listener.reset(token)
        if doubts:
            pass_on(doubts)
        return result

    return public
