"""Everything that the archive asks of the place where its bytes live."""

from collections.abc import Iterable, Iterator
from typing import Protocol


class Store(Protocol):
    """Files under keys such as "packs/zarr.json". A failure is a `StorageError`; a missing file is not a failure."""

    @property
    def location(self) -> str:
        """What `open_store` needs to reach the same place from any process. It may hold credentials."""

    def __str__(self) -> str:
        """The location without credentials."""

    def read(self, key: str) -> bytes | None:
        """The whole file, or None if there is none."""

    def read_range(self, key: str, start: int, size: int) -> bytes:
        """`size` bytes from offset `start`; fewer if the file is short or missing."""

    def children(self, folder: str) -> list[str]:
        """The names of the files and folders directly in `folder`, in any order. The top folder is ""."""

    def modified(self) -> Iterator[tuple[str, float]]:
        """Every key, those of folders and unfinished files included, with the Unix time of its last change."""

    def write(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Write new files, which are durable on return. Until then a reader may see parts of them."""

    def commit(self, key: str, data: bytes) -> None:
        """Write one file, which is durable on return. A reader sees all of it or none."""

    def delete(self, key: str) -> None:
        """Remove a file, if it is there."""

    def delete_folder(self, folder: str) -> None:
        """Remove a folder with all that it holds, if it is there."""

    def move_folder(self, folder: str, target: str) -> None:
        """Move a folder, if it is there, into one that exists. Its zarr.json is the first file to leave."""
