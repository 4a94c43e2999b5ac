"""Regions, keys, profiles, outages and forks. Every endpoint is on loopback, that of the metadata service too."""

import json
import pickle
import re
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta

import pytest

import matquad as mq
from matquad_storage import Archive
from matquad_storage.stores.s3_settings import s3_settings
from storage.samples import bits, sample, served, store
from storage.servers import s3_error

pytestmark = pytest.mark.slow


@pytest.fixture
def url(bucket):
    Archive(f"s3://{bucket}").create()
    return f"s3://{bucket}"


@pytest.fixture
def no_keys(url, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")


def signer(request):
    """The key, region and token of a request."""
    signed = re.search(r"Credential=(\w+)/\d+/([\w-]+)/", request.headers.get("Authorization", ""))
    return signed and (*signed.groups(), request.headers.get("X-Amz-Security-Token"))


def signers(server, url):
    with server.counting() as requests:
        assert Archive(url).exists()
    return set(map(signer, requests))


def test_keys_in_a_url_go_without_the_token_of_others(s3_server, url, monkeypatch):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "theirs")
    assert signers(s3_server, url) == {("test", "us-east-1", "theirs")}
    assert signers(s3_server, url.replace("//", "//me:secret@")) == {("me", "us-east-1", None)}


def test_the_environment_s_options_for_the_connection_hold(s3_server, url, monkeypatch):
    monkeypatch.setenv("AWS_USER_AGENT", "ours")
    with s3_server.counting() as requests:
        Archive(url).exists()
    assert requests[0].user_agent.string == "ours"


def test_profiles(s3_server, url, no_keys, tmp_path, monkeypatch):
    program = tmp_path / "keys.json"
    program.write_text(json.dumps({"Version": 1, "AccessKeyId": "made", "SecretAccessKey": "s"}))
    (tmp_path / "config").write_text(
        f"[profile work]\nregion = eu-west-1\nendpoint_url = {s3_server.url}\n"
        f"[profile program]\ncredential_process = cat {program}\n"
    )
    (tmp_path / "credentials").write_text(
        "[default]\naws_access_key_id = home\naws_secret_access_key = 100%\n"
        "[work]\naws_access_key_id=work\naws_secret_access_key=s\naws_session_token=t\n"
    )
    assert signers(s3_server, url) == {("home", "us-east-1", None)}
    monkeypatch.setenv("AWS_PROFILE", "work")
    assert signers(s3_server, url) == {("work", "eu-west-1", "t")}
    monkeypatch.setenv("AWS_PROFILE", "program")
    assert signers(s3_server, url) == {("made", "us-east-1", None)}
    monkeypatch.setitem(sys.modules, "botocore.session", None)
    with pytest.raises(mq.StorageError, match="pip install boto3"):
        mq.open_library(url)
    monkeypatch.setenv("AWS_PROFILE", "wrok")
    with pytest.raises(mq.StorageError, match="'wrok' is in neither"):
        mq.open_library(url)


def temporary_keys(name, seconds):
    end = datetime.now(UTC) + timedelta(seconds=seconds)
    keys = {"AccessKeyId": name, "SecretAccessKey": "s", "Token": "t", "SessionToken": "t"}
    return json.dumps(keys | {"Version": 1, "Expiration": end.isoformat()})


def signs_as(name, server, archive):
    """Whether a store that is in use comes to sign with this key. obstore keeps any key for a tenth of a second."""
    with server.counting() as requests:
        for _ in range(50):
            archive.exists()
            if signer(requests[-1])[0] == name:
                return True
            time.sleep(0.1)
    return False


def test_keys_from_a_program_are_renewed_before_they_end(s3_server, url, no_keys, tmp_path, brief_retries, monkeypatch):
    keys = tmp_path / "keys.json"
    (tmp_path / "config").write_text(f"[default]\ncredential_process = cat {keys}\n")
    keys.write_text(temporary_keys("first", 200))
    archive = Archive(url)
    assert signs_as("first", s3_server, archive)
    keys.write_text(temporary_keys("second", 200))
    assert signs_as("second", s3_server, archive)
    keys.unlink()
    monkeypatch.setattr(brief_retries, "WRITER_SECONDS", 0.3)
    with pytest.warns(mq.MatquadWarning), pytest.raises(mq.StorageError, match=r"cannot be renewed.*No such file"):
        signs_as("none", s3_server, archive)


def test_the_keys_of_a_role_are_renewed_before_they_end(s3_server, url, no_keys, tmp_path, monkeypatch):
    """The endpoint serves as that of STS too."""
    (tmp_path / "config").write_text("[profile role]\nrole_arn = arn:aws:iam::123456789012:role/r\nsource_profile = me")
    (tmp_path / "credentials").write_text("[me]\naws_access_key_id = me\naws_secret_access_key = s")
    monkeypatch.setenv("AWS_PROFILE", "role")
    archive = Archive(url)
    for name in ("first", "second"):
        keys = "".join(f"<{key}>{value}</{key}>" for key, value in json.loads(temporary_keys(name, 200)).items())
        answer = f"<Response><AssumeRoleResult><Credentials>{keys}</Credentials></AssumeRoleResult></Response>", 200
        s3_server.intercept = lambda request, answer=answer: request.method == "POST" and answer
        assert signs_as(name, s3_server, archive)


def test_keys_that_the_server_calls_expired_are_looked_up_again(s3_server, url, no_keys, tmp_path):
    profile = "[default]\naws_access_key_id = {}\naws_secret_access_key = s\n"
    (tmp_path / "credentials").write_text(profile.format("old"))
    archive = Archive(url)
    archive.exists()
    s3_server.intercept = lambda request: signer(request)[0] == "old" and s3_error(400, "ExpiredToken")
    with pytest.raises(mq.StorageError, match="Renew the credentials"):
        archive.exists()
    (tmp_path / "credentials").write_text(profile.format("new"))
    assert archive.exists()


def test_a_container_s_address_needs_no_token_file(s3_server, url, no_keys, monkeypatch):
    monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", f"{s3_server.url}/container")
    monkeypatch.setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN", "word")
    s3_server.intercept = lambda it: it.headers.get("Authorization") == "word" and (temporary_keys("box", 3600), 200)
    # Without a provider of ours, the test ends here, before obstore looks for keys.
    assert "credential_provider" in s3_settings({})
    assert signers(s3_server, url) == {None, ("box", "us-east-1", "t")}


def test_half_a_web_identity_does_not_lead_to_the_machine_s_role(no_keys, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_WEB_IDENTITY_TOKEN_FILE", str(tmp_path / "token"))
    assert s3_settings({})["skip_signature"]


def test_a_profile_gives_its_endpoint(s3_server, tmp_path, monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    (tmp_path / "config").write_text(f"[default]\nservices = a\n[services a]\ns3 =\n  endpoint_url = {s3_server.url}")
    assert s3_settings({})["endpoint"] == s3_server.url


def test_without_keys_a_bucket_is_tried_as_public_and_then_with_the_machine_s_role(
    s3_server, s3, bucket, url, no_keys, monkeypatch
):
    s3.put_object_acl(Bucket=bucket, Key="zarr.json", ACL="public-read")
    assert signers(s3_server, url) == {None}
    role = {"AccessKeyId": "role", "SecretAccessKey": "s", "Token": "t", "Expiration": "2100-01-01T00:00:00Z"}
    metadata = {"token": "t", "": "name", "name": json.dumps(role)}

    def private(request):
        if request.path.startswith("/latest/"):
            return (metadata[request.path.rpartition("/")[2]], 200) if metadata else ("", 404)
        return None if signer(request) else s3_error(403, "AccessDenied")

    s3_server.intercept = private
    with s3_server.counting() as requests, pytest.raises(mq.StorageError, match=r"needs credentials\.\nSet AWS_ACC"):
        mq.open_library(url)
    assert len(requests) == 1
    monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")
    assert ("role", "us-east-1", "t") in signers(s3_server, url)
    metadata.clear()
    with pytest.raises(mq.StorageError, match="needs credentials"):
        mq.open_library(url)


@pytest.mark.parametrize(
    "refusal",
    [
        s3_error(301, "PermanentRedirect", headers={"x-amz-bucket-region": "eu-north-1"}),
        s3_error(400, "AuthorizationHeaderMalformed", "<Region>eu-north-1</Region>"),
    ],
)
def test_a_bucket_in_another_region(s3_server, url, refusal):
    s3_server.intercept = lambda request: None if "eu-north-1" in (signer(request) or ()) else refusal
    assert ("test", "eu-north-1", None) in signers(s3_server, url)
    s3_server.intercept = lambda request: s3_error(301, "PermanentRedirect")
    with pytest.raises(mq.StorageError, match=r"another region\.\nSet AWS_REGION"):
        mq.open_library(url)


def test_an_endpoint_that_cannot_be_used_is_named_as_the_cause(s3_server, url, monkeypatch):
    monkeypatch.setenv("AWS_ALLOW_HTTP", "false")
    with pytest.raises(mq.StorageError, match="AWS_ALLOW_HTTP forbids"):
        mq.open_library(url)
    for scheme, cause in [("", "does not begin with https://"), ("https://", "no secure connection")]:
        monkeypatch.setenv("AWS_ENDPOINT_URL", s3_server.url.replace("http://", scheme))
        with pytest.raises(mq.StorageError, match=cause):
            mq.open_library(url)


def test_a_store_without_bulk_delete(s3_server, s3, bucket, url):
    s3_server.intercept = lambda request: "delete" in request.args and s3_error(501, "NotImplemented")
    for n in (2, 3):
        store(url, [sample(n=n)])
        Archive(url).write_catalog()
    assert len(s3.list_objects_v2(Bucket=bucket, Prefix="catalogs/2", Delimiter="/")["CommonPrefixes"]) == 1


def test_a_writer_waits_out_an_outage_that_a_reader_gives_up_on(s3_server, url, brief_retries):
    end = time.monotonic() + 1.5
    s3_server.intercept = lambda request: time.monotonic() < end and s3_error(503, "SlowDown")
    with pytest.warns(mq.MatquadWarning, match="503 Service.*SlowDown.*up to 60 s"):
        store(url, [sample()])
    assert list(served(url).values()) == [bits(sample())]
    s3_server.intercept = lambda request: s3_error(503, "SlowDown")
    with pytest.warns(mq.MatquadWarning, match="up to 0 s"), pytest.raises(mq.StorageError, match="503"):
        mq.open_library(url)


@pytest.mark.filterwarnings("ignore::matquad.MatquadWarning")
def test_a_dead_address_is_waited_for_only_if_it_has_answered_the_build(url, brief_retries, closed_port, monkeypatch):
    shipped = pickle.dumps(Archive(url))
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed_port}")
    monkeypatch.setattr(brief_retries, "WRITER_SECONDS", 0.7)
    brief_retries.answered.clear()
    with pytest.raises(mq.StorageError, match="Connection refused"):
        Archive(url).exists()
    with pytest.warns(mq.MatquadWarning, match="up to 1 s"), pytest.raises(mq.StorageError):
        pickle.loads(shipped).exists()


IN_FORKED_CHILDREN = """
import multiprocessing, sys
import matquad as mq

library = mq.open_library(sys.argv[1])
library.get("legendre", 2)

def look_up(n):
    try:
        mq.open_library("s3://no-such-bucket")
    except mq.StorageError as error:
        return library.get("legendre", n).n + len(mq.open_library(sys.argv[1])), "NoSuchBucket" in str(error)

with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(look_up, [2, 3]), library.get("legendre", 3).n)
"""


def test_lookups_work_after_a_fork(url):
    store(url, [sample(n=2), sample(n=3)])
    result = subprocess.run(
        [sys.executable, "-c", IN_FORKED_CHILDREN, url], capture_output=True, text=True, timeout=120
    )
    assert (result.stdout, result.returncode) == ("[(4, True), (5, True)] 3\n", 0), result.stderr
