"""A store in a folder. It relies on fsync and on renames being atomic."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from matquad_pipeline.errors import InputError

from ..errors import StorageError

_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_UNFINISHED = re.compile(r"\.matquad-[0-9a-f]{16}\.tmp")
_ADVICE = {
    errno.ENOSPC: "Free some space and run again; the rules already stored are unharmed.",
    errno.EDQUOT: "Free some space and run again; the rules already stored are unharmed.",
    errno.EROFS: "Choose a location that can be written to.",
    errno.EACCES: "Check the permissions of the folder, or choose another.",
}


class LocalStore:
    """The `Store` for a path."""

    def __init__(self, path: str) -> None:
        self.location = os.path.abspath(os.path.expanduser(path))

    def __str__(self) -> str:
        return self.location

    def read(self, key: str) -> bytes | None:
        with self._trying("read"), suppress(*_ABSENT):
            return Path(self.location, key).read_bytes()
        return None

    def read_range(self, key: str, start: int, size: int) -> bytes:
        # A lookup comes here nine times, and file objects would double its cost.
        try:
            descriptor = os.open(f"{self.location}/{key}", os.O_RDONLY)
            try:
                return os.pread(descriptor, size, start)
            finally:
                os.close(descriptor)
        except _ABSENT:
            return b""
        except OSError as error:
            raise self._failure("read", error) from error

    def children(self, folder: str) -> list[str]:
        try:
            return [name for name in os.listdir(f"{self.location}/{folder}") if not _UNFINISHED.fullmatch(name)]
        except FileNotFoundError:
            return []
        except NotADirectoryError:
            if folder:
                return []
            raise InputError(f"{self} is a file, or lies under one, but a library is a folder.") from None
        except OSError as error:
            raise self._failure("read", error) from error

    def write(self, files: Iterable[tuple[str, bytes]]) -> None:
        with self._trying("write to"):
            changed: set[Path] = set()
            for key, data in files:
                path = Path(self.location, key)
                changed.update(self._make_parents(key))
                _write_file(path, data)
            _sync_folders(changed)

    def commit(self, key: str, data: bytes) -> None:
        with self._trying("write to"):
            path = Path(self.location, key)
            changed = self._make_parents(key)
            unfinished = path.with_name(f".matquad-{secrets.token_hex(8)}.tmp")
            try:
                _write_file(unfinished, data)
                unfinished.replace(path)
            except BaseException:
                with suppress(OSError):
                    unfinished.unlink()
                raise
            _sync_folders(changed)

    def delete(self, key: str) -> None:
        with self._trying("delete from"), suppress(*_ABSENT):
            path = Path(self.location, key)
            path.unlink()
            _sync_folders([path.parent])

    def delete_folder(self, folder: str) -> None:
        path = Path(self.location, folder)
        with self._trying("delete from"):
            # Another process may be deleting the same files.
            while path.exists():
                with suppress(FileNotFoundError):
                    shutil.rmtree(path)

    def _make_parents(self, key: str) -> set[Path]:
        """Create the folders above a file, and return those that must be synced for it to survive a power cut."""
        path = Path(self.location, key)
        changed = set(path.parents[: key.count("/") + 1])
        changed.update(folder.parent for folder in path.parents if not folder.exists())
        path.parent.mkdir(parents=True, exist_ok=True)
        return changed

    @contextmanager
    def _trying(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(verb, error) from error

    def _failure(self, verb: str, error: OSError) -> StorageError:
        advice = _ADVICE.get(error.errno or 0, "Check the path and its disk, then run again.")
        return StorageError(f"Cannot {verb} {self}: {error.strerror or error}. {advice}")


def _write_file(path: Path, data: bytes) -> None:
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync_folders(folders: Iterable[Path]) -> None:
    for folder in folders:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            # Some network file systems sync folders by themselves and refuse the request.
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)
