"""Everything that the archive asks of the place where its bytes live."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

# The first bytes of a zip, and of the short text that stands for a file of Git LFS until that is fetched.
ZIP_START, LFS_START = b"PK", b"version https://git-lfs"
IS_LFS_POINTER = "is a Git LFS pointer, not the file itself. Fetch the real files, as `git lfs pull` does"

# The ways out for a damaged file, in a library that can be changed and in one that can only be read.
REPAIR = "Restore it from a copy, or run `matquad verify --repair` and build again."
FETCH_AGAIN = (
    "If the library is being updated, or a cache on the way holds older files, try again later. "
    "If not, run `matquad verify` on the original, and publish or fetch all its files again."
)


class Ranges(Protocol):
    """Something that parts of files can be read from."""

    def read_range(self, key: str, start: int, size: int) -> bytes:
        """`size` bytes from offset `start`; fewer if the file is short or missing."""


class Store(Ranges, Protocol):
    """Files under keys such as "packs/zarr.json". A failure is a `StorageError`; a missing file is not a failure."""

    @property
    def location(self) -> Any:
        """What `open_store` needs to reach the same place from any process. It may hold credentials."""

    @property
    def width(self) -> int:
        """How many requests are worth sending at once. It is 1 where an answer takes no round trip."""

    @property
    def has_listings(self) -> bool:
        """Whether the store can say which files it holds. If not, every folder looks empty."""

    @property
    def way_out(self) -> str:
        """What a user can do about a damaged file: `REPAIR` or `FETCH_AGAIN`."""

    def __str__(self) -> str:
        """The location without credentials."""

    def read(self, key: str) -> bytes | None:
        """The whole file, or None if there is none."""

    def distrust(self, key: str) -> str | None:
        """Take a file or folder from no cache again, as it gave bad bytes. Returns its fault, if the store knows it."""

    def children(self, folder: str) -> list[str]:
        """The names of the files and folders directly in `folder`, in any order. The top folder is ""."""

    def keys_under(self, folder: str) -> list[str]:
        """The keys at any depth in `folder`, those of folders included if the store has such."""

    def modified(self) -> Iterator[tuple[str, float]]:
        """Every key, those of folders and unfinished files included, with the Unix time of its last change."""

    def write(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Write new files, which are durable on return. Until then a reader may see parts of them."""

    def commit(self, key: str, data: bytes) -> None:
        """Write one file, which is durable on return. A reader sees all of it or none."""

    def delete(self, *keys: str) -> None:
        """Remove those of the files that are there."""

    def delete_folder(self, *folders: str) -> None:
        """Remove those of the folders that are there, with all that they hold."""

    def move_folder(self, folder: str, target: str) -> None:
        """Move a folder, if it is there, into one that exists. Its zarr.json is the first file to leave."""
