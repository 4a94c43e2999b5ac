"""Finding the endpoint, region and keys of an S3 bucket where AWS's own tools look. obstore reads only variables."""

import configparser
import os
import urllib.error
import urllib.request
from contextlib import suppress
from http.client import HTTPException
from typing import Any

from .retries import Fault, RequestFailed

_KEYS = {"access_key_id": "aws_access_key_id", "secret_access_key": "aws_secret_access_key"}
# With any of these, obstore finds the keys by itself.
_KEY_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_WEB_IDENTITY_TOKEN_FILE")
_CONTAINER_VARIABLES = ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_CREDENTIALS_FULL_URI")
_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
_FALSE = ("0", "false", "off", "no", "n")


def s3_settings(keys: dict[str, str]) -> dict[str, Any]:
    """The arguments for obstore, given the keys from the URL, if any. Without any keys, requests go unsigned."""
    named = _variable("AWS_PROFILE", "AWS_DEFAULT_PROFILE")
    profile, settings = _profile(named or "default"), dict[str, Any]()
    if region := _variable("AWS_REGION", "AWS_DEFAULT_REGION") or profile.get("region"):
        settings["region"] = region
    if endpoint := _variable(*_ENDPOINT_VARIABLES) or profile.get("endpoint_url"):
        settings |= {"endpoint": endpoint, "client_options": {"allow_http": _is_plain_http(endpoint)}}
    if keys:
        return settings | _fixed(keys, None)
    if _variable(*_KEY_VARIABLES) or _variable("AWS_SKIP_SIGNATURE").lower() not in ("", *_FALSE):
        return settings
    if all(map(profile.get, _KEYS.values())) and "role_arn" not in profile:
        return settings | _fixed({key: profile[name] for key, name in _KEYS.items()}, profile.get("aws_session_token"))
    if profile.keys() & {"role_arn", "credential_process", "sso_session", "sso_start_url"}:
        if provider := _from_boto3(named):
            return settings | {"credential_provider": provider}
    elif named and not profile:
        raise _refusal(f"the profile {named!r} is in neither {' nor '.join(_files())}", "Correct or unset AWS_PROFILE.")
    return settings if _variable(*_CONTAINER_VARIABLES) else settings | {"skip_signature": True}


def may_ask_the_machine() -> bool:
    """Whether the metadata service may be asked for the keys of this machine's role."""
    return _variable("AWS_EC2_METADATA_DISABLED").lower() != "true"


def region_of(bucket: str, endpoint: str | None) -> str | None:
    """Where a bucket lies. S3 tells anybody who asks, in a header that obstore does not pass on."""
    request = urllib.request.Request(f"{(endpoint or 'https://s3.amazonaws.com').rstrip('/')}/{bucket}", method="HEAD")
    with suppress(OSError, HTTPException):
        try:
            answer = urllib.request.urlopen(request, timeout=10)
        except urllib.error.HTTPError as error:
            answer = error
        with answer:
            region: str | None = answer.headers["x-amz-bucket-region"]
            return region
    return None


def _variable(*names: str) -> str:
    return next(filter(None, map(os.environ.get, names)), "")


def _files() -> list[str]:
    paths = _variable("AWS_CONFIG_FILE") or "~/.aws/config", _variable("AWS_SHARED_CREDENTIALS_FILE")
    return [os.path.expanduser(path or "~/.aws/credentials") for path in paths]


def _profile(name: str) -> dict[str, str]:
    """A profile's entries in both files. An `endpoint_url` for S3 alone takes the place of the general one."""
    config, credentials = map(_sections, _files())
    profile = (config.get(name, {}) if name == "default" else {}) | config.get(f"profile {name}", {})
    for owner in (profile, config.get(f"services {profile.get('services')}", {})):
        for key, _, value in (line.partition("=") for line in owner.get("s3", "").splitlines()):
            if key.strip() == "endpoint_url":
                profile["endpoint_url"] = value.strip()
    return profile | credentials.get(name, {})


def _sections(path: str) -> dict[str, dict[str, str]]:
    parser = configparser.RawConfigParser(strict=False)
    try:
        parser.read(path, encoding="utf-8-sig")
    except (configparser.Error, UnicodeError):
        if not _variable("AWS_PROFILE", "AWS_DEFAULT_PROFILE"):
            return {}
        # The parser's message would quote a line, which may hold a key.
        raise _refusal(f"{path} is not a valid file of profiles", "Correct it, or unset AWS_PROFILE.") from None
    return {" ".join(name.replace('"', "").split()): dict(parser[name]) for name in parser.sections()}


def _is_plain_http(endpoint: str) -> bool:
    scheme = endpoint.partition("://")[0].lower()
    if scheme not in ("http", "https"):
        raise _refusal("the endpoint does not begin with https:// or http://", "Correct AWS_ENDPOINT_URL.")
    if scheme == "http" and _variable("AWS_ALLOW_HTTP").lower() in _FALSE:
        raise _refusal("the endpoint is not encrypted, which AWS_ALLOW_HTTP forbids", "Unset it, or use https://.")
    return scheme == "http"


def _fixed(keys: dict[str, str], token: str | None) -> dict[str, Any]:
    """Given as plain settings, the keys would be sent with the environment's session token."""
    return {"credential_provider": lambda: {**keys, "token": token, "expires_at": None}}


def _from_boto3(named: str) -> object:
    """What provides the keys of a profile that takes a role, a sign-on or a program. The default one may be unused."""
    try:
        from obstore.auth.boto3 import Boto3CredentialProvider

        provider = Boto3CredentialProvider()
        provider()
    except Exception as error:
        if not named:
            return None
        advice = "Run: pip install boto3" if isinstance(error, ImportError) else "Sign in again, or correct it."
        raise _refusal(f"the profile {named!r} gets its keys through boto3, which failed ({error})", advice) from None
    return provider


def _refusal(cause: str, advice: str) -> RequestFailed:
    return RequestFailed(Fault(cause, advice, None))
