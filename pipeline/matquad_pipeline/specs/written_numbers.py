"""What a parameter or a factor stands for beyond its 16th digit.

Specs keep floats, and a user who writes 0.1 or 1/3 does not mean their binary neighbours. So a float stands for the
shortest decimal or quotient that rounds to it.
"""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ..common.doubt import note
from ..common.errors import InputError
from .parsing import NUMBER, SPEC, arguments_of, parse, tidied

# Every decimal of this many digits has a float of its own.
_DECIMAL_DIGITS = 15
# One float in some thousands is that of a quotient with this many digits in all, by chance.
_QUOTIENT_DIGITS = 12


def meant(value: float) -> Fraction:
    """The number that a float stands for."""
    return _shortest(value)[0]


def meant_or_warn(what: str, value: float, advice: str = "") -> Fraction:
    """The same, with a warning if the float seems to be the rounding of something longer."""
    number, is_short = _shortest(value)
    if not is_short:
        note(f"{what} = {value!r} seems to be rounded to float64. The rule is that of exactly this decimal.{advice}")
    return number


def parameters_meant(text: str) -> tuple[Fraction, ...]:
    """The parameters of a spec as they are written, except that a float printed in full stands for what it does."""
    spec, values = parse(text), []
    for parameter, value, written in zip(spec.family.parameters, spec.values, _written(text, None), strict=True):
        what = f"{spec.family.name}: {parameter.name}"
        if written is not None and written != Fraction(repr(value)):
            values.append(written)
            continue
        values.append(meant_or_warn(what, value, " In a spec, mq.precise takes any number of digits."))
        if written not in (None, values[-1]):
            note(f"{what} = {value!r} is how float64 prints {values[-1]}, and the rule is that of {values[-1]}.")
    return tuple(values)


def require_kept(text: str, parameters: Mapping[str, Any] | None = None) -> None:
    """Refuse a spec that says more than its canonical form, which is all that a library's key holds."""
    spec = parse(text, parameters)
    for parameter, value, written in zip(spec.family.parameters, spec.values, _written(text, parameters), strict=True):
        if written not in (None, meant(value), Fraction(repr(value))):
            raise InputError(
                f"{spec.family.name}: {parameter.name} is written with more digits than a library's key holds, which "
                f"would make it {value!r}. Write it that way, or compute the rule with mq.precise, which takes all."
            )


def _written(text: str, parameters: Mapping[str, Any] | None) -> list[Fraction | None]:
    """For each parameter of a valid spec, the number that its text spells, if it was given as text."""
    family, match = parse(text, parameters).family, SPEC.fullmatch(tidied(text))
    given = dict(arguments_of(family, (match and match[2]) or ""))
    given |= {tidied(name): value for name, value in (parameters or {}).items()}
    texts = (given.get(parameter.name) for parameter in family.parameters)
    numbers = (NUMBER.fullmatch(tidied(entry)) if isinstance(entry, str) else None for entry in texts)
    return [Fraction(number[1] + number[2]) / Fraction(number[3] or 1) if number else None for number in numbers]


def _shortest(value: float) -> tuple[Fraction, bool]:
    """The number, and whether it is too short to be a chance."""
    length = len("".join(map(str, Decimal(repr(value)).as_tuple().digits)).strip("0"))
    for power in range(1, _QUOTIENT_DIGITS):
        quotient = Fraction(value).limit_denominator(10**power)
        if float(quotient) == value:
            if len(f"{abs(quotient.numerator)}{quotient.denominator}") < min(length, _QUOTIENT_DIGITS + 1):
                return quotient, True
            break
    return Fraction(repr(value)), length <= _DECIMAL_DIGITS
