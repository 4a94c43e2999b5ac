"""Writing rules to a file that appears whole or not at all."""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from matquad_pipeline.common.errors import InputError
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.precise_rule import PreciseRule
from matquad_storage import Key

from .formats import choose_format, encoder

_MAX_LINKS = 40


def save(
    rule: Rule | PreciseRule | Iterable[Rule] | Iterable[PreciseRule],
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    identifier: str | None = None,
) -> None:
    """Write a rule, or several, to a file that appears whole or not at all.

    Parameters
    ----------
    rule : Rule, PreciseRule or an iterable of either
        What to write. Every number reads back to the same bits.
    path : str or path-like
        The file. One that exists is replaced.
    format : {"table", "csv", "json", "npz", "mat", "c", "fortran"}, optional
        By default the ending decides: .txt or none, .csv, .json, .npz, .mat, .h or .f90. Precise rules have no npz or
        mat, and keep 34 digits in C and Fortran.
    identifier : str, optional
        What every name in C and Fortran begins with. By default it is made from the rules, and changes if any bit does.

    Raises
    ------
    InputError
        If the ending is unknown, the folder is missing, or the format cannot hold these rules. Or if the identifier
        is not valid, or would make a standard name of C.
    OSError
        If the file cannot be written.

    Warns
    -----
    MatquadWarning
        If the identifier would make a standard name of C++ or Fortran.

    See Also
    --------
    load : Reads json and npz back.
    copy : Stores rules in a library.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> mq.save(mq.gauss("legendre", 2), "rule.npz")
    >>> np.load("rule.npz")["nodes"]
    array([-0.57735027,  0.57735027])
    """
    rules = rule if isinstance(rule, Rule | PreciseRule) else _listed(rule)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"save(rule, path) takes a path second, such as 'rule.json', not a {type(path).__name__}.")
    path = Path(path).expanduser()
    is_precise = isinstance(rules[0] if isinstance(rules, list) else rules, PreciseRule)
    encode = encoder(choose_format(format, path, "format="), identifier, precise=is_precise)
    check_destination(path)
    write_whole(path, encode(rules))


def _listed(rules: object) -> list[Rule | PreciseRule]:
    wanted = "save(rule, path) takes a Rule first, such as mq.gauss returns, or a list of them"
    if isinstance(rules, str | bytes | Mapping) or not isinstance(rules, Iterable):
        raise InputError(f"{wanted}, not a {type(rules).__name__}.")
    if not (listed := list(rules)):
        raise InputError(f"{wanted}, but this {type(rules).__name__} is empty.")
    for item in listed:
        if not isinstance(item, Rule | PreciseRule):
            advice = " Pass library.rules(weight), or call mq.copy." if isinstance(item, Key) else ""
            raise InputError(f"{wanted}, but this {type(rules).__name__} holds a {type(item).__name__}.{advice}")
    if len({isinstance(item, Rule) for item in listed}) > 1:
        raise InputError("One file cannot hold both float64 rules and precise ones. Save each sort to its own.")
    return listed


def check_destination(path: Path) -> None:
    """Refuse a path at which there can be no file."""
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"Cannot write {path}: {cause}.")


def write_whole(path: Path, chunks: Iterator[bytes]) -> None:
    """Write beside the file and rename, since half a table would pass for a smaller rule. A stream is only added to."""
    try:
        if (descriptor := _descriptor(path)) is not None:
            sys.stdout.flush()
            with open(descriptor, "wb", closefd=False) as stream:
                stream.writelines(chunks)
        elif path.exists() and not path.is_file():
            with path.open("wb") as device:
                device.writelines(chunks)
        else:
            _replace(path.resolve(), chunks)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OSError(f"Cannot write {path}: {error.strerror}.") from None


def _descriptor(path: Path) -> int | None:
    """The open file that a path such as /dev/stdout stands for. Opening it again would lose its place and its mode."""
    for _ in range(_MAX_LINKS):
        folder = path.parent.resolve()
        if path.name.isdecimal() and re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", str(folder)):
            return int(path.name)
        if not path.is_symlink():
            break
        path = folder / path.readlink()
    return None


def _replace(target: Path, chunks: Iterator[bytes]) -> None:
    draft = target.with_name(f".matquad-{uuid4().hex}.draft")
    try:
        with draft.open("wb") as file:
            # A private file stays private, on a disk that knows of such things.
            with suppress(OSError):
                shutil.copymode(target, draft)
            file.writelines(chunks)
        draft.replace(target)
    finally:
        if draft.exists():
            draft.unlink()
