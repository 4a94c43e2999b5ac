"""Single requests to a bucket through obstore, with its settings adapted to what the server turns out to need."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import obstore.store
from obstore.exceptions import BaseError
from obstore.store import ObjectStore

from .retries import Fault, RequestFailed, refusal
from .s3_settings import FALSE, NOT_RENEWED, may_ask_the_machine, region_of, s3_settings

_CHECK = "Check the bucket, the endpoint and the credentials, then run again."
_NO_KEYS = (
    "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE. "
    "None were found there, in ~/.aws or in a role of this machine."
)
_ADVICE = {
    "NoSuchBucket": "Check the bucket's name and the endpoint. matquad does not create buckets.",
    "ContainerNotFound": "Check the container's name and the account. matquad does not create containers.",
    "ExpiredToken": "Renew the credentials, then run again.",
    "InvalidAccessKeyId": f"{_CHECK} To read a public bucket without them, set AWS_SKIP_SIGNATURE=true.",
}
_WRONG_REGION = re.compile("incorrectly configured region|AuthorizationHeaderMalformed|IllegalLocationConstraint")
# The first limit also counts the time that an upload takes.
_TIMEOUTS = {False: {"read_timeout": "20s", "timeout": "600s"}, True: {"read_timeout": "60s", "timeout": "600s"}}
# obstore takes these from the environment only as long as none of them is passed.
_CONNECTION_OPTIONS = """
    allow_http allow_invalid_certificates connect_timeout default_content_type http1_only http2_keep_alive_interval
    http2_keep_alive_timeout http2_keep_alive_while_idle http2_only pool_idle_timeout pool_max_idle_per_host
    proxy_ca_certificate proxy_excludes proxy_url randomize_addresses read_timeout timeout user_agent
""".split()  # noqa: SIM905
_VARIABLE_PREFIXES = {"s3": "AWS", "gs": "GOOGLE", "az": "AZURE"}
_ENDPOINT_VARIABLES = {
    "AWS": ["AWS_ENDPOINT_URL"],
    "GOOGLE": ["GOOGLE_BASE_URL"],
    "AZURE": ["AZURE_STORAGE_ENDPOINT", "AZURE_ENDPOINT"],
}


class BucketClient:
    """`ask` takes and gives plain values, so that another process can do it for this one."""

    def __init__(self, url: str, keys: dict[str, str], is_writer: bool) -> None:
        self._url, self._keys, self._is_writer = url, keys, is_writer
        self._state: tuple[dict[str, Any], ObjectStore] | None = None

    def ask(self, operation: str, *arguments: Any) -> Any:
        """The result of one of the `_OPERATIONS`, or `RequestFailed`."""
        try:
            try:
                return self._adapting(operation, arguments)
            except BaseError as error:
                if not self._is_s3 or _element("Code", str(error)) != "ExpiredToken":
                    raise
                # The clock may be behind, or another program may have put new keys into the profile.
                self._connect(s3_settings(self._keys))
                return self._adapting(operation, arguments)
        except (BaseError, OSError, ValueError) as error:
            raise RequestFailed(self._fault(error)) from None

    def _adapting(self, operation: str, arguments: Sequence[Any]) -> Any:
        settings, bucket = self._state or self._connect(s3_settings(self._keys) if self._is_s3 else {})
        tried = [settings]
        while True:
            try:
                return _OPERATIONS[operation](bucket, *arguments)
            except BaseError as error:
                if (settings := settings | self._remedy(settings, operation, error)) in tried:
                    raise
                tried.append(settings)
                _, bucket = self._connect(settings)

    @property
    def _is_s3(self) -> bool:
        return self._url.startswith("s3:")

    def _connect(self, settings: dict[str, Any]) -> tuple[dict[str, Any], ObjectStore]:
        prefix = _VARIABLE_PREFIXES[self._url.partition(":")[0]]
        given = {name: os.environ.get(f"{prefix}_{name.upper()}") for name in _CONNECTION_OPTIONS}
        options = _TIMEOUTS[self._is_writer] | {name: value for name, value in given.items() if value}
        arguments = settings.copy()
        arguments["client_options"] = options | _for_endpoint(prefix, settings.get("endpoint"))
        self._state = settings, obstore.store.from_url(self._url, retry_config={"max_retries": 0}, **arguments)
        return self._state

    def _remedy(self, settings: dict[str, Any], operation: str, error: BaseError) -> dict[str, Any]:
        """Other settings under which a refused request may succeed."""
        fault = self._fault(error)
        if not self._is_s3 or fault.may_pass:
            return {}
        if _WRONG_REGION.search(str(error)):
            named = re.search(r"<Region>([\w-]+)<", str(error))
            region = named[1] if named else region_of(self._url.split("/")[2], settings.get("endpoint"))
            return {"region": region} if region else {}
        if settings.get("skip_signature") and fault.status in (400, 401, 403) and may_ask_the_machine():
            return {"skip_signature": False}
        return {"disable_bulk_delete": True} if operation == "delete" else {}

    def _fault(self, error: Exception) -> Fault:
        """obstore gives the status and the cause only as text."""
        summary, _, details = " ".join(str(error).split()).partition(" Debug source")
        for secret in self._keys.values():
            summary = summary.replace(secret, "***")
        is_unsigned = self._state is not None and self._state[0].get("skip_signature")
        if unrenewed := re.search(rf"{NOT_RENEWED} \(.*\)", summary):
            # Whoever issues them may be away for a while, as any server may.
            return Fault(unrenewed[0], "Sign in again, or correct the profile, then run again.", 503)
        if "/latest/api/token" in summary or "/latest/meta-data/" in summary:
            is_busy = re.search(r"status code: (429|5\d\d)", summary)
            return Fault("the bucket needs credentials", _NO_KEYS, 503 if is_busy else None)
        if _WRONG_REGION.search(summary):
            return Fault("the bucket lies in another region", "Set AWS_REGION to the bucket's.", 301)
        if answer := re.search(r"status code: ((\d{3})[\w ]*)", summary):
            status, (code, message) = int(answer[2]), (_element(name, summary) for name in ("Code", "Message"))
            if is_unsigned and status in (401, 403):
                return Fault("the bucket needs credentials", _NO_KEYS, status)
            said = ": ".join(filter(None, (code, message.rstrip("."))))
            cause = f"the server answers {answer[1].strip()}" + (f" ({said})" if said else "")
            # S3 reports a stalled upload as a bad request.
            return Fault(cause, _ADVICE.get(code, _CHECK), 408 if code == "RequestTimeout" else status)
        if tls := re.search(r"Invalid(Certificate|Message)\( (\w+)", details):
            return Fault(
                f"no secure connection can be made ({tls[2]})", "Check the endpoint and its certificate.", None
            )
        if re.search("error sending request|body error|error decoding response", summary):
            reason = re.search(r'(?:message|error): "([^"]+)"', details)
            cause = reason[1] if reason else "timed out" if "TimedOut" in details else "it was cut off"
            return Fault(f"the connection fails ({cause})", "Check the endpoint and the network, then run again.", 0)
        return Fault(summary.rstrip("."), _CHECK, None)


def _for_endpoint(prefix: str, endpoint: str | None) -> dict[str, bool]:
    """obstore takes an http:// endpoint only if it is told to, and otherwise says no more than "builder error"."""
    variables = _ENDPOINT_VARIABLES[prefix]
    if not (endpoint := endpoint or next(filter(None, map(os.environ.get, variables)), None)):
        return {}
    scheme = endpoint.partition("://")[0].lower()
    if scheme not in ("http", "https"):
        raise refusal("the endpoint does not begin with https:// or http://", f"Correct {variables[0]}.")
    if scheme == "http" and os.environ.get(f"{prefix}_ALLOW_HTTP", "").lower() in FALSE:
        raise refusal(f"the endpoint is not encrypted, which {prefix}_ALLOW_HTTP forbids", "Unset it, or use https://.")
    return {"allow_http": scheme == "http"}


def _element(name: str, xml: str) -> str:
    found = re.search(f"<{name}>([^<]*)<", xml)
    return found[1] if found else ""


def _get(bucket: ObjectStore, key: str) -> bytes | None:
    with suppress(FileNotFoundError):
        return bytes(bucket.get(key).bytes())
    return None


def _get_range(bucket: ObjectStore, key: str, start: int, size: int) -> bytes:
    with suppress(FileNotFoundError):
        try:
            return bytes(bucket.get_range(key, start=start, length=size))
        except BaseError as error:
            # Servers differ in how they answer a range past the end of a truncated object.
            if "range" not in str(error).lower() or bucket.head(key)["size"] >= start + size:
                raise
            return (_get(bucket, key) or b"")[start:]
    return b""


def _children(bucket: ObjectStore, folder: str) -> list[str]:
    found = bucket.list_with_delimiter(folder or None)
    paths = [*found["common_prefixes"], *(file["path"] for file in found["objects"])]
    # Web consoles mark a folder with an empty object of the folder's own name.
    return [path.rpartition("/")[2] for path in paths if path != folder]


def _files(bucket: ObjectStore, folder: str) -> list[tuple[str, float]]:
    return [(file["path"], file["last_modified"].timestamp()) for page in bucket.list(folder or None) for file in page]


def _put(bucket: ObjectStore, key: str, data: bytes) -> None:
    bucket.put(key, data, use_multipart=False)


def _delete(bucket: ObjectStore, keys: Sequence[str]) -> None:
    try:
        bucket.delete(keys)
    except FileNotFoundError:
        # Some servers report a key that is gone already, and that ends the whole request.
        for key in keys:
            with suppress(FileNotFoundError):
                bucket.delete(key)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "get": _get,
    "get_range": _get_range,
    "children": _children,
    "files": _files,
    "put": _put,
    "delete": _delete,
}
