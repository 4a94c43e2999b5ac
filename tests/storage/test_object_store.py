"""Libraries in a bucket, served by moto on loopback."""

import os
import traceback
import uuid

import boto3
import pytest
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import ThreadedMotoServer

from matquad_pipeline.errors import CorruptLibrary, InputError
from matquad_storage import Archive, StorageError, open_library

from .samples import bits, sample, store


@pytest.fixture(scope="module")
def s3():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
            patch.delenv(name)
        for name, value in {
            "ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "ALLOW_HTTP": "true",
            "ACCESS_KEY_ID": "test",
            "SECRET_ACCESS_KEY": "test",
            "DEFAULT_REGION": "us-east-1",
            "EC2_METADATA_DISABLED": "true",
        }.items():
            patch.setenv(f"AWS_{name}", value)
        yield boto3.client("s3")
    server.stop()


@pytest.fixture
def bucket(s3):
    name = uuid.uuid4().hex
    s3.create_bucket(Bucket=name)
    return name


def keys_in(s3, bucket):
    return [file["Key"] for file in s3.list_objects_v2(Bucket=bucket)["Contents"]]


def test_a_library_in_a_bucket(s3, bucket):
    url = f"s3://me:hunter2/x@{bucket}/some/rules.zarr"
    assert not Archive(url).exists()
    store(url, [sample(n=3), sample("bath", content="A")], bath="A")
    Archive(url).write_catalog()
    library = open_library(url)
    store(url, [sample("bath", content="B")], bath="B")
    Archive(url).write_catalog()
    assert bits(library.get("bath", 3)) == bits(sample("bath", content="B"))
    assert bits(library.get("legendre", 3)) == bits(sample(n=3))
    assert repr(library) == f"Library('s3://{bucket}/some/rules.zarr', 2 rules)"
    assert sum(key.endswith("entries/zarr.json") for key in keys_in(s3, bucket)) == 1


def test_a_pack_on_the_second_page_of_a_listing_is_found(bucket):
    store(f"s3://{bucket}", [sample()])
    for number in range(1100):
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(bucket, f"packs/0-{number}", b"")
    assert len(open_library(f"s3://{bucket}")) == 1


def test_truncated_and_missing_objects_are_damage(s3, bucket):
    name = store(f"s3://{bucket}", [sample(n=3), sample(n=9)])
    library, key = open_library(f"s3://{bucket}"), f"packs/{name}/nodes/c.0"
    for size in (80, 8, 0):
        s3.put_object(Bucket=bucket, Key=key, Body=bytes(size))
        with pytest.raises(CorruptLibrary):
            library.get("legendre", 3)
    s3.delete_object(Bucket=bucket, Key=key)
    with pytest.raises(CorruptLibrary):
        library.get("legendre", 3)


def test_other_objects_are_left_alone(s3, bucket):
    s3.put_object(Bucket=bucket, Key="data/thesis.tex", Body=b"mine")
    with pytest.raises(InputError, match=r"thesis\.tex"):
        Archive(f"s3://{bucket}/data").create()
    assert keys_in(s3, bucket) == ["data/thesis.tex"]


def test_an_empty_folder_made_in_a_web_console_is_empty(s3, bucket):
    s3.put_object(Bucket=bucket, Key="data/", Body=b"")
    assert not Archive(f"s3://{bucket}/data").exists()


def test_a_missing_bucket_is_reported_without_the_credentials(s3):
    archive = Archive("s3://keyname:hunter2@no-such-bucket/rules.zarr")
    with pytest.raises(StorageError, match=r"s3://no-such-bucket/rules\.zarr") as caught:
        archive.exists()
    shown = "".join(traceback.format_exception(caught.value))
    assert "hunter2" not in shown
    assert "keyname" not in shown
