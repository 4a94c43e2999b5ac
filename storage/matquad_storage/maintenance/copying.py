"""Adding rules to a library from another, or from memory."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, groupby
from typing import Any, NamedTuple, TypeAlias

from matquad_pipeline.common.errors import CorruptLibrary, InputError
from matquad_pipeline.common.limits import flag
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Weight
from matquad_pipeline.precise_rule import PreciseRule
from matquad_pipeline.specs.kinds import degree_of
from matquad_pipeline.specs.parsing import is_family

from ..format.keys import FAMILY_CONTENT, Key, tag
from ..format.pack import Item
from ..format.revisions import all_recorded, content_of, successor
from ..format.root import create_library
from ..format.unlisted import open_for_reading
from ..reading.bulk import Address, Numbers, addresses, items_at
from ..reading.library import Library
from ..reading.lookup import Lookup
from ..stores import Location, Store, open_store
from ..writing.cataloguing import renew_catalog
from .choice import Choice, belongs_to, is_newest, weights_in
from .given_rules import BY_NUMBERS, agree, items_of
from .progress import begin
from .repacker import Repacker
from .zipping import into_zip, zip_path

Source: TypeAlias = "Location | Library | Rule | PreciseRule | Iterable[Rule | PreciseRule]"


@dataclass(frozen=True)
class Copy:
    """What `copy` did.

    Attributes
    ----------
    library : str
        The target's path or URL, without credentials.
    copied : int
        The rules that were added.
    skipped : int
        The chosen rules that the target had already, or of whose weight it keeps another content.
    """

    library: str
    copied: int
    skipped: int

    def __str__(self) -> str:
        return f"{self.library}: rules copied {self.copied:,}, skipped {self.skipped:,}."


class _Offer(NamedTuple):
    """The chosen rules in order of p, and the way to read some of them."""

    places: list[Address]
    read: Callable[[Sequence[Address]], Iterator[Item]]


def copy(
    source: Source,
    target: str | os.PathLike[str],
    weight: str | Weight | Collection[str | Weight] | None = None,
    n: Numbers | None = None,
    p: Numbers | None = None,
    kind: str | Collection[str] | None = None,
    *,
    lean: bool | None = None,
    prefer: str | None = None,
) -> Copy:
    """Add rules to a library, which is created if need be and keeps those that it has.

    The copies have the same bits and fingerprints, so a plan finds them stored. Precise rules come along, and older
    contents of your own weights do not. After a kill, the same call copies the rest.

    Parameters
    ----------
    source : Library, location or iterable of rules
        Anything that `open_library` takes, or rules in memory. Each of those is stored under `rule.weight`, so name
        your weight first with `Weight.named`. Fixed nodes must lie at the ends of the support.
    target : str or path-like
        A folder, a bucket or a .zip.
    weight : str, Weight or a list of them, optional
        Only these weights.
    n, p : int, str or a list of them, optional
        Only these sizes, as in "1..64, 128".
    kind : str or a list of them, optional
        Only these kinds.
    lean : bool, optional
        Store the copies without their weights, which a reader then forms, or with them. By default each keeps its form.
    prefer : {"source", "target"}, optional
        For a name that stands for two contents. With "source", the target's becomes an older content. With "target",
        that weight is skipped.

    Returns
    -------
    Copy
        The numbers of rules `copied` and `skipped`.

    Raises
    ------
    InputError
        If a name stands for two contents and `prefer` is not given. Nothing is copied then.
    RuleNotFound
        If nothing is chosen, or nothing of some weight that was named.
    CorruptLibrary, StorageError
        If a chosen rule is damaged; if the disk is full or a store cannot be reached.

    Notes
    -----
    Rules that no longer know their weight, because they are precise or were mapped, pickled or loaded, count as one
    content if their recurrences or moments agree to 1e-10.

    Examples
    --------
    >>> import matquad as mq
    >>> mq.copy([mq.gauss("legendre", n) for n in range(1, 9)], "rules.zarr").copied
    8
    >>> mq.copy("rules.zarr", "small.zip", n="1..3").copied
    3
    """
    lean = None if lean is None else flag("lean", lean)
    if not isinstance(prefer, str | None) or prefer not in (None, "source", "target"):
        raise InputError(f'prefer must be "source" or "target", not {prefer!r}.')
    choice, rules = Choice(weight, n, p, kind), _as_rules(source)
    offer = _from_library(source, choice) if rules is None else _from_memory(rules, choice)
    add = partial(_add, offer, lean, prefer)
    if path := zip_path(target):
        return replace(into_zip(path, add), library=path)
    return add(open_store(target, writing=True))


def _as_rules(source: object) -> list[Rule | PreciseRule] | None:
    """None for what may be a library or its location."""
    if isinstance(source, Rule | PreciseRule):
        source = [source]
    if isinstance(source, str | bytes | Library) or not isinstance(source, Iterable):
        return None
    rules = list(source)
    for rule in rules:
        if not isinstance(rule, Rule | PreciseRule):
            raise InputError(f"A list to copy holds rules, not a {type(rule).__name__}. Copy libraries one by one.")
    return rules


def _from_library(source: Any, choice: Choice) -> _Offer:
    begin("reading the source's catalog")
    lookup = Lookup(open_for_reading(source.location if isinstance(source, Library) else source))
    index = lookup.contents.index()
    if damaged := lookup.contents.snapshot.damaged:
        raise CorruptLibrary(f"A copy might lack rules, since {next(iter(damaged.values()))}")
    served = is_newest(index, lookup.contents.newest_revisions())
    places = addresses(index.entries[served & choice.of_entries(index)], index.packs, index.labels)
    choice.require_matches(str(lookup.store), (place.key for place in places), weights_in(index, index.entries[served]))
    return _Offer(places, partial(items_at, lookup))


def _from_memory(rules: list[Rule | PreciseRule], choice: Choice) -> _Offer:
    keys = [Key(rule.weight, rule.kind, rule.n, rule.p) for rule in rules]
    items, places = items_of(compress(rules, choice.of_keys(keys))), {}
    for position, (rule, fingerprint, _) in enumerate(items):
        key = Key(rule.weight, rule.kind, rule.n, rule.p)
        digits = rule.digits if isinstance(rule, PreciseRule) else 0
        places[key.p, key, digits] = Address(key, tag(fingerprint), digits, "", position)
    choice.require_matches("The list", (key for _, key, _ in places), {key.weight for key in keys})
    return _Offer([place for _, place in sorted(places.items())], lambda some: (items[it.position] for it in some))


def _add(offer: _Offer, lean: bool | None, prefer: str | None, store: Store) -> Copy:
    begin("comparing with the target")
    create_library(store)
    target = Lookup(store)
    index, newest = target.contents.index(), target.contents.newest_revisions()
    contents = {place.key.weight: place.content for place in offer.places}
    held = addresses(index.entries[belongs_to(index, contents)], index.packs, index.labels)
    served = {weight: content_of(newest.get(weight, "")) or FAMILY_CONTENT for weight in contents}
    adopted: dict[str, str] = {}
    for weight in sorted(
        {place.key.weight for place in held if served[place.key.weight] != contents[place.key.weight]}
    ):
        theirs = [place for place in held if (place.key.weight, place.content) == (weight, served[weight])]
        if fingerprint := _common_fingerprint(offer, target, theirs):
            adopted[weight], contents[weight] = fingerprint, served[weight]
        elif prefer == "target":
            del contents[weight]
        elif prefer is None:
            raise _two_contents(weight)

    there = {place[:3] for place in held}
    wanted = [it for it in offer.places if it.key.weight in contents]
    wanted = [it for it in wanted if (it.key, contents[it.key.weight], it.digits) not in there]
    output, recorded = Repacker(store), all_recorded(store)
    output.note(
        {
            weight: successor(content, max(newest.get(weight, ""), recorded.get(tag(weight), "")))
            for weight, content in contents.items()
            if content != FAMILY_CONTENT or weight in newest or not is_family(weight)
        }
    )
    stage = begin("copying rules", len(wanted))
    for _, items in groupby(offer.read(wanted), lambda item: item.rule.p):
        for rule, fingerprint, is_lean in items:
            output.add(Item(rule, adopted.get(rule.weight, fingerprint), is_lean if lean is None else bool(lean)))
            stage.advance()
        output.flush()
    begin("writing the catalog")
    renew_catalog(store)
    return Copy(str(store), len(wanted), len(offer.places) - len(wanted))


def _common_fingerprint(offer: _Offer, target: Lookup, theirs: list[Address]) -> str | None:
    """The target's, if it knows the weight by its numbers alone, and those agree with the offered ones."""
    if not theirs:
        return None

    def size(place: Address) -> int:
        return degree_of(place.key.kind, place.key.n)

    [old] = items_at(target, [max(theirs, key=size)])
    [new] = offer.read([max((place for place in offer.places if place.key.weight == old.rule.weight), key=size)])
    by_numbers = all(item.fingerprint.startswith(BY_NUMBERS) for item in (old, new))
    return old.fingerprint if by_numbers and agree(old.rule, new.rule) else None


def _two_contents(weight: str) -> InputError:
    return InputError(
        f"The source and the target have different contents under the name {weight!r}, so nothing was copied. "
        'To serve the source\'s from now on, give --prefer source (prefer="source" in Python). To keep the '
        "target's, give --prefer target. To have both, build one of them under another name."
    )
