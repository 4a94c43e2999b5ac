"""Looking rules up."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from matquad_pipeline.common.display import counted
from matquad_pipeline.common.doubt import note
from matquad_pipeline.common.errors import InputError
from matquad_pipeline.common.limits import MAX_ZEROS, check_size, flag, positive_integer
from matquad_pipeline.core.adaptive import (
    Integral,
    check_arguments,
    integrate_adaptively,
    may_be_indeterminate,
    of_each,
)
from matquad_pipeline.core.recurrence import Recurrence
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.kinds import KIND_TABLE, degree_of
from matquad_pipeline.specs.parsing import is_family
from matquad_pipeline.specs.written_numbers import require_kept

from ..format.index import N
from ..format.keys import FAMILY_CONTENT, Key, label_id, weight_label
from ..format.unlisted import open_for_reading
from ..stores import Location
from .bulk import Numbers, addresses, among, items_at
from .dataset import dataset_of
from .given_weight import computed_rule, is_other_weight, warn_of_other_weight
from .listing import Listing
from .lookup import Selection
from .suggestions import stored_digits

if TYPE_CHECKING:
    from xarray import Dataset


def open_library(location: Location) -> "Library":
    """Open a library of stored rules for reading. No stored code is run.

    Parameters
    ----------
    location : str, path-like, package data or zarr store
        A folder, a zip, a web address, or a bucket such as "s3://bucket/rules.zarr". Also what
        `importlib.resources.files` gives, or a zarr `Store` or `StorePath`, though not one of icechunk.

    Returns
    -------
    Library
        It reads each rule when that is asked for.

    Raises
    ------
    InputError
        If there is no library there, or it needs a newer matquad.
    CorruptLibrary
        If its root is damaged.
    StorageError
        If the store cannot be reached.

    Examples
    --------
    >>> import matquad as mq
    >>> done = mq.copy([mq.gauss("legendre", n) for n in range(1, 9)], "rules.zarr")
    >>> library = mq.open_library("rules.zarr")
    >>> library.get("legendre", 2).nodes
    array([-0.57735027,  0.57735027])
    >>> library.find("legendre", degree=10).n
    6
    >>> [rule.n for rule in library.rules("legendre", n="3..5")]
    [3, 4, 5]
    >>> len(library), ("legendre", 9, 1) in library
    (8, False)
    """
    return Library(open_for_reading(location))


class Library(Listing):
    """Stored rules, as `open_library` gives them.

    An open library sees rules that are added later, and may be shared between threads. `len`, iteration and `in` go by
    `keys`; `in` also takes (weight, n, p) or (weight, n, p, kind).

    In a lookup, the weight is a family's spec in any spelling, or the exact name of your own weight, which stands for
    its newest content. A `Weight` stands for its name and size, and draws a `MatquadWarning` if the stored rules were
    made from other data or code. A missing rule raises `RuleNotFound`, a damaged one `CorruptLibrary`, and a store that
    cannot be reached `StorageError`.

    `get` and `recurrence` take n before p, as `gauss` does. `rules` and `to_xarray` take p before n. Pass both
    by keyword to be safe.
    """

    @overload
    def get(
        self,
        weight: str | Weight | Key,
        n: int | None = None,
        p: int | None = None,
        kind: str = "gauss",
        *,
        compute: bool = False,
        digits: None = None,
    ) -> Rule: ...

    @overload
    def get(
        self,
        weight: str | Weight | Key,
        n: int | None = None,
        p: int | None = None,
        kind: str = "gauss",
        *,
        compute: bool = False,
        digits: int,
    ) -> PreciseRule: ...

    def get(
        self,
        weight: str | Weight | Key,
        n: int | None = None,
        p: int | None = None,
        kind: str = "gauss",
        *,
        compute: bool = False,
        digits: int | None = None,
    ) -> Rule | PreciseRule:
        """One rule, bit for bit as it was stored.

        Parameters
        ----------
        weight : str, Weight or Key
            A spec or a name. A `Key` holds n, p and the kind too.
        n, p : int
            The size of the rule, and of its matrices. p defaults to the only one that is stored, and otherwise to 1.
        kind : str, optional
            Such as "gauss" or "lobatto".
        compute : bool, optional
            Compute the rule of a family or a `Weight` if it is not stored, or is stale. Nothing is written.
        digits : int, optional
            Give the precise rule that has the fewest digits from this many up.

        Returns
        -------
        Rule or PreciseRule
            The latter with `digits`.

        Raises
        ------
        RuleNotFound
            If it is not stored. The message names the nearest rules that are.

        Examples
        --------
        >>> done = mq.copy([mq.gauss("hermite", 4, p=2)], "rules.zarr")
        >>> library = mq.open_library("rules.zarr")
        >>> library.get("hermite", n=4)
        Rule('hermite', kind='gauss', n=4, p=2, degree=7)
        """
        if isinstance(weight, Key):
            if (n, p, kind) != (None, None, "gauss"):
                raise InputError("A Key holds n, p and the kind already. For another rule, use key._replace(n=...).")
            weight, kind, n, p = weight
        (n, _), compute = check_size(n, 1 if p is None else p), flag("compute", compute)
        digits = None if digits is None else positive_integer("digits", digits)
        selection, rule = self._lookup.rule(weight, n, p, kind, digits)
        if digits and isinstance(weight, str) and selection.content == FAMILY_CONTENT and is_family(weight):
            require_kept(weight)
        is_computable = isinstance(weight, Weight) or selection.content == FAMILY_CONTENT
        differs = rule is not None and is_other_weight(weight, selection, rule)
        if compute and is_computable and (rule is None or differs):
            return computed_rule(weight, n, selection)
        if rule is None:
            error = self._lookup.not_found(selection, n, f"n = {n}")
            if not digits and (others := stored_digits(self._lookup.select(weight, p, kind, digits=1).entries)):
                error = type(error)(f"{error} {others}Ask for those with digits.")
            raise type(error)(f"{error} To compute it, pass the Weight and not its name.") if compute else error
        if differs:
            warn_of_other_weight(selection)
        return rule

    @overload
    def find(
        self, weight: str | Weight, p: int | None = None, degree: int = 0, kind: str = "gauss", *, digits: None = None
    ) -> Rule: ...

    @overload
    def find(
        self, weight: str | Weight, p: int | None = None, degree: int = 0, kind: str = "gauss", *, digits: int
    ) -> PreciseRule: ...

    def find(
        self,
        weight: str | Weight,
        p: int | None = None,
        degree: int = 0,
        kind: str = "gauss",
        *,
        digits: int | None = None,
    ) -> Rule | PreciseRule:
        """The smallest stored rule that is exact to a degree.

        Parameters
        ----------
        weight : str or Weight
            A spec or a name.
        p : int, optional
            The size of the matrices, as for `get`.
        degree : int, optional
            The largest deg F + deg G that must be integrated exactly.
        kind : str, optional
            Such as "gauss" or "lobatto".
        digits : int, optional
            Look among the precise rules with at least this many digits.

        Returns
        -------
        Rule or PreciseRule
            The latter with `digits`. If none is large enough, `RuleNotFound` is raised.

        Examples
        --------
        >>> done = mq.copy([mq.gauss("hermite", n) for n in (2, 4, 8)], "rules.zarr")
        >>> library = mq.open_library("rules.zarr")
        >>> library.find("hermite", degree=5).n
        4
        """
        if isinstance(degree, bool) or not isinstance(degree, int | np.integer) or degree < 0:
            raise InputError(f"degree must be a whole number of at least 0, not {degree!r}.")
        selection = self._select_anew(weight, p, kind, None if digits is None else positive_integer("digits", digits))
        for n in selection.sizes:
            is_rational = KIND_TABLE[selection.kind].is_rational
            if (self._rule_of(selection, n).degree if is_rational else degree_of(selection.kind, n)) >= degree:
                # A spec is passed on as it was written, since a decimal rule depends on all of its digits.
                name = weight if isinstance(weight, str) else selection.weight
                return self.get(name, n, selection.p, selection.kind, digits=selection.digits)
        raise self._lookup.not_found(selection, min(degree // 2 + 1, MAX_ZEROS), f"degree at least {degree}")

    def rules(
        self, weight: str | Weight, p: int | None = None, n: Numbers | None = None, kind: str = "gauss"
    ) -> Iterator[Rule]:
        """Many stored rules of one weight, read in bulk. Unlike `get`, it takes p before n.

        Parameters
        ----------
        weight : str or Weight
            A spec or a name.
        p : int, optional
            The size of the matrices, as for `get`.
        n : int, str or a list of them, optional
            Only these sizes, as in "1..64, 128". Those that are not stored are passed over.
        kind : str, optional
            Such as "gauss" or "lobatto".

        Returns
        -------
        iterator of Rule
            In order of n. With none, `RuleNotFound` is raised. A damaged pack draws a `MatquadWarning`.
        """
        selection = self._select_anew(weight, p, kind)
        entries = selection.entries[among(selection.entries[:, N], "n", n)]
        if not len(entries):
            raise self._lookup.not_found(selection, 1, "any n" if n is None else f"n in {n}")
        if selection.snapshot.damaged:
            note(f"{self._lookup.store} has a damaged pack, so rules may be missing.")
        labels = {label_id(text): text for text in (weight_label(*selection[:2]), selection.kind)}
        places = addresses(entries, selection.snapshot.packs, labels)
        return (cast(Rule, item.rule) for item in items_at(self._lookup, places))

    def recurrence(self, weight: str | Weight, n: int | None = None, p: int | None = None) -> Recurrence:
        """The recurrence of a weight, from a stored Gauss rule.

        Parameters
        ----------
        weight : str or Weight
            A spec or a name.
        n, p : int, optional
            The number of blocks, by default all that are stored; and their size, as for `get`.

        Returns
        -------
        Recurrence
            If no Gauss rule has n blocks or more, `RuleNotFound` is raised.
        """
        least = 1 if n is None else positive_integer("n", n)
        selection = self._select_anew(weight, p, "gauss")
        if not (sizes := [size for size in selection.sizes if size >= least]):
            raise self._lookup.not_found(selection, min(least, MAX_ZEROS), f"n at least {least}")
        found = self._rule_of(selection, sizes[-1] if n is None else sizes[0]).recurrence
        return found if n in (None, found.n) else found.truncated(least)

    def to_xarray(
        self, weight: str | Weight, p: int | None = None, kind: str = "gauss", *, n: Numbers | None = None
    ) -> "Dataset":
        """The stored rules of one weight as labelled arrays. It needs xarray.

        Parameters
        ----------
        weight, p, kind, n
            They choose the rules, as for `rules`.

        Returns
        -------
        xarray.Dataset
            The variables of `Rule.to_xarray`, with `degree` and `residual`, along a first dimension `n`. The
            coordinates `nodes` and `zeros` depend on n. Smaller rules are padded with NaN, or with 0 in integers.
        """
        return dataset_of(list(self.rules(weight, p, n, kind)))

    def integrate(
        self,
        weight: str | Weight,
        F: Callable[[Any], Any],
        G: Callable[[Any], Any] | None = None,
        p: int | None = None,
        rtol: float = 1e-10,
        *,
        atol: float = 0.0,
        vectorized: bool = False,
        min_n: int = 1,
        elementwise: bool = False,
    ) -> Integral:
        """∫ F W Gᴴ dx from ever larger stored Gauss rules, until it settles and a much larger rule confirms it.

        A peak that lies between the nodes of the largest rule used leaves no trace, in the value or in its error.

        Parameters
        ----------
        weight : str or Weight
            A spec or a name.
        F, G : callable
            Functions of x that give a (q, p) matrix, or a scalar for that multiple of I. G defaults to I.
        p : int, optional
            The size of the matrices, as for `get`.
        rtol, atol : float, optional
            The error allowed in each entry is the larger of `atol` and `rtol` times the largest entry.
        vectorized : bool, optional
            Call F and G with all nodes at once.
        min_n : int, optional
            No smaller rule gives the value. Set it so that a narrow feature gets nodes.
        elementwise : bool, optional
            A value of F is an array of scalar integrands, as for `Rule.integrate`.

        Returns
        -------
        Integral
            The `value`, an estimate of its `error`, and the `n` that gave it.

        Raises
        ------
        NotConverged
            If the rules run out before the value settles. Its `best` is the last `Integral`.

        Warns
        -----
        MatquadWarning
            If the value is not confirmed, or the weight's tail is so heavy that its moments do not determine it.

        Examples
        --------
        >>> done = mq.copy([mq.gauss("legendre", 2**k) for k in range(7)], "rules.zarr")
        >>> library = mq.open_library("rules.zarr")
        >>> library.integrate("legendre", np.exp).value
        array([[2.35040239]])
        """
        selection = self._select_anew(weight, p, "gauss")
        if not (sizes := selection.sizes):
            raise self._lookup.not_found(selection, 1, "any n")
        if flag("elementwise", elementwise):
            check_arguments(F, G, rtol, atol, min_n, sizes[-1])
            whole = partial(self.integrate, weight, p=p, rtol=rtol, atol=atol, vectorized=True, min_n=min_n)
            return of_each(whole, F, G, selection.p or 1, vectorized)
        get = cache(partial(self._rule_of, selection))
        found = integrate_adaptively(get, sizes, F, G, rtol, atol, vectorized, min_n)
        if not may_be_indeterminate(rule := get(found.n)):
            return found
        from matquad_pipeline.integration.by_rules import checked_for_other_weights
        from matquad_pipeline.integration.task import Task

        return checked_for_other_weights(found, rule, Task(F, G, rule.p, rtol, atol, vectorized, min_n))

    def __reduce__(self) -> tuple[object, ...]:
        return open_library, (self.location,)

    def __repr__(self) -> str:
        return f"Library({str(self._lookup.store)!r}, {counted(len(self), 'rule')})"

    def _select_anew(self, weight: str | Weight, p: int | None, kind: str, digits: int | None = None) -> Selection:
        self._lookup.contents.refresh()
        selection = self._lookup.select(weight, p, kind, digits)
        if len(selection.entries):
            is_loose = isinstance(weight, Weight) and weight.has_loose_digest and not digits
            if is_other_weight(weight, selection, self._rule_of(selection, selection.sizes[-1]) if is_loose else None):
                warn_of_other_weight(selection)
        return selection

    def _rule_of(self, selection: Selection, n: int) -> Rule:
        return self.get(selection.weight, n, selection.p, selection.kind)
