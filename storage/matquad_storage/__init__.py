"""Libraries of rules as zarr archives. docs/archive.md specifies the format."""

from .archive import Archive
from .errors import StorageError
from .keys import Key
from .library import Library, open_library
from .maintenance import Compaction, Verification, compact, verify
from .pack_format import stored_bytes
from .pack_writer import PackSummary
from .stores import Location

__all__ = [
    "Archive",
    "Compaction",
    "Key",
    "Library",
    "Location",
    "PackSummary",
    "StorageError",
    "Verification",
    "compact",
    "open_library",
    "stored_bytes",
    "verify",
]
