"""The values of a plan's `[slurm]` table.

sbatch and the shell both read the job script, by different rules of quoting. So a value that goes into an `#SBATCH`
line must be one plain word, and anything else is refused.
"""

import re
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from matquad_pipeline.common.errors import InputError

from .durations import parse_duration

_UNITS = {"M": 2**20, "G": 2**30, "T": 2**40}

# Options that the table's own keys set, or that would break the count of jobs or their cancelling.
_RESERVED = (
    "account array chdir clusters cpus-per-task error job-name mem mem-per-cpu nodes ntasks output partition "
    "test-only time wait wrap"
)


def memory_bytes(text: str) -> int:
    """The size of an amount such as "16GB". Units are powers of 1,024, as in Slurm."""
    if not (match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([MGT])(?:I?B)?", text.upper(), re.ASCII)):
        raise InputError(f'memory must be an amount with its unit, such as "16GB" or "800MB", not {text!r}.')
    return int(float(match[1]) * _UNITS[match[2]])


def _count(value: int, info: ValidationInfo) -> int:
    if not 1 <= value <= 10_000:
        raise InputError(f"{info.field_name} must be from 1 to 10,000, not {value:,}.")
    return value


def _word(text: str, info: ValidationInfo) -> str:
    if not re.fullmatch(r"\w[\w.,:@+-]*", text, re.ASCII):
        raise InputError(f"{info.field_name} = {text!r} is not a plain name. Use letters, digits and _ . , : @ + -")
    return text


def _walltime(text: str) -> str:
    if parse_duration(text) is None:
        raise InputError(f'walltime must be written like "02:00:00" or "1-12:00:00", not {text!r}.')
    return text


def _option(text: str) -> str:
    if not (match := re.fullmatch(r"--([a-z][a-z-]*)(=[\w.,:@+=/%&|*\[\]()-]+)?", text, re.ASCII)):
        raise InputError(f'options has {text!r}. Write each like "--qos=long", without spaces or quotes.')
    # sbatch takes any abbreviation of an option's name.
    if any(name.startswith(match[1]) for name in _RESERVED.split()):
        raise InputError(f"options has {text!r}, which matquad decides from the other keys. Leave it out.")
    return text


def _path(text: str, info: ValidationInfo) -> str:
    if not text.strip() or not text.isprintable():
        raise InputError(f"{info.field_name} = {text!r} is not a path. Write one with forward slashes.")
    return text


Count = Annotated[int, AfterValidator(_count)]
Word = Annotated[str, AfterValidator(_word)]
Walltime = Annotated[str, AfterValidator(_walltime)]
Option = Annotated[str, AfterValidator(_option)]
PathText = Annotated[str, AfterValidator(_path)]
