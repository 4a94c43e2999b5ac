"""A store in a zip file. Members that are not compressed are read by range."""

import io
import os
import struct
import threading
import weakref
import zipfile
import zlib
from collections import defaultdict
from contextlib import suppress
from typing import Any, BinaryIO

from matquad_pipeline.common.errors import CorruptLibrary, InputError

from ..errors import StorageError
from .base import IS_LFS_POINTER, LFS_START, ZIP_START
from .read_only import ReadOnlyStore

# A member's own header ends with the lengths of its name and of an extra field. Its bytes follow those.
_MEMBER_HEADER = struct.Struct("<26xHH")


class ZipStore(ReadOnlyStore):
    """The library may lie at the top of the zip or in one folder. The archive's digests replace the zip's CRCs."""

    def __init__(self, location: Any, name: str, content: bytes | None = None) -> None:
        """Without `content`, `location` is a path. The file stays open, so that replacing it disturbs no reader."""
        super().__init__(location, name)
        self._lock = threading.Lock()
        try:
            self._file: BinaryIO = open(location, "rb") if content is None else io.BytesIO(content)  # noqa: SIM115
        except OSError as error:
            raise self._unreadable(error) from error
        self.close = weakref.finalize(self, self._file.close)
        # Forked processes share the position in a file.
        self._is_positional = content is None and hasattr(os, "pread")
        self._size = self._file.seek(0, os.SEEK_END)
        members = {path_of(member): member for member in self._directory()}
        self.folder = _library_folder(list(members))
        """Where the library lies in the zip: "", or a path with a slash at its end."""
        self._members = {
            path.removeprefix(self.folder): member for path, member in members.items() if path.startswith(self.folder)
        }
        self._children: defaultdict[str, set[str]] = defaultdict(set)
        for key in self._members:
            while key := key.rstrip("/"):
                key, _, child = key.rpartition("/")
                self._children[key].add(child)

    def children(self, folder: str) -> list[str]:
        return list(self._children.get(folder, ()))

    def read(self, key: str) -> bytes | None:
        if (member := self._members.get(key)) is None:
            return None
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                f"{self}/{key} is encrypted, or compressed by another method than deflate. Unpack the zip."
            )
        data = self._raw(member, 0, member.compress_size)
        if member.compress_type == zipfile.ZIP_STORED:
            return data
        with suppress(zlib.error):
            return zlib.decompress(data, -zlib.MAX_WBITS)
        return b""

    def read_range(self, key: str, start: int, size: int) -> bytes:
        member = self._members.get(key)
        if member is None or member.compress_type != zipfile.ZIP_STORED or member.flag_bits & 1:
            return super().read_range(key, start, size)
        return self._raw(member, start, min(size, member.compress_size - start))

    def _directory(self) -> list[zipfile.ZipInfo]:
        try:
            with zipfile.ZipFile(self._file) as archive:
                return archive.infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError, struct.error):
            if self._bytes(0, len(LFS_START)) == LFS_START:
                raise InputError(f"{self} {IS_LFS_POINTER}.") from None
            if self._bytes(0, len(ZIP_START)) == ZIP_START:
                raise CorruptLibrary(f"{self} is cut short or damaged. Fetch or copy it again.") from None
            raise InputError(f"{self} is a file, but not a zip. A library is a folder, or a zip of one.") from None

    def _raw(self, member: zipfile.ZipInfo, start: int, size: int) -> bytes:
        header = self._bytes(member.header_offset, _MEMBER_HEADER.size)
        if len(header) < _MEMBER_HEADER.size:
            return b""
        return self._bytes(member.header_offset + len(header) + sum(_MEMBER_HEADER.unpack(header)) + start, size)

    def _bytes(self, start: int, size: int) -> bytes:
        if start < 0 or (size := min(size, self._size - start)) <= 0:
            return b""
        try:
            if self._is_positional:
                return os.pread(self._file.fileno(), size, start)
            with self._lock:
                self._file.seek(start)
                return self._file.read(size)
        except OSError as error:
            raise self._unreadable(error) from error

    def _unreadable(self, error: OSError) -> StorageError:
        return StorageError(f"Cannot read {self}: {error.strerror or error}. Check the file and its disk.")


def path_of(member: zipfile.ZipInfo) -> str:
    """A member's name with slashes. Some programs on Windows write backslashes."""
    return member.filename.replace("\\", "/")


def _library_folder(paths: list[str]) -> str:
    """The folder of the outermost `packs`, if there is just one."""
    folders = {path.removesuffix("packs/zarr.json") for path in paths if f"/{path}".endswith("/packs/zarr.json")}
    return folders.pop() if len(folders) == 1 else ""
