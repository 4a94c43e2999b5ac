"""Which entry of a matrix each column holds."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError, suggest

_SHAPES = ("upper", "lower", "full", "diagonal")
LAYOUTS = (*_SHAPES, "upper_complex", "lower_complex", "full_complex", "diagonal_complex")
_USUAL = ("upper", "full", "upper_complex", "full_complex")

_PAIRS = (
    ' For the two parts of a retarded function, set quantity="retarded", or at Matsubara frequencies '
    'quantity="matsubara".'
)
_PART = re.compile(r"(?i:real|imag)|(?<![A-Za-z])(?:[Rr]e|[Ii]m|RE|IM)(?![a-z]{2})")
_ENTRY = re.compile(r"(\D*)(?:(\d)(\d)|(\d+)[_, ]+(\d+))(\D*)")


class LayoutError(InputError):
    """The columns do not give a matrix. The advice that follows the `fact` is for a reader that has `columns`."""

    def __init__(self, fact: str, advice: str = "") -> None:
        super().__init__(fact + advice)
        self.fact = fact


class Slot(NamedTuple):
    """The real or the imaginary part of the entry (i, j)."""

    i: int
    j: int
    imaginary: bool = False


class ColumnLayout(NamedTuple):
    """The slot of each column, and the name of their layout if only their number has told it."""

    slots: list[Slot]
    guess: str | None = None

    def __str__(self) -> str:
        shape, _, paired = (self.guess or "").partition("_")
        p, entries = _size(self.slots), "the upper triangle" if shape == "upper" else "all entries"
        parts = "real and imaginary parts of " if paired else ""
        return f"{parts}{entries} of one {p}×{p} matrix"


def choose(
    source: str, count: int, names: Sequence[str], layout: str | None, *, in_pairs: bool = False
) -> ColumnLayout:
    """The slots of `count` columns, from `layout`, or else their names, or else their number.

    With `in_pairs`, the columns are known to be the two parts of entries that are complex on the diagonal too.
    """
    named = _named_slots(names)
    is_complete = bool(named) and _is_complete(named) and (not in_pairs or _has_both_parts(named))
    parts = [_part(name) for name in names]
    if layout is not None:
        slots = _stated(source, count, layout, in_pairs)
        if is_complete and _meaning(named) != _meaning(slots):
            raise LayoutError(
                f"{source}: the names {', '.join(names)} contradict layout={layout!r}.",
                " Leave out layout to go by the names, or put them in order with columns.",
            )
        if in_pairs and set(parts) == {"re", "im"} and parts != ["re", "im"] * (count // 2):
            raise InputError(
                f"{source}: layout={layout!r} takes each real part and then its imaginary part, unlike the names "
                f"{', '.join(names)}. Put them in that order with columns."
            )
        return ColumnLayout(slots)
    if count == 1:
        return ColumnLayout([Slot(0, 0)])
    if is_complete:
        return ColumnLayout(named)
    if in_pairs and count == 2 and parts not in (["re", "re"], ["im", "im"]):
        return ColumnLayout([Slot(0, 0), Slot(0, 0, True)][:: -1 if parts == ["im", "re"] else 1])
    other = "" if in_pairs or count % 2 else _PAIRS
    if named or (any(parts) and not (in_pairs and parts == ["re", "im"] * (count // 2))):
        raise LayoutError(
            f"{source}: the names {', '.join(names)} do not settle which entry each column holds.",
            f"{other} Set layout to one of {', '.join(LAYOUTS)}, and if need be choose the columns with columns.",
        )
    # Two columns are far more often two curves, or a value and its error, than one complex number.
    fits = [ColumnLayout(slots, name) for name in _USUAL[2 * in_pairs :] if count != 2 and (slots := _fit(name, count))]
    if len(fits) == 1:
        return fits[0]
    curve = f"For one of several curves, set columns, as in columns={[1, 2, 3] if in_pairs else [1, 2]}."
    if fits:
        choices = " or ".join(f"layout={fit.guess!r} for p = {_size(fit.slots)}" for fit in fits)
        raise LayoutError(f"{source}: {count} columns of entries are ambiguous. Set {choices}.", f" {curve}{other}")
    usual = "one value, an upper triangle (3, 6, 10, …), all entries (4, 9, 16, …) or real and imaginary pairs of those"
    if in_pairs:
        usual = "real and imaginary pairs of one value (2), an upper triangle (6, 12, …) or all entries (8, 18, …)"
    raise LayoutError(
        f"{source}: {count} columns of entries fit no usual layout: {usual}.",
        f' Choose some with columns, or set layout: "diagonal" takes them all as separate curves.{other}',
    )


def _part(name: str) -> str:
    """ "re" or "im" if a name begins or ends by saying which part it is."""
    match = _PART.match(name) or _PART.fullmatch(name.rpartition("_")[2])
    return match[0][:2].lower() if match else ""


def _has_both_parts(slots: Sequence[Slot]) -> bool:
    return all(slot._replace(imaginary=not slot.imaginary) in slots for slot in slots)


def names_entries(heading: str, slots: Sequence[Slot]) -> bool:
    """Whether some text spells the indices of these slots in their order, as `J11 J12 J22` or `xx xy yy` do."""
    entries = list(dict.fromkeys((slot.i, slot.j) for slot in slots))
    for symbols in ("0123456789", "123456789", "xyz", "abcdefgh", "ud", "lr"):
        if _size(slots) <= len(symbols):
            pairs = re.findall(rf"(?<![\d.])([{symbols}])[_,]*([{symbols}])(?![\d.a-z])", heading.lower())
            if list(dict.fromkeys((symbols.index(a), symbols.index(b)) for a, b in pairs)) == entries:
                return True
    return False


def is_entry_name(name: str) -> bool:
    """Whether a column's name is a letter with two indices, like W12."""
    return bool(re.fullmatch(r"[^\W\d][\W_]*\d[_, ]*\d\W*", _PART.sub("", name).strip(" _(")))


def assemble(values: Array, slots: Sequence[Slot], *, hermitian: bool = True) -> Array:
    """(m, p, p) matrices from (m, columns) numbers or strings.

    An entry without a column is the conjugate of its partner, or if the matrices are not `hermitian`, its equal.
    """
    p, exact = _size(slots), values.dtype == object
    paired = any(slot.imaginary for slot in slots)
    if paired and (any("j" in cell for cell in values.flat) if exact else np.iscomplexobj(values)):
        raise InputError("The cells are complex already, so they cannot be real and imaginary parts. Change layout.")
    parts = np.full((1 + paired, len(values), p, p), "0" if exact else 0, values.dtype)
    given = set(slots)
    for column, (i, j, imaginary) in zip(values.T, slots, strict=True):
        parts[int(imaginary), :, i, j] = column
        if Slot(j, i, imaginary) not in given:
            parts[int(imaginary), :, j, i] = _mirrored(column, imaginary) if hermitian else column
    if not paired:
        return np.asarray(parts[0])
    return np.asarray(np.frompyfunc(_joined, 2, 1)(*parts) if exact else parts[0] + 1j * parts[1])


def _mirrored(column: Array, imaginary: bool) -> Array:
    if column.dtype != object:
        return -column if imaginary else column.conj()
    return np.array([_negated(cell) if imaginary else _conjugate(cell) for cell in column], object)


def _negated(text: str) -> str:
    return text[1:] if text.startswith("-") else "-" + text.removeprefix("+")


def _conjugate(text: str) -> str:
    if not text.endswith("j"):
        return text
    *real, imaginary = filter(None, re.split(r"(?<![eE])(?=[+-])", text[:-1]))
    return _joined(real[0] if real else "0", _negated(imaginary))


def _joined(real: str, imaginary: str) -> str:
    if not re.match(r"[^eE/]*[1-9]", imaginary):
        return real
    return f"{real}{'' if imaginary[0] in '+-' else '+'}{imaginary}j"


def _stated(source: str, count: int, layout: str, in_pairs: bool) -> list[Slot]:
    name = str(layout).strip().lower().replace("-", "_")
    if name not in LAYOUTS:
        raise InputError(f"Unknown layout {layout!r}. {suggest(name, LAYOUTS)}")
    name = f"{name}_complex" if in_pairs and name in _SHAPES else name
    if not (slots := _fit(name, count)):
        counts = ", ".join(str(len(_slots(name, p))) for p in range(1, 5))
        raise LayoutError(
            f"{source} has {count} columns of entries, but layout={name!r} takes {counts}, ….",
            " Change layout, or choose some with columns.",
        )
    return slots


def _slots(layout: str, p: int) -> list[Slot]:
    """The columns of a layout, row by row."""
    shape, _, paired = layout.partition("_")
    parts = (False, True) if paired else (False,)
    return [
        Slot(i, j, part)
        for i in range(p)
        for j in range(i if shape in ("upper", "diagonal") else 0, i + 1 if shape in ("lower", "diagonal") else p)
        for part in parts
    ]


def _fit(layout: str, count: int) -> list[Slot]:
    """The slots of the size at which a layout has `count` columns; none if there is no such size."""
    entries = count // 2 if layout.endswith("_complex") else count
    p = {"full": math.isqrt(entries), "diagonal": entries}.get(layout.partition("_")[0], math.isqrt(2 * entries))
    slots = _slots(layout, p)
    return slots if len(slots) == count else []


def _size(slots: Sequence[Slot]) -> int:
    return 1 + max(max(slot.i, slot.j) for slot in slots)


def _named_slots(names: Sequence[str]) -> list[Slot]:
    """The slots, if all names are one symbol with two indices, like W12, J_1_2 or Im W[0,1]."""
    slots, symbols = [], set()
    for name in names:
        if not (match := _ENTRY.fullmatch(_PART.sub("", name))):
            return []
        symbols.add(re.sub(r"[\W_]", "", match[1] + match[6]))
        imaginary = any(part.lower().startswith("im") for part in _PART.findall(name))
        slots.append(Slot(int(match[2] or match[4]), int(match[3] or match[5]), imaginary))
    if len(symbols) != 1:
        return []
    base = min(1, *(min(i, j) for i, j, _ in slots))
    return [Slot(i - base, j - base, imaginary) for i, j, imaginary in slots]


def _is_complete(slots: Sequence[Slot]) -> bool:
    """Whether the slots are distinct and determine a whole Hermitian matrix."""
    p = _size(slots)
    real = {(min(i, j), max(i, j)) for i, j, imaginary in slots if not imaginary}
    imag = {(min(i, j), max(i, j)) for i, j, imaginary in slots if imaginary and i != j}
    return len(set(slots)) == len(slots) and len(real) == p * (p + 1) // 2 and len(imag) in (0, len(real) - p)


def _meaning(slots: Sequence[Slot]) -> list[Slot]:
    """The slots, without regard to the side of the diagonal where that changes nothing."""
    return [slot if slot.imaginary else Slot(min(slot.i, slot.j), max(slot.i, slot.j)) for slot in slots]
