"""Weights from files, with errors and warnings that say how a file was read."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.doubt import note, reporting
from ..common.errors import InputError
from ..common.semidefinite import NotAWeight
from ..core.weight import Weight
from ..files.grid import Columns
from ..files.layouts import names_entries
from ..files.lines import Lines, block_advice
from ..files.quantities import advice_on_quantity, check_quantity, matsubara_advice
from ..files.samples import FileSamples, Paths, read_samples
from .points import from_points
from .table import Unordered, table_of

# Printed to three digits, a total misses the sum of its parts by up to this share of its largest value.
_PRINTED = 1.5e-2
# A curve is a retarded function if less than this share of its imaginary part is positive.
_WRONG_SIGN = 0.01


@reporting
def read_table(
    path: Paths,
    support: ArrayLike | None = None,
    columns: Columns | None = None,
    layout: str | None = None,
    *,
    clip: float | None = None,
    quantity: str = "density",
    lines: Lines | None = None,
    atol: float = 0.0,
) -> Weight:
    """The weight that runs in straight lines between the rows of a file, as in `from_table`.

    Parameters
    ----------
    path : str, path-like or a nested list of them
        A text, .xlsx, .npy or .npz file whose rows hold x and then the entries. Or a p×p nested list such as
        `[[a, b], [b, c]]` of files that each hold the same x and one entry.
    support : array_like, optional
        An interval (a, b) or a list of them. Only the segments that lie wholly inside one of them count.
    columns : str or list, optional
        x and then the entries, by name or by number from 1: [1, 3], ["omega", "J11"] or "1,3..5". Other columns may
        hold anything.
    layout : str, optional
        Which entries those are, row by row: "upper", "lower", "full" or "diagonal", or one of these with "_complex" for
        pairs of a real and an imaginary part. By default, a header such as `J11 J12 J22` or the number of columns
        decides.
    clip : float, optional
        Set negative eigenvalues to zero, down to −clip times the largest eigenvalue of all rows. Those from rounding,
        of float64 or of five or more printed digits, need no clip.
    quantity : {"density", "retarded", "imaginary", "matsubara"}, optional
        What the entries are: W itself; a retarded function G, for W = (Gᴴ − G)/2πi; Im G of a real symmetric problem,
        for W = −Im G/π; or G(iω) with ω in place of x, which gives a weight as `from_resolvent` does.
    lines : str or list, optional
        Read only these lines of the file, or rows of a sheet or an array, counted from 1: "4..6", "4.." or "1, 20..30".
    atol : float, optional
        With "matsubara", the largest error of an entry.

    Returns
    -------
    Weight
        It is named after the file.

    Raises
    ------
    InputError
        If the file cannot be read, its layout is ambiguous, or its values are no weight. The message gives the line.

    Warns
    -----
    MatquadWarning
        If the layout is a doubtful guess, and as `from_table` does.

    Notes
    -----
    Without a header or a `layout`, three columns after x are read as one 2×2 matrix, though they may be three separate
    curves. A header of bare numbers, such as pandas gives unnamed columns, is read as a row.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> np.savetxt("bath.dat", [[0, 0, 0, 0], [1, 2, 0.5, 1], [2, 0, 0, 0]], header="omega J11 J12 J22")
    >>> mq.recurrence(mq.read_table("bath.dat"), 4).mass
    array([[2. , 0.5],
           [0.5, 1. ]])
    """
    quantity = check_quantity(quantity)
    samples = read_samples(path, columns, layout, lines, retarded=quantity in ("retarded", "matsubara"))
    with _explained(samples, quantity, is_chosen=columns is not None, is_clipped=bool(clip)):
        table = table_of(samples.x, samples.W, quantity, support, clip, atol, samples.grid.where, samples.grid.source)
    _warn_of_count(samples)
    return table.labelled(samples.name)


@reporting
def read_points(
    path: Paths,
    columns: Columns | None = None,
    layout: str | None = None,
    *,
    clip: float | None = None,
    lines: Lines | None = None,
) -> Weight:
    """The weight with a point mass at each row of a file, as in `from_points`.

    Parameters
    ----------
    path : str, path-like or a nested list of them
        A file whose rows hold x and then the entries of its mass, in any form that `read_table` takes.
    columns : str or list, optional
        x and then the entries, by name or by number from 1: [1, 3], ["omega", "J11"] or "1,3..5". Other columns may
        hold anything.
    layout : str, optional
        Which entries those are, row by row: "upper", "lower", "full" or "diagonal", or one of these with "_complex" for
        pairs of a real and an imaginary part. By default, a header such as `J11 J12 J22` or the number of columns
        decides.
    clip : float, optional
        Set negative eigenvalues to zero, down to −clip times the largest eigenvalue of all rows. Those from rounding,
        of float64 or of five or more printed digits, need no clip.
    lines : str or list, optional
        Read only these lines of the file, or rows of a sheet or an array, counted from 1: "4..6", "4.." or "1, 20..30".

    Returns
    -------
    Weight
        It is named after the file.

    Raises
    ------
    InputError
        If the file cannot be read, its layout is ambiguous, or a mass is indefinite. The message gives the line.

    Warns
    -----
    MatquadWarning
        If the layout is a doubtful guess, or `clip` changes the mass.

    Examples
    --------
    >>> import numpy as np
    >>> import matquad as mq
    >>> np.savetxt("levels.dat", [[2.0, 0.25], [-1.0, 0.75]])
    >>> mq.gauss(mq.read_points("levels.dat"), 2).scalar()
    (array([-1.,  2.]), array([0.75, 0.25]))
    """
    samples = read_samples(path, columns, layout, lines)
    with _explained(samples, None, is_chosen=columns is not None, is_clipped=bool(clip)):
        points = from_points(samples.x, samples.W, clip=clip, where=samples.grid.where)
    _warn_of_count(samples)
    return points.labelled(samples.name)


@contextmanager
def _explained(samples: FileSamples, quantity: str | None, *, is_chosen: bool, is_clipped: bool) -> Iterator[None]:
    """Put what the file shows into an error, and warn of a guessed layout that there is reason to doubt."""
    grid, layout = samples.grid, samples.layout
    is_guess = layout.guess is not None and not names_entries(grid.heading, layout.slots)
    one_curve = (
        [1, 2, 3] if quantity in ("retarded", "matsubara") and any(slot.imaginary for slot in layout.slots) else [1, 2]
    )
    guess = f"{grid.source}: the layout was guessed, and the {len(layout.slots)} columns after x read as {layout}."
    way_out = (
        f"If they are separate curves, choose one with columns, as in columns={one_curve}. "
        f"If they are a matrix, set layout={layout.guess!r}, or put its entries in order with columns."
    )
    try:
        yield
    except NotAWeight as error:
        other = samples.doubt_of_x
        if quantity and not other:
            other = _at_frequencies(samples) or advice_on_quantity(samples.x, samples.W, quantity, grid.source)
        if is_guess and not other and quantity == "density" and len(layout.slots) % 2 == 0:
            other = 'If they are real and imaginary parts of retarded functions, set quantity="retarded".'
        parts = [guess, error.fact, other, way_out] if is_guess else [error.fact, other or error.advice.strip()]
        raise InputError(" ".join(filter(None, parts))) from None
    except Unordered as error:
        levels = "If the rows are levels, each with its own mass, use read_points, --points or a plan's points."
        raise InputError(f"{error} {samples.doubt_of_x or _order_advice(samples)} {levels}") from None
    if samples.doubt_of_x:
        note(samples.doubt_of_x)
    is_doubtful = grid.heading or is_clipped or (quantity == "retarded" and _may_be_curves(samples))
    if is_guess and not is_chosen and len(layout.slots) > 2 and _has_a_total(samples):
        note(f"{guess} But one of them is the sum of the others, as a total is. {way_out}")
    elif is_guess and is_doubtful and not is_chosen:
        header = " The header does not name the entries of a matrix." if grid.heading else ""
        note(f"{guess}{header} {way_out}")


def _columns_of(samples: FileSamples) -> Array:
    """The columns after x, as they stood in the file."""
    entries = ((samples.W[:, slot.i, slot.j], slot.imaginary) for slot in samples.layout.slots)
    return np.column_stack([entry.imag if is_imaginary else entry.real for entry, is_imaginary in entries])


def _has_a_total(samples: FileSamples) -> bool:
    """Whether the first or the last is the sum of the others, to within what printing to a few digits leaves."""
    columns = _columns_of(samples)
    gap = min(np.abs(2 * columns[:, k] - columns.sum(axis=1)).max() for k in (0, -1))
    sizes = np.sort(np.abs(columns).max(axis=0))
    # Two like bands with a weak coupling also come close, but miss by the whole of the coupling.
    return bool(gap <= _PRINTED * sizes[-1] and gap < sizes[-3] / 2)


def _at_frequencies(samples: FileSamples) -> str:
    """The advice for Matsubara data whose real and imaginary parts, in turn, were taken for real entries."""
    columns = _columns_of(samples)
    if np.iscomplexobj(samples.W) or columns.shape[1] % 2:
        return ""
    return matsubara_advice(samples.x, 1j * columns[:, 1, None, None])


def _may_be_curves(samples: FileSamples) -> bool:
    """Whether each entry could be a retarded function of its own, unlike two columns that mirror each other."""
    G, slots = samples.W, samples.layout.slots
    mirrored = any(slot.i > slot.j for slot in slots) and (G.swapaxes(1, 2) == G).all()
    return not mirrored and bool((G.imag.clip(0).sum(axis=0) < -_WRONG_SIGN * G.imag.sum(axis=0)).all())


def _order_advice(samples: FileSamples) -> str:
    """The options for a file whose x start again, or whose first column is not x."""
    steps, numbers = np.sign(np.diff(samples.x)), np.array(samples.grid.line_numbers)
    starts = np.r_[0, 1 + np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))]
    ends = np.r_[starts[1:], len(numbers)] - 1
    if 2 * np.count_nonzero(steps) < len(steps) or 2 * len(starts) > len(numbers) or len(starts) == 1:
        return "If the first column is not x, set columns. To read one of several blocks, set lines."
    return block_advice(numbers[starts[ends > starts]], numbers[ends[ends > starts]])


def _warn_of_count(samples: FileSamples) -> None:
    """A preamble that is as wide as the data passes for a row, but gives itself away if it counts the others."""
    x, grid = samples.x, samples.grid
    if len(x) > 4 and x[0] == len(x) - 1 and abs(x[1] - x[0]) > 4 * np.abs(np.diff(x[1:])).max():
        note(
            f"{grid.where(0)}: x = {x[0]:g} lies far from the other rows, and is their number. "
            f'If this line is a preamble, set lines="{grid.line_numbers[1]}..".'
        )
