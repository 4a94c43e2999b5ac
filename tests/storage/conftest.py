import os
import uuid
from dataclasses import replace

import pytest

import matquad as mq
from storage.samples import served, store
from storage.servers import Recorder, StaticFiles, serving


@pytest.fixture
def path(tmp_path):
    """Where a test's library goes."""
    return tmp_path / "rules.zarr"


@pytest.fixture
def right(tmp_path, path):
    """What the library at `path`, and rules.zip beside it, serve."""
    rules = [mq.gauss("legendre", n) for n in (2, 3)]
    store(tmp_path / "source", [*rules, replace(rules[0], weight="bath")], bath="A")
    for target in (path, tmp_path / "rules.zip"):
        mq.copy(tmp_path / "source", target)
    return served(path)


@pytest.fixture(scope="session")
def moto_server():
    from moto.server import create_backend_app

    with serving(Recorder(create_backend_app("s3"))) as server:
        yield server


@pytest.fixture
def s3_server(moto_server, monkeypatch, tmp_path):
    """moto on loopback, which also stands in for the metadata service, with dummy keys and no profiles."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "ENDPOINT_URL": moto_server.url,
        "METADATA_ENDPOINT": moto_server.url,
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "EC2_METADATA_DISABLED": "true",
        "CONFIG_FILE": tmp_path / "config",
        "SHARED_CREDENTIALS_FILE": tmp_path / "credentials",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", str(value))
    moto_server.reset()
    return moto_server


@pytest.fixture(scope="session")
def s3_client(moto_server):
    import boto3

    keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
    return boto3.client("s3", "us-east-1", endpoint_url=moto_server.url, **keys)


@pytest.fixture
def s3(s3_server, s3_client):
    return s3_client


@pytest.fixture
def bucket(s3):
    name = uuid.uuid4().hex
    s3.create_bucket(Bucket=name)
    return name


@pytest.fixture
def web(tmp_path):
    """A static server of the test's folder, with ranges unless `web.app.ranges` is set to false."""
    with serving(Recorder(StaticFiles(tmp_path))) as server:
        yield server


@pytest.fixture
def brief_retries(monkeypatch):
    """Minutes become a second or two. A writer still waits longer than a reader."""
    from matquad_storage.stores import retries

    for name, seconds in {"WRITER": 60, "READER": 0.3, "STRANGER": 0.1, "QUIET": 0.05}.items():
        monkeypatch.setattr(retries, f"{name}_SECONDS", seconds)
    return retries
