"""The list of formats, and the choice of one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

from matquad_pipeline.common.errors import InputError, suggest

from . import quadruple
from .binary import as_mat, as_mat_of_several, as_npz, as_npz_of_several
from .c import as_c, as_c_of_several
from .fields import AnyRule
from .fortran import as_fortran, as_fortran_of_several
from .identifiers import check_identifier
from .text import as_csv, as_csv_of_several, as_json, as_json_list, as_table, as_tables

Rules: TypeAlias = AnyRule | Sequence[AnyRule]


@dataclass(frozen=True)
class Format:
    """A way to write one rule or a list of them, and the file ending that selects it."""

    name: str
    ending: str
    encode: Callable[..., Iterator[bytes]]
    encode_several: Callable[..., Iterator[bytes]]
    encode_precise: Callable[..., Iterator[bytes]] | None = None
    """For precise rules, one or a list, where the format has another type for them."""
    binary: bool = False
    takes_identifier: bool = False


FORMATS = {
    form.name: form
    for form in (
        Format("table", ".txt", as_table, as_tables),
        Format("json", ".json", as_json, as_json_list),
        Format("csv", ".csv", as_csv, as_csv_of_several),
        Format("npz", ".npz", as_npz, as_npz_of_several, binary=True),
        Format("mat", ".mat", as_mat, as_mat_of_several, binary=True),
        Format("c", ".h", as_c, as_c_of_several, quadruple.as_c, takes_identifier=True),
        Format("fortran", ".f90", as_fortran, as_fortran_of_several, quadruple.as_fortran, takes_identifier=True),
    )
}


def choose_format(name: str | None, path: Path | None, option: str) -> Format:
    """The format of that name, or else that of the file's ending. `option` is how the user would name one."""
    if name is not None:
        if (key := str(name).lower()) not in FORMATS:
            raise InputError(f"Unknown format {name!r}. {suggest(key, FORMATS)}")
        return FORMATS[key]
    if path is None or not path.suffix:
        return FORMATS["table"]
    endings = {form.ending: form for form in FORMATS.values()}
    if path.suffix.lower() not in endings:
        raise InputError(
            f"No format goes with the ending of {path}. Use one of {', '.join(endings)}, or pass {option}."
        )
    return endings[path.suffix.lower()]


def encoder(form: Format, identifier: str | None, *, precise: bool = False) -> Callable[[Rules], Iterator[bytes]]:
    """What turns a rule, or a list of at least one, into the bytes of its file."""
    if identifier is not None:
        if not form.takes_identifier:
            raise InputError(f"The identifier {identifier!r} is for C and Fortran, not for {form.name}. Leave it out.")
        check_identifier(identifier)
    options = {} if identifier is None else {"identifier": identifier}
    if precise and form.binary:
        others = ", ".join(name for name, other in FORMATS.items() if not other.binary)
        raise InputError(f"The {form.name} format holds no more digits than float64. Use one of {others}.")
    if precise and form.encode_precise:
        return partial(form.encode_precise, **options)
    return lambda rules: (form.encode if isinstance(rules, AnyRule) else form.encode_several)(rules, **options)
