"""A store on a static web server, which need neither list folders nor serve ranges."""

import ssl
import urllib.error
import urllib.request
from base64 import b64encode
from http.client import HTTPException, InvalidURL
from urllib.parse import quote, unquote, urlsplit

from matquad_pipeline.common.errors import InputError
from matquad_pipeline.version import __version__

from .read_only import ReadOnlyStore
from .retries import Fault, RequestFailed, Retries

_SILENT_SECONDS = 20
_CHECK = "Check the address and the network, then try again."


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
        path = quote(parts.path.rstrip("/"), safe="/%:@!$&'()*+,;=")
        super().__init__(url, f"{parts.scheme}://{host}{path}")
        self._query = f"?{parts.query}" if parts.query else ""
        self._login = parts.username and b64encode(unquote(f"{parts.username}:{parts.password or ''}").encode())
        # Without a context of its own, every request would load the certificates anew.
        context = ssl.create_default_context() if parts.scheme == "https" else None
        self._opener = urllib.request.build_opener(urllib.request.HTTPSHandler(context=context))
        self._retries = Retries(str(self))

    @property
    def has_listings(self) -> bool:
        return False

    def children(self, folder: str) -> list[str]:
        return []

    def read(self, key: str) -> bytes | None:
        """The key "" stands for the address itself."""
        # The catalogs' header is the one file that changes, and a proxy must not answer with an old one.
        status, data = self._get(key, {"Cache-Control": "no-cache"} if key == "catalogs/zarr.json" else {})
        return data if status < 400 else None

    def read_range(self, key: str, start: int, size: int) -> bytes:
        if (data := self._kept.get(key)) is None:
            status, data = self._get(key, {"Range": f"bytes={start}-{start + size - 1}"})
            if status != 200:
                return data
            self._keep(key, data)
        return data[start : start + size]

    def _get(self, key: str, headers: dict[str, str]) -> tuple[int, bytes]:
        url = f"{self}/{key}".rstrip("/") + self._query
        return self._retries.attempt("read", lambda: self._send(url, headers))

    def _send(self, url: str, headers: dict[str, str]) -> tuple[int, bytes]:
        request = urllib.request.Request(url, headers={"User-Agent": f"matquad/{__version__}", **headers})
        if self._login:
            request.add_unredirected_header("Authorization", f"Basic {self._login.decode()}")
        try:
            with self._opener.open(request, timeout=_SILENT_SECONDS) as answer:
                return answer.status, answer.read()
        except urllib.error.HTTPError as error:
            error.close()
            if error.code in (404, 410, 416):
                return error.code, b""
            advice = f"{_CHECK} Some servers also answer so for a missing file." if error.code == 403 else _CHECK
            fault = Fault(f"the server answers {error.code} {error.reason}", advice, error.code)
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
