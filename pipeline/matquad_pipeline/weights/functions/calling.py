"""Calling a user's function, and recording its values for a fingerprint."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...common.arrays import Array, as_numbers
from ...common.errors import InputError
from ...common.semidefinite import real_if_possible
from .search.first_grid import between

LOWEST_POWER = -900
"""A fingerprint rounds smaller values as if they had this power of two, since they are about to lose their digits."""


def called(call: Callable[[Any], Any], symbol: str, x: Array, vectorized: bool, shape: tuple[int, ...] = ()) -> Array:
    """The values at the points x. Overflow and division by zero give NaN, of this `shape` if no value shows one."""
    with np.errstate(all="ignore"):
        found = _all_at_once(call, symbol, x) if vectorized else _one_by_one(call, symbol, x, shape)
    return as_numbers(f"The values of {symbol}", found, finite=False)


def scalars(call: Callable[[Any], Any], symbol: str, x: Array, vectorized: bool) -> Array:
    """The same for a function that must give real numbers."""
    found = called(call, symbol, x, vectorized)
    if (found.ndim and (len(found) != len(x) or found.size != len(x))) or np.iscomplexobj(
        found := real_if_possible(found)
    ):
        raise InputError(
            f"{symbol} must give one real number for each x. {len(x)} gave {found.dtype} of shape {found.shape}."
        )
    return np.broadcast_to(found.ravel(), x.shape)


def fingerprint_points(grid: list[Array]) -> Array:
    """The places whose values stand for whatever the code of a function reads."""
    lefts, rights, _ = between(grid)
    return np.asarray((lefts[:, None] + np.outer(rights - lefts, np.arange(0.5, 32) / 32)).ravel())


def _one_by_one(call: Callable[[Any], Any], symbol: str, x: Array, shape: tuple[int, ...]) -> list[Any]:
    found: list[Any] = []
    for point in x.tolist():
        try:
            # A copy, since a function may hand out the same array each time.
            found.append(np.array(call(point)))
        except ArithmeticError:
            found.append(None)
        except Exception as error:
            raise InputError(f"{symbol}({point}) raised {type(error).__name__}: {error}") from error
    shape = next((value.shape for value in found if value is not None), shape)
    return [np.full(shape, np.nan) if value is None else value for value in found]


def _all_at_once(call: Callable[[Any], Any], symbol: str, x: Array) -> Any:
    try:
        return call(x.copy())
    except Exception as error:
        raise InputError(
            f"{symbol} raised {type(error).__name__} for x from {x.min()} to {x.max()}: {error}"
        ) from error


def rounded(values: Array, lowest_power: int) -> tuple[Array, Array]:
    """A power of two for each matrix, and ten decimals of its entries relative to that."""
    values = np.nan_to_num(values, nan=0, posinf=0, neginf=0)
    powers = np.frexp(np.abs(values).max(axis=(1, 2), keepdims=True) * math.pi / 4)[1].clip(lowest_power)
    return powers, np.round(values * np.ldexp(1.0, -powers), 10)
