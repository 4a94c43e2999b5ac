"""A `Weight` from the user's process, frozen so that workers can have it, with its lambdas and closures.

Code in a notebook has no file to hash, and a worker imports its own copy of a module. So a weight that holds code is
also known by its blocks. A worker must reproduce the first, and the stored rules that have its fingerprint all of them.
"""

import hashlib
import io
import math
import pickle
import warnings
from contextlib import suppress
from functools import cached_property
from typing import Any, cast

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from matquad_pipeline.common.comparison import SAME_WEIGHT, gap_between, may_be_rule_of
from matquad_pipeline.common.doubt import collected
from matquad_pipeline.common.errors import CorruptLibrary, InputError, MatquadError, RuleNotFound
from matquad_pipeline.core.parts.density import Density
from matquad_pipeline.core.parts.masses import WHOLE_LINE, PointSet
from matquad_pipeline.core.parts.placed import Placed
from matquad_pipeline.core.parts.resolvent import Resolvent
from matquad_pipeline.core.recurrence import Recurrence
from matquad_pipeline.core.rule import Rule
from matquad_pipeline.core.weight import Term, Weight
from matquad_pipeline.core.zeros import Zeros
from matquad_pipeline.specs.kinds import KINDS
from matquad_storage import Archive
from matquad_storage.format.keys import label_id, tag, weight_label
from matquad_storage.reading.bulk import addresses, items_at
from matquad_storage.reading.lookup import Lookup
from matquad_storage.stores import open_store

_BLOCKS = 2
_DECIMALS = 9


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes whether any weight holds code, and leaves out digests, which may be older than what that code reads."""

    met_code = False

    def reducer_override(self, item: Any) -> Any:
        if not isinstance(item, Weight):
            return super().reducer_override(item)
        if not type(item).__module__.startswith("matquad_") or any(map(callable, vars(item).values())):
            self.met_code = True
        # The digest of a renamed family is all that is left of its spec.
        if "digest" not in vars(item) or type(item).content is Weight.content:
            return NotImplemented
        return object.__new__, (type(item),), {key: value for key, value in vars(item).items() if key != "digest"}


class FrozenWeight(Weight):
    """A weight as it is now. It pickles as plain data, and is opened by the first job that needs it."""

    is_family = False

    def __init__(self, weight: Weight) -> None:
        pickler = _Pickler(buffer := io.BytesIO())
        try:
            pickler.dump(weight)
            self._pickle = buffer.getvalue()
            self.opened = pickle.loads(self._pickle)
        except Exception as error:
            raise InputError(
                f"It cannot be sent to the workers ({type(error).__name__}: {error}). Let its function use numbers "
                "and arrays that were read beforehand, and no open file, lock or connection."
            ) from error
        self.name, self.p, self.support, self.rtol = weight.name, weight.p, weight.support, weight.rtol
        self.has_own_zeros, self._nodes_per_block = weight.has_own_zeros, weight.nodes_per_block
        self.has_values, self.aim = weight.has_values, weight.aim
        is_loose = pickler.met_code or weight.has_loose_digest
        # The blocks are the original's, so that a worker also notices what pickling has lost.
        self.digest, self._blocks = self.opened.digest, _first_blocks(weight) if is_loose else None

    def tell_apart_in(self, archive: Archive) -> None:
        """Take a new fingerprint if the library has other rules under this one, as after moving a very narrow peak."""
        if not (self._blocks and archive.exists()):
            return
        with warnings.catch_warnings(action="ignore"):
            while (rule := _stored_rule(archive, self)) and not may_be_rule_of(rule, self.opened):
                self.digest = hashlib.sha256(self.digest.encode() + _rounded(self._blocks)).hexdigest()

    def _agrees(self, other: Recurrence | None) -> bool:
        """Whether `other` has this weight's mass and its first blocks."""
        if self._blocks is None or other is None:
            return self._blocks is None
        tolerance = max(SAME_WEIGHT, 100 * self.rtol)
        return gap_between(self._blocks, other, 2 * _BLOCKS - 1) <= tolerance

    @cached_property
    def opened(self) -> Weight:
        """The weight itself, once it has shown that it is the same here."""
        try:
            weight: Weight = pickle.loads(self._pickle)
        except Exception as error:
            raise InputError(
                f"A worker cannot load {self.name} ({type(error).__name__}: {error}). Workers need the same Python, "
                "and the modules that it uses. To send one of your own, call cloudpickle.register_pickle_by_value."
            ) from error
        if self._blocks and not self._agrees(_first_blocks(weight)):
            raise InputError(
                f"{self.name} has other values on a worker than where the build began. Make it depend only on x, not "
                "on random numbers, the time, state that pickling loses, or a module that was edited or altered since "
                "it was imported."
            )
        return weight

    @property
    def nodes_per_block(self) -> int:
        return self._nodes_per_block

    def recurrence(self, n: int) -> Recurrence:
        return self.opened.recurrence(n)

    def zeros(self, n: int) -> Zeros | None:
        return self.opened.zeros(n)

    def resolved_zeros(self, recurrence: Recurrence) -> Zeros | None:
        return self.opened.resolved_zeros(recurrence)

    def as_terms(self) -> list[Term]:
        return self.opened.as_terms()

    def as_parts(self) -> list[Placed]:
        return self.opened.as_parts()

    def as_densities(self) -> list[Density]:
        return self.opened.as_densities()

    def as_points(self, window: tuple[float, float] = WHOLE_LINE) -> PointSet | None:
        return self.opened.as_points(window)

    def as_resolvent(self) -> Resolvent | None:
        return self.opened.as_resolvent()

    def recurrence_seconds(self, n: int) -> float:
        return self.opened.recurrence_seconds(n)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "opened"}


def _first_blocks(weight: Weight) -> Recurrence | None:
    """A weight without any is left to fail in its jobs."""
    with collected(), warnings.catch_warnings(action="ignore"):
        for n in range(_BLOCKS, 0, -1):
            with suppress(MatquadError):
                return weight.recurrence(n)
    return None


def _stored_rule(archive: Archive, weight: Weight) -> Rule | None:
    """The largest rule with this name and fingerprint, even of an old revision, which a build would bring back."""
    lookup, content = Lookup(open_store(archive.location)), tag(weight.fingerprint)
    snapshot, entries = lookup.contents.entries(weight.name, content)
    labels = {label_id(text): text for text in (weight_label(weight.name, content), *KINDS)}
    places = sorted(
        addresses(entries, snapshot.packs, labels), key=lambda place: (place.key.kind != "gauss", -place.key.n)
    )
    with suppress(CorruptLibrary, RuleNotFound):
        for item in items_at(lookup, places[:1]):
            return cast(Rule, item.rule)
    return None


def _rounded(recurrence: Recurrence) -> bytes:
    """Machines differ in the last bits. The factor π keeps simple numbers away from where rounding turns."""
    parts = []
    couplings = recurrence.D[: min(_BLOCKS, recurrence.n) - 1]
    for array in (recurrence.mass, np.concatenate([recurrence.E[:_BLOCKS], couplings])):
        _, power = math.frexp(np.abs(array).max() * (math.pi / 4))
        scaled = array * math.ldexp(math.pi / 4, -max(power, -1000))
        parts += [str(power).encode(), (np.round(scaled, _DECIMALS) + 0).tobytes()]
    return b"".join(parts)
