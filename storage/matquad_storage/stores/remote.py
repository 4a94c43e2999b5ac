"""A store in a bucket. It relies on atomic puts and on listings that show every finished put."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import unquote

from matquad_pipeline.common.errors import InputError

from .base import REPAIR
from .relay import needs_relay, relayed
from .retries import Retries
from .side_by_side import side_by_side

if TYPE_CHECKING:
    from .bucket_client import BucketClient

_SCHEMES = ("s3", "gs", "az")
# A secret key may hold slashes, so it runs to the last @.
_URL = re.compile(
    r"(?P<scheme>[^:]+)://(?:(?P<user>[^:/?#]*)(?::(?P<secret>.*))?@)?(?P<place>[^?#]*)(?P<options>.*)", re.DOTALL
)
# Large uploads share the line, so each would take longer beside many others, and might time out.
_SMALL_BYTES, _LARGE_AT_ONCE = 2**18, 2


class RemoteStore:
    """The `Store` for a URL. Endpoint, region and credentials come from the provider's usual places."""

    width, has_listings, way_out = 32, True, REPAIR

    def __init__(self, url: str, is_writer: bool = False) -> None:
        parts = _URL.fullmatch(url)
        assert parts is not None
        scheme = parts["scheme"].lower()
        if ":" in parts["place"].partition("/")[0] or (parts["options"] and parts["secret"]):
            raise InputError(f"The library's URL must have the form {scheme}://bucket/folder.")
        self.location = url
        self._url = f"{scheme}://{parts['place'].rstrip('/')}"
        self._credentials: dict[str, str] = {}
        if scheme not in _SCHEMES:
            raise InputError(f"A library is a path or an s3://, gs://, az:// or https:// URL, not {scheme}://.")
        if parts["options"]:
            raise InputError(f"The URL {self} cannot take options. Set them in the environment, as AWS_ENDPOINT_URL.")
        if parts["user"] is not None:
            if scheme != "s3" or not (parts["user"] and parts["secret"]):
                raise InputError(f"Give the credentials for {self} in the environment, or as s3://key:secret@bucket.")
            self._credentials = {"access_key_id": unquote(parts["user"]), "secret_access_key": unquote(parts["secret"])}
        self._is_writer, self._retries = is_writer, Retries(self._url)

    def __str__(self) -> str:
        return self._url

    def read(self, key: str) -> bytes | None:
        return cast(bytes | None, self._ask("read", "get", key))

    def read_range(self, key: str, start: int, size: int) -> bytes:
        return cast(bytes, self._ask("read", "get_range", key, start, size))

    def distrust(self, key: str) -> None:
        pass

    def children(self, folder: str) -> list[str]:
        return cast(list[str], self._ask("read", "children", folder))

    def keys_under(self, folder: str) -> list[str]:
        return [key for key, _ in self._ask("read", "files", folder)]

    def modified(self) -> Iterator[tuple[str, float]]:
        yield from self._ask("read", "files", "")

    def write(self, files: Iterable[tuple[str, bytes]]) -> None:
        small: list[tuple[str, bytes]] = []
        large: list[tuple[str, bytes]] = []
        for key, data in files:
            (small if len(data) <= _SMALL_BYTES else large).append((key, data))
            if len(large) == _LARGE_AT_ONCE:
                side_by_side(self, lambda file: self.commit(*file), large)
                large.clear()
        side_by_side(self, lambda file: self.commit(*file), large + small)

    def commit(self, key: str, data: bytes) -> None:
        self._ask("write to", "put", key, data)

    def delete(self, *keys: str) -> None:
        if keys:
            self._ask("delete from", "delete", keys)

    def delete_folder(self, *folders: str) -> None:
        self.delete(*chain.from_iterable(side_by_side(self, self.keys_under, folders)))

    def move_folder(self, folder: str, target: str) -> None:
        def copy(key: str) -> None:
            if (data := self.read(key)) is not None:
                self.commit(target + key.removeprefix(folder), data)

        side_by_side(self, copy, self.keys_under(folder), most=2 * _LARGE_AT_ONCE)
        self.delete(f"{folder}/zarr.json")
        self.delete_folder(folder)

    @cached_property
    def _client(self) -> "BucketClient":
        from .bucket_client import BucketClient

        return BucketClient(self._url, self._credentials, self._is_writer)

    def _ask(self, verb: str, operation: str, *arguments: object) -> Any:
        ask = partial(relayed, (self._url, self._credentials, self._is_writer)) if needs_relay() else self._client.ask
        is_writer = self._is_writer or verb != "read"
        return self._retries.attempt(verb, partial(ask, operation, *arguments), is_writer=is_writer)
