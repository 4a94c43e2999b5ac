"""Changing a library in a zip. It is unpacked beside the file, which is then replaced in one step."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from matquad_pipeline.common.errors import CorruptLibrary, InputError

from ..errors import StorageError
from ..format.root import is_library
from ..stores import Store, is_zip, open_store
from ..stores.local import LocalStore, sync_folders
from .progress import begin

T = TypeVar("T")

# An absolute path, one with a drive, or one with a step up. Unpacking would move such a file, perhaps over another.
_LEADS_OUT = re.compile(r"^/.|^[A-Za-z]:|(^|/)\.\.(/|$)")


def zip_path(target: str | os.PathLike[str]) -> str | None:
    """The absolute path, if `target` names a zip and not a folder."""
    text = os.fspath(target) if isinstance(target, os.PathLike) else target
    if not isinstance(text, str):
        return None
    if re.match(r"(?!file)[A-Za-z][A-Za-z0-9+.-]+://", text):
        if is_zip(text):
            raise InputError("A zip can be written only to a disk. Copy to a file, and upload that.")
        return None
    path = str(open_store(text))
    is_new_zip = is_zip(text) and not os.path.isdir(path)
    return path if is_new_zip or os.path.isfile(path) else None


def into_zip(path: str, change: Callable[[Store], T]) -> T:
    """Apply `change` to the library in a zip, which need not exist. It starts again if another process got in first."""
    file = Path(path).resolve()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        while True:
            with tempfile.TemporaryDirectory(".tmp", ".matquad-", file.parent) as scratch:
                folder, draft, before = Path(scratch, "files"), Path(scratch, "draft"), _version(file)
                result = change(LocalStore(str(folder / (_unpack(file, folder) if before else ""))))
                _pack(folder, draft)
                if _replace(file, draft, before):
                    return result
    except OSError as error:
        raise StorageError(f"Cannot write to {path}: {error.strerror or error}. The file is as it was.") from error


def _version(file: Path) -> tuple[int, ...] | None:
    with suppress(FileNotFoundError):
        status = file.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size
    return None


def _unpack(file: Path, folder: Path) -> str:
    """Unpack everything, and return where in that the library lies."""
    from ..stores.zipped import ZipStore, path_of

    store = ZipStore(str(file), str(file))
    try:
        is_library(store)
        with zipfile.ZipFile(file) as archive:
            stage = begin("unpacking files", len(archive.infolist()))
            for member in archive.infolist():
                # Each file must land where a reader finds it.
                member.filename = path_of(member)
                if _LEADS_OUT.search(member.filename):
                    raise InputError(f"{file} holds the path {member.filename}, which leads out of the zip.")
                archive.extract(member, folder)
                stage.advance()
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise CorruptLibrary(f"{file} is damaged ({error}). Copy to a new zip.") from None
    finally:
        store.close()
    return store.folder


def _pack(folder: Path, draft: Path) -> None:
    """Without compression, a reader can take a rule's bytes from the middle of a member."""
    files = sorted(filter(Path.is_file, folder.rglob("*")))
    stage = begin("zipping files", len(files))
    with draft.open("wb") as output:
        with zipfile.ZipFile(output, "w", strict_timestamps=False) as archive:
            for file in files:
                archive.write(file, file.relative_to(folder).as_posix())
                stage.advance()
        output.flush()
        os.fsync(output.fileno())


def _replace(file: Path, draft: Path, before: tuple[int, ...] | None) -> bool:
    """False if the file is no longer the one that the draft was made from."""
    if before:
        shutil.copymode(file, draft)
    if _version(file) != before:
        return False
    draft.replace(file)
    sync_folders([file.parent])
    return True
