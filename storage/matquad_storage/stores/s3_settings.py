"""Finding the endpoint, region and keys of an S3 bucket where AWS's own tools look. obstore reads only variables."""

import configparser
import os
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http.client import HTTPException
from typing import Any, TypeAlias

from .retries import RequestFailed, refusal

_KEYS = {"access_key_id": "aws_access_key_id", "secret_access_key": "aws_secret_access_key"}
_CONTAINER_ADDRESS = "AWS_CONTAINER_CREDENTIALS_FULL_URI"
# With all the variables of one group, obstore finds the keys by itself. With only some it would turn to the machine's
# metadata service, and it does not heed AWS_EC2_METADATA_DISABLED.
_OWN_KEYS = [("AWS_ACCESS_KEY_ID",), ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN")]
_CONTAINER_KEYS = [
    ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
    (_CONTAINER_ADDRESS, "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
]
_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
FALSE = ("0", "false", "off", "no", "n")
NOT_RENEWED = "the keys cannot be renewed"
# How long obstore is told that keys last, if they do. It asks again 300 s sooner; botocore renews in the last 900 s.
_KEPT_SECONDS = 600

_Provider: TypeAlias = Callable[[], dict[str, Any]]


def s3_settings(keys: dict[str, str]) -> dict[str, Any]:
    """The arguments for obstore, given the keys from the URL, if any. Without any keys, requests go unsigned."""
    named = _variable("AWS_PROFILE", "AWS_DEFAULT_PROFILE")
    profile, settings = _profile(named or "default"), dict[str, Any]()
    if region := _variable("AWS_REGION", "AWS_DEFAULT_REGION") or profile.get("region"):
        settings["region"] = region
    if endpoint := _variable(*_ENDPOINT_VARIABLES) or profile.get("endpoint_url"):
        settings["endpoint"] = endpoint
    if keys:
        return settings | _fixed(keys, None)
    if _has_group(_OWN_KEYS) or _variable("AWS_SKIP_SIGNATURE").lower() not in ("", *FALSE):
        return settings
    if all(map(profile.get, _KEYS.values())) and "role_arn" not in profile:
        return settings | _fixed({key: profile[name] for key, name in _KEYS.items()}, profile.get("aws_session_token"))
    if profile.keys() & {"role_arn", "credential_process", "sso_session", "sso_start_url"}:
        if provider := _from_profile(named, region):
            return settings | {"credential_provider": provider}
    elif named and not profile:
        raise refusal(f"the profile {named!r} is in neither {' nor '.join(_files())}", "Correct or unset AWS_PROFILE.")
    if _has_group(_CONTAINER_KEYS):
        return settings
    if _variable(_CONTAINER_ADDRESS):
        return settings | {"credential_provider": _from_container()}
    return settings | {"skip_signature": True}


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


def _has_group(groups: list[tuple[str, ...]]) -> bool:
    return any(all(map(_variable, group)) for group in groups)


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
        raise refusal(f"{path} is not a valid file of profiles", "Correct it, or unset AWS_PROFILE.") from None
    return {" ".join(name.replace('"', "").split()): dict(parser[name]) for name in parser.sections()}


def _fixed(keys: dict[str, str], token: str | None) -> dict[str, Any]:
    """Given as plain settings, the keys would be sent with the environment's session token."""
    return {"credential_provider": lambda: {**keys, "token": token, "expires_at": None}}


def _from_profile(named: str, region: str | None) -> _Provider | None:
    """What provides the keys of a profile that takes a role, a sign-on or a program. The default one may be unused."""
    try:
        import botocore.session

        session = botocore.session.Session(profile=named or None)
        # To take a role at an endpoint of the user's it needs a region, and it does not read AWS_REGION.
        session.set_config_variable("region", region or "us-east-1")
        return _renewing(session.get_credentials())
    except Exception as error:
        if not named:
            return None
        raise _boto3_failed(f"the profile {named!r}", error, "Sign in again, or correct it.") from None


def _from_container() -> _Provider:
    """What provides the keys of a container's role."""
    try:
        from botocore.credentials import ContainerProvider

        return _renewing(ContainerProvider().load())
    except Exception as error:
        raise _boto3_failed("the container's role", error, f"Correct or unset {_CONTAINER_ADDRESS}.") from None


def _renewing(credentials: Any) -> _Provider:
    """botocore renews keys when it is asked for them shortly before their end. This makes obstore ask in time."""

    def provide() -> dict[str, Any]:
        try:
            keys = credentials.get_frozen_credentials()
        except Exception as error:
            raise RuntimeError(f"{NOT_RENEWED} ({error})") from None
        ends_soon = hasattr(credentials, "refresh_needed") and credentials.refresh_needed(_KEPT_SECONDS)
        expiry = datetime.now(UTC) + timedelta(seconds=1 if ends_soon else _KEPT_SECONDS)
        return {
            "access_key_id": keys.access_key,
            "secret_access_key": keys.secret_key,
            "token": keys.token,
            "expires_at": expiry,
        }

    credentials.get_frozen_credentials()
    return provide


def _boto3_failed(owner: str, error: Exception, advice: str) -> RequestFailed:
    advice = "Run: pip install boto3" if isinstance(error, ImportError) else advice
    return refusal(f"{owner} gets its keys through boto3, which failed ({error})", advice)
