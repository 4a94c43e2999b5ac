"""A store in a folder. It relies on fsync and on renames being atomic."""

import errno
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from matquad_pipeline.common.errors import InputError

from ..errors import StorageError
from .base import REPAIR

T = TypeVar("T")

UNFINISHED = re.compile(r"\.matquad-[0-9a-f]{16}\.tmp")
# NFS gives a deleted file such a name for as long as some process has it open.
_HELD_OPEN = re.compile(r"\.nfs[0-9A-Fa-f.]+")

_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
# What a network file system reports while its server is away, and the seconds to wait before each new attempt.
_PASSING = {errno.EAGAIN, errno.EBUSY, errno.ECONNRESET, errno.EIO, errno.ESTALE, errno.ETIMEDOUT}
_PAUSES = (0.01, 0.05, 0.25, 1.0, 4.0, 10.0)
# A listing of fewer names takes one system call.
_LONG_LISTING = 256
_ADVICE = {
    errno.ENOSPC: "Free some space and run again; the rules already stored are unharmed.",
    errno.EDQUOT: "Free some space and run again; the rules already stored are unharmed.",
    errno.EFBIG: "Raise the limit on file size (ulimit -f) and run again; the rules already stored are unharmed.",
    errno.EROFS: "Choose a location that can be written to.",
    errno.EACCES: "Check the permissions of the folder, or choose another.",
}


class LocalStore:
    """The `Store` for a path."""

    width, has_listings, way_out = 1, True, REPAIR

    def __init__(self, path: str) -> None:
        self.location = os.path.abspath(os.path.expanduser(path))

    def __str__(self) -> str:
        return self.location

    def read(self, key: str) -> bytes | None:
        return self._attempt("read", _read_file, Path(self.location, key))

    def read_range(self, key: str, start: int, size: int) -> bytes:
        return self._attempt("read", _read_range, f"{self.location}/{key}", start, size)

    def distrust(self, key: str) -> None:
        pass

    def children(self, folder: str) -> list[str]:
        names = self._attempt("read", _list_folder, f"{self.location}/{folder}")
        if names is None and not folder:
            raise InputError(f"{self} is a file, or lies under one, but a library is a folder.")
        return [name for name in names or () if not (UNFINISHED.fullmatch(name) or _HELD_OPEN.fullmatch(name))]

    def keys_under(self, folder: str) -> list[str]:
        keys = [f"{folder}/{name}" for name in self.children(folder)]
        return keys + [inner for key in keys for inner in self.keys_under(key)]

    def modified(self) -> Iterator[tuple[str, float]]:
        for parent, folders, files in os.walk(self.location):
            for path in (Path(parent, name) for name in folders + files):
                if status := self._attempt("read", _status, path):
                    yield path.relative_to(self.location).as_posix(), status.st_mtime

    def write(self, files: Iterable[tuple[str, bytes]]) -> None:
        changed: set[Path] = set()
        for key, data in files:
            changed |= self._attempt("write to", self._make_parents, key)
            self._attempt("write to", _write_file, Path(self.location, key), data)
        self._attempt("write to", sync_folders, changed)

    def commit(self, key: str, data: bytes) -> None:
        if "/" not in key and self._attempt("write to", _found_folder, Path(self.location), key, data):
            return
        changed = self._attempt("write to", self._make_parents, key)
        self._attempt("write to", _replace_file, Path(self.location, key), data)
        self._attempt("write to", sync_folders, changed)

    def delete(self, *keys: str) -> None:
        for key in keys:
            self._attempt("delete from", _delete_file, Path(self.location, key))

    def delete_folder(self, *folders: str) -> None:
        for folder in folders:
            self._attempt("delete from", _delete_folder, Path(self.location, folder))

    def move_folder(self, folder: str, target: str) -> None:
        self._attempt("write to", _move_folder, Path(self.location, folder), Path(self.location, target))

    def _make_parents(self, key: str) -> set[Path]:
        """Create the folders above a file, and return those that must be synced for it to survive a power cut."""
        path = Path(self.location, key)
        return {*path.parents[: key.count("/") + 1], *_make_folder(path.parent)}

    def _attempt(self, verb: str, step: Callable[..., T], *arguments: object) -> T:
        """Take a step that is safe to repeat, and repeat it after an error that may pass."""
        pauses = iter(_PAUSES)
        while True:
            try:
                return step(*arguments)
            except OSError as error:
                if error.errno not in _PASSING or (pause := next(pauses, None)) is None:
                    advice = _ADVICE.get(error.errno or 0, "Check the path and its disk, then run again.")
                    raise StorageError(f"Cannot {verb} {self}: {error.strerror or error}. {advice}") from error
            time.sleep(pause)


def _read_file(path: Path) -> bytes | None:
    with suppress(*_ABSENT):
        return path.read_bytes()
    return None


def _read_range(path: str, start: int, size: int) -> bytes:
    if not hasattr(os, "pread"):
        with suppress(*_ABSENT), open(path, "rb") as file:
            file.seek(start)
            return file.read(size)
        return b""
    # A lookup comes here nine times, and file objects would double its cost.
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            return os.pread(descriptor, size, start)
        finally:
            os.close(descriptor)
    except _ABSENT:
        return b""


def _status(path: Path) -> os.stat_result | None:
    with suppress(*_ABSENT):
        return path.lstat()
    return None


def _list_folder(path: str) -> set[str] | None:
    """The names in a folder, or None if a file is in the way."""
    names: set[str] = set()
    try:
        names.update(os.listdir(path))
        if len(names) > _LONG_LISTING:
            # One long listing can miss both a pack that is removed meanwhile and the pack that replaces it.
            names.update(os.listdir(path))
    except FileNotFoundError:
        pass
    except NotADirectoryError:
        return None
    return names


def _unfinished(path: Path) -> Path:
    return path.with_name(f".matquad-{secrets.token_hex(8)}.tmp")


def _make_folder(path: Path) -> set[Path]:
    """Create a folder, and return the folders that have gained an entry."""
    changed = {folder.parent for folder in (path, *path.parents) if not folder.exists()}
    path.mkdir(parents=True, exist_ok=True)
    return changed


def _found_folder(path: Path, name: str, data: bytes) -> bool:
    """Make a folder appear with its first file already in it. False if the folder is there."""
    if os.path.lexists(path):
        return False
    draft = _unfinished(path)
    try:
        changed = _make_folder(draft)
        _write_file(draft / name, data)
        sync_folders([draft])
        draft.rename(path)
    except OSError as error:
        if error.errno in (errno.EEXIST, errno.ENOTEMPTY):
            return False
        raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    sync_folders(changed)
    return True


def _write_file(path: Path, data: bytes) -> None:
    # A failed fsync may have dropped the data, so a new attempt starts from the first byte.
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _replace_file(path: Path, data: bytes) -> None:
    draft = _unfinished(path)
    try:
        _write_file(draft, data)
        draft.replace(path)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


def _delete_file(path: Path) -> None:
    if UNFINISHED.fullmatch(path.name) and path.is_dir():
        _delete_folder(path)
        return
    with suppress(*_ABSENT):
        path.unlink()
        sync_folders([path.parent])


def _delete_folder(path: Path) -> None:
    # Another process may be deleting the same files.
    while path.exists():
        with suppress(FileNotFoundError):
            try:
                shutil.rmtree(path)
            except OSError as error:
                if error.errno not in (errno.EBUSY, errno.ENOTEMPTY) or not _only_held_files_remain(path):
                    raise
                # Readers pass over this name, and a later compaction removes it.
                if not UNFINISHED.fullmatch(path.name):
                    path.rename(_unfinished(path))
                return


def _only_held_files_remain(path: Path) -> bool:
    shutil.rmtree(path, ignore_errors=True)
    return all(_HELD_OPEN.fullmatch(name) for _, _, files in os.walk(path) for name in files)


def _move_folder(path: Path, target: Path) -> None:
    with suppress(FileNotFoundError):
        path.rename(target)
        sync_folders([path.parent, target.parent])


def sync_folders(folders: Iterable[Path]) -> None:
    if sys.platform == "win32":
        return  # A folder cannot be opened there.
    for folder in folders:
        # A compaction may remove a pack's folder as soon as the pack is committed.
        with suppress(FileNotFoundError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            except OSError as error:
                # Some network file systems sync folders by themselves and refuse the request.
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                    raise
            finally:
                os.close(descriptor)
