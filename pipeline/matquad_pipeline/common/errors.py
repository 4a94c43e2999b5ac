"""The errors that matquad raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class MatquadError(Exception):
    """The base of every matquad error."""


class InputError(MatquadError, ValueError):
    """An argument, a plan or a file is not valid. It is also a `ValueError`."""


class Exhausted(InputError):
    """A weight has too few points for the n that was asked. Its rule for `largest` is the weight itself."""

    def __init__(self, message: str, largest: int = 0) -> None:
        super().__init__(message)
        self.largest = largest

    @classmethod
    def of(cls, name: str, n: int, largest: int, cause: str) -> "Exhausted":
        """The error, with the way out."""
        return cls(
            f"{name} has no rule with n = {n}: {cause}. The largest possible n is {largest}, whose rule is exact to "
            "every degree. Set at_most to get that one.",
            largest,
        )


class AccuracyError(MatquadError):
    """A result could not be computed to the promised accuracy, so none is returned."""


class RuleNotFound(MatquadError, KeyError):
    """The library does not hold the rule that was asked for. It is also a `KeyError`."""

    def __str__(self) -> str:
        # KeyError would show the message in quotes.
        return Exception.__str__(self)


class CorruptLibrary(MatquadError):
    """A stored file is missing or damaged."""


class MatquadWarning(UserWarning):
    """The input is valid but probably not what was meant, or a result is less accurate than promised."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped `word`, or all of them when none is near."""
    choices = sorted(choices)
    nearest = get_close_matches(word, choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"The choices are {', '.join(choices)}."
