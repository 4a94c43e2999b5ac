"""A store on a static web server, which need neither list folders nor serve ranges.

Caches such as nginx's ignore a request's Cache-Control. What gets past them is an address that they have not seen, so a
*fresh* request has a random parameter too. A server with signed addresses refuses that, and is asked without.
"""

import secrets
import ssl
import urllib.error
import urllib.request
from base64 import b64encode
from functools import partial
from http.client import HTTPException, HTTPResponse, InvalidURL
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from matquad_pipeline.common.errors import InputError
from matquad_pipeline.version import __version__

from ..errors import StorageError
from .base import LFS_START, ZIP_START
from .read_only import ReadOnlyStore
from .retries import Fault, RequestFailed, Retries

_SILENT_SECONDS = 20
_CHECK = "Check the address and the network, then try again."
# The only files whose content ever changes.
_CHANGING = ("zarr.json", "catalogs/zarr.json")
_WHOLE, _FORBIDDEN = 200, 403
# 416 is for a range past the end of a truncated file.
_MISSING = (404, 410, 416)
# What a server may answer to a parameter that it does not expect, or a cache remember of a file that was not yet there.
_REFUSED = (400, 401, _FORBIDDEN, *_MISSING)


class _Answer(NamedTuple):
    status: int
    reason: str
    data: bytes | None
    """None if the request was refused."""


class WebStore(ReadOnlyStore):
    """The `Store` for an http:// or https:// URL. Its password and its query go with every request, and stay unsaid."""

    # What a browser asks of one server.
    width = 6

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            host = parts.netloc.rpartition("@")[2].encode("idna").decode()
            if not parts.hostname or parts.port == 0:
                raise ValueError(host)
        except ValueError:
            raise InputError("A library's web address must have the form https://host/folder.") from None
        path = quote(parts.path, safe="/%:@!$&'()*+,;=")
        self._address, self._query = f"{parts.scheme}://{host}{path}", parts.query
        super().__init__(url, self._address.rstrip("/"))
        # Without a context of its own, every request would load the certificates anew.
        context = ssl.create_default_context() if parts.scheme == "https" else None
        self._opener = urllib.request.build_opener(urllib.request.HTTPSHandler(context=context))
        if parts.username:
            self._opener.add_handler(_Login(self._address, unquote(f"{parts.username}:{parts.password or ''}")))
        self._retries = Retries(str(self))
        self._distrusted: set[str] = set()
        self.has_answered = False
        """Whether the server has answered any request, if only with an error."""

    @property
    def has_listings(self) -> bool:
        return False

    def children(self, folder: str) -> list[str]:
        return []

    def read(self, key: str) -> bytes | None:
        """The key "" stands for the address itself. Unless that is a zip, only its first bytes are fetched."""
        return self._get(key, {}).data

    def read_range(self, key: str, start: int, size: int) -> bytes:
        if (data := self._kept.get(key)) is None:
            answer = self._get(key, {"Range": f"bytes={start}-{start + size - 1}"})
            if answer.status != _WHOLE:
                return answer.data or b""
            data = self._keep(key, answer.data or b"")
        return data[start : start + size]

    def distrust(self, key: str) -> str | None:
        self._distrusted.add(key)
        return super().distrust(key)

    def _get(self, key: str, headers: dict[str, str]) -> _Answer:
        """Ask freshly where a cache is in doubt and plainly elsewhere, and after a refusal the other way too."""
        is_in_doubt = key in _CHANGING or key.startswith(tuple(self._distrusted))
        answers = {}
        for is_fresh in (is_in_doubt, not is_in_doubt):
            answer = answers[is_fresh] = self._retries.attempt("read", partial(self._send, key, headers, is_fresh))
            if answer.data is not None:
                self._forbidden.discard(key)
                return answer
        plain = answers[False]
        if plain.status in _MISSING or (plain.status == _FORBIDDEN and self._excuse_refusal(key)):
            return plain
        fault = _refusal(plain.status, plain.reason)
        raise StorageError(f"Cannot read {self}: {fault.cause}.\n{fault.advice}")

    def _request(self, key: str, headers: dict[str, str], is_fresh: bool) -> urllib.request.Request:
        url = f"{self}/{key}" if key else self._address
        parameters = [self._query] if self._query else []
        if is_fresh:
            parameters.append(f"fresh={secrets.token_hex(8)}")
        if is_fresh or key in _CHANGING:
            headers = headers | {"Cache-Control": "no-cache"}
        if parameters:
            url += "?" + "&".join(parameters)
        return urllib.request.Request(url, headers={"User-Agent": f"matquad/{__version__}", **headers})

    def _send(self, key: str, headers: dict[str, str], is_fresh: bool) -> _Answer:
        try:
            with self._opener.open(self._request(key, headers, is_fresh), timeout=_SILENT_SECONDS) as answer:
                self.has_answered = True
                return _Answer(answer.status, answer.reason, answer.read() if key else _zip_or_start(answer))
        except urllib.error.HTTPError as error:
            error.close()
            self.has_answered = True
            if error.code in _REFUSED:
                return _Answer(error.code, error.reason, None)
            fault = _refusal(error.code, error.reason)
        except (InvalidURL, UnicodeError):
            fault = Fault("the address holds characters that a URL cannot", "Write them as in %20.", None)
        except (OSError, HTTPException) as error:
            reason = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(reason, ssl.SSLCertVerificationError):
                advice = "If you trust its issuer, name the issuer's certificate in SSL_CERT_FILE."
                fault = Fault(f"the server's certificate is not valid ({reason.verify_message})", advice, None)
            else:
                fault = Fault(f"the connection fails ({getattr(reason, 'strerror', None) or reason})", _CHECK, 0)
        raise RequestFailed(fault)


class _Login(urllib.request.BaseHandler):
    """Adds a password to the requests for one site, redirected ones included, and to no others."""

    def __init__(self, address: str, login: str) -> None:
        scheme, host, port = _origin(address)
        self._origins = {(scheme, host, port)}
        if (scheme, port) == ("http", 80):
            self._origins.add(("https", host, 443))
        self._header = f"Basic {b64encode(login.encode()).decode()}"

    def http_request(self, request: urllib.request.Request) -> urllib.request.Request:
        if _origin(request.full_url) in self._origins:
            request.add_unredirected_header("Authorization", self._header)
        return request

    https_request = http_request


def _origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    try:
        return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)
    except ValueError as error:
        raise InvalidURL(str(error)) from None


def _zip_or_start(answer: HTTPResponse) -> bytes:
    """A mistaken address may be that of a file of any size."""
    start = answer.read(len(LFS_START))
    return start + answer.read() if start.startswith(ZIP_START) else start


def _refusal(status: int, reason: str) -> Fault:
    advice = f"{_CHECK} Some servers also answer so for a missing file." if status == _FORBIDDEN else _CHECK
    return Fault(f"the server answers {status} {reason}", advice, status)
