"""What the stores of published libraries have in common."""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NoReturn

from matquad_pipeline.common.errors import InputError

from .base import FETCH_AGAIN

# Enough for a chunk of every array in a pack.
_KEPT_BYTES = 48 * 2**20


class ReadOnlyStore(ABC):
    """A `Store` that refuses every change. Unless it knows better, it reads a range by reading the whole file."""

    location: Any
    width, way_out = 1, FETCH_AGAIN
    may_list_late = False
    """Whether its listings may come from a cache."""

    def __init__(self, location: Any, name: str) -> None:
        self.location, self._name = location, name
        self._kept: OrderedDict[str, bytes] = OrderedDict()
        self._forbidden: set[str] = set()

    def __str__(self) -> str:
        return self._name

    @property
    def has_listings(self) -> bool:
        return True

    @abstractmethod
    def read(self, key: str) -> bytes | None: ...

    @abstractmethod
    def children(self, folder: str) -> list[str]: ...

    def read_range(self, key: str, start: int, size: int) -> bytes:
        data = self._kept.get(key) or self._keep(key, self.read(key) or b"")
        return data[start : start + size]

    def distrust(self, key: str) -> str | None:
        for kept in list(self._kept):
            if kept.startswith(key):
                self._kept.pop(kept, None)
        return "is missing or forbidden (the server answers 403)" if key in self._forbidden else None

    def keys_under(self, folder: str) -> list[str]:
        keys = [f"{folder}/{name}" for name in self.children(folder)]
        return keys + [inner for key in keys if not key.endswith(".json") for inner in self.keys_under(key)]

    def modified(self) -> Iterator[tuple[str, float]]:
        self.refuse()

    def write(self, files: Iterable[tuple[str, bytes]]) -> None:
        self.refuse()

    def commit(self, key: str, data: bytes) -> None:
        self.refuse()

    def delete(self, *keys: str) -> None:
        self.refuse()

    def delete_folder(self, *folders: str) -> None:
        self.refuse()

    def move_folder(self, folder: str, target: str) -> None:
        self.refuse()

    def refuse(self) -> NoReturn:
        """Raise the error for an attempt to change this store."""
        raise InputError(f"{self} can only be read. Work in a folder or a bucket, and fill that with `matquad copy`.")

    def _excuse_refusal(self, key: str) -> bool:
        """Whether a 403 counts as a missing file, as many servers mean it. It does while the root is still served."""
        if key in ("", "zarr.json") or self.read("zarr.json") is None:
            return False
        self._forbidden.add(key)
        return True

    def _keep(self, key: str, data: bytes) -> bytes:
        """Remember a chunk, as chunks never change. Threads may do this at once."""
        self._kept[key] = data
        with suppress(KeyError, RuntimeError):
            while len(self._kept) > 512 or sum(map(len, self._kept.values())) > _KEPT_BYTES:
                self._kept.popitem(last=False)
        return data
