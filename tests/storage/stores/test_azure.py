"""az:// against Azurite on loopback. Run `npm install azurite`, and name its azurite-blob in MATQUAD_TEST_AZURITE."""

import base64
import hmac
import os
import re
import uuid
from email.utils import formatdate

import httpx
import pytest

import matquad as mq
from storage.samples import served

ACCOUNT, KEY = "tests", base64.b64encode(b"a dummy key").decode()


@pytest.fixture(autouse=True)
def account(monkeypatch, closed_port):
    """With a key, no identity is looked for. The address for one is on loopback all the same."""
    for name in [name for name in os.environ if name.startswith(("AZURE_", "IDENTITY_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT_NAME", ACCOUNT)
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT_KEY", KEY)
    for name in ("AZURE_STORAGE_ENDPOINT", "AZURE_MSI_ENDPOINT"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{closed_port}")


@pytest.fixture(scope="module")
def azurite(start_daemon, wait_until):
    if not (program := os.environ.get("MATQUAD_TEST_AZURITE")):
        pytest.skip("MATQUAD_TEST_AZURITE does not name azurite-blob")
    options = "--blobHost 127.0.0.1 --blobPort 0 --disableTelemetry --inMemoryPersistence --skipApiVersionCheck"
    server = start_daemon(program, *options.split(), "--silent", AZURITE_ACCOUNTS=f"{ACCOUNT}:{KEY}")
    return wait_until(lambda: server.running() and re.search(r"listens on (\S+)", server.log.read_text()))[1]


@pytest.fixture
def url(azurite, account, monkeypatch):
    """A library's place in a new container."""
    monkeypatch.setenv("AZURE_STORAGE_ENDPOINT", f"{azurite}/{ACCOUNT}")
    path = f"/{ACCOUNT}/{uuid.uuid4().hex}"
    headers = {"x-ms-date": formatdate(usegmt=True), "x-ms-version": "2023-11-03"}
    # A shared key signs the verb, eleven standard headers that are empty here, the others, and the resource.
    lines = ["PUT", *[""] * 11, *map(":".join, headers.items()), f"/{ACCOUNT}{path}", "restype:container"]
    signature = base64.b64encode(hmac.digest(base64.b64decode(KEY), "\n".join(lines).encode(), "sha256")).decode()
    headers["Authorization"] = f"SharedKey {ACCOUNT}:{signature}"
    httpx.put(f"{azurite}{path}?restype=container", headers=headers).raise_for_status()
    return f"az://{path.rpartition('/')[2]}/rules.zarr"


def test_an_endpoint_that_cannot_be_used_is_named_as_the_cause(brief_retries, monkeypatch):
    monkeypatch.setattr(brief_retries, "STRANGER_SECONDS", 0)
    with pytest.raises(mq.StorageError, match="Connection refused"):
        mq.open_library("az://container")
    monkeypatch.setenv("AZURE_ALLOW_HTTP", "false")
    with pytest.raises(mq.StorageError, match="AZURE_ALLOW_HTTP forbids"):
        mq.open_library("az://container")
    monkeypatch.setenv("AZURE_STORAGE_ENDPOINT", "127.0.0.1")
    with pytest.raises(mq.StorageError, match="Correct AZURE_STORAGE_ENDPOINT"):
        mq.open_library("az://container")


@pytest.mark.slow
def test_a_library_s_life_in_a_container(url, path, right, matquad, write_plan):
    mq.copy(path, url)
    library = mq.open_library(url)
    assert served(library) == right
    plan = write_plan('weight = "hermite"\nn = "1..5"')
    build = matquad("build", plan, "--library", url, "--no-prefect", "--workers", 1)
    assert build.returncode == 0, build.stderr
    assert mq.compact(url).packs_written == 1
    assert library.get("hermite", 5) == mq.gauss("hermite", 5)
    assert mq.remove(url, "hermite").rules == 5
    assert (served(library), mq.verify(url).damage) == (right, ())


@pytest.mark.slow
def test_what_goes_wrong_is_named(url, monkeypatch):
    with pytest.raises(mq.InputError, match="no library"):
        mq.open_library(url)
    with pytest.raises(mq.StorageError, match="does not create containers"):
        mq.open_library("az://mistyped/rules.zarr")
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT_KEY", base64.b64encode(b"another key").decode())
    with pytest.raises(mq.StorageError, match="403"):
        mq.open_library(url)
