"""Sites that are updated, forbid missing files, lie behind caches, redirect, or give a zip no ending."""

import shutil
import socket
from itertools import product

import pytest
from obstore.store import HTTPStore
from zarr.storage import ObjectStore

import matquad as mq
from matquad_storage import Archive
from storage.samples import bits, sample, served, store
from storage.servers import Recorder, StaticFiles, serving

pytestmark = pytest.mark.slow

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    proxy_cache_path cache keys_zone=files:1m;
    server {{
        listen 127.0.0.1:{port};
        proxy_ignore_headers Cache-Control;
        location / {{ proxy_pass {origin}; proxy_cache files; proxy_cache_valid any 1h; }}
    }}
}}
"""


@pytest.fixture
def url(web, path, right):
    return f"{web.url}/{path.name}"


def update(path):
    """Move every rule to a new pack."""
    store(path, [sample("hermite")])
    mq.compact(path)


def caching(web, tmp_path, key_of):
    """Make the server answer as it first did to each request with the same key, as a caching proxy does."""
    answers = {}

    def from_cache(request):
        file = tmp_path / request.path.lstrip("/")
        return answers.setdefault(key_of(request), (file.read_bytes(), 200) if file.is_file() else ("", 404))

    web.intercept = from_cache


def through_zarr(url):
    return ObjectStore(HTTPStore.from_url(url, client_options={"allow_http": True}), read_only=True)


@pytest.mark.parametrize("location", [str, through_zarr])
def test_an_open_library_follows_a_site_that_forbids_missing_files(web, tmp_path, path, url, location):
    web.intercept = lambda request: not (tmp_path / request.path.lstrip("/")).is_file() and ("", 403)
    library = mq.open_library(location(url))
    library.get("legendre", 2)
    update(path)
    assert bits(library.get("legendre", 3)) == bits(mq.gauss("legendre", 3))
    for file in path.glob("packs/*/nodes/c.0"):
        file.unlink()
    with pytest.raises(mq.CorruptLibrary, match=r"c\.0 is missing or forbidden \(the server answers 403"):
        library.get("legendre", 3)
    web.intercept = lambda request: ("", 403)
    with pytest.raises(mq.StorageError, match="403"):
        library.get("legendre", 3)


def follows_an_update(url, path):
    library = mq.open_library(url)
    assert len(library) == 3
    update(path)
    assert served(mq.open_library(url)) == served(library) == served(path)


def test_a_cache_that_ignores_cache_control(web, tmp_path, path, url):
    caching(web, tmp_path, lambda request: request.full_path)
    follows_an_update(url, path)


@pytest.mark.skipif(not shutil.which("nginx"), reason="nginx is not installed")
def test_nginx_as_a_caching_proxy(web, tmp_path, path, right, start_daemon, wait_until):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (tmp_path / "nginx.conf").write_text(NGINX.format(port=port, origin=web.url))
    nginx = start_daemon("nginx", "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr")
    wait_until(lambda: nginx.running() and (tmp_path / "nginx.pid").exists())
    url = f"http://127.0.0.1:{port}/{path.name}"
    follows_an_update(url, path)
    with web.counting() as requests:
        served(url)
    assert {request.path for request in requests} == {"/rules.zarr/zarr.json", "/rules.zarr/catalogs/zarr.json"}
    nginx.stop()


def test_a_cache_that_ignores_queries_too_is_named_as_a_cause(web, tmp_path, path, url):
    caching(web, tmp_path, lambda request: request.path)
    mq.open_library(url)
    update(path)
    with pytest.raises(mq.CorruptLibrary, match="a cache on the way") as caught:
        mq.open_library(url).get("legendre", 2)
    assert "repair" not in str(caught.value) + mq.verify(url).advice
    with pytest.raises(mq.CorruptLibrary, match="a cache on the way"):
        mq.copy(url, tmp_path / "copy")


def test_a_bad_answer_is_kept_neither_here_nor_by_a_cache(web, url, right):
    web.app.ranges = False
    answers = [("", 404), ("<html>Sign in</html>", 200), (bytes(5000), 200)]
    for file, answer in product(["nodes/c.0", "rules/c.0.0", "entries/c.0.0", "Z-"], answers):
        spoilt = set()

        def from_cache(request, file=file, answer=answer, spoilt=spoilt):
            if file in request.path and not spoilt:
                spoilt.add(request.full_path)
            return request.full_path in spoilt and answer

        web.intercept = from_cache
        assert served(url) == right
        assert spoilt


def test_a_damaged_catalog_brings_no_older_content_back(path, url):
    Archive(path).declare({"bath": "B"})
    Archive(path).write_catalog()
    next(path.glob("catalogs/*/entries/c.0.0")).write_bytes(b"")
    assert [key.weight for key in mq.open_library(url)] == ["legendre"] * 2


def test_a_signed_address_takes_no_other_parameter(web, path, url):
    web.intercept = lambda request: request.query_string != b"signature=1" and ("", 403)
    follows_an_update(f"{url}?signature=1", path)


def test_a_password_follows_redirects_within_the_site_alone(web, tmp_path, url, right):
    def site(new_home, request):
        if request.authorization is None:
            return "", 401
        return request.path.startswith("/old") and ("", 302, {"Location": request.path.replace("/old", new_home)})

    old = f"{web.url}/old".replace("//", "//me:secret@")
    web.intercept = lambda request: site("/rules.zarr", request)
    assert served(old) == right
    with serving(Recorder(StaticFiles(tmp_path))) as other:
        web.intercept = lambda request: site(f"{other.url}/rules.zarr", request)
        assert served(old) == right
    assert {request.authorization for request in other.requests} == {None}


def test_a_zip_at_an_address_without_an_ending(web, tmp_path, right):
    zipped = (tmp_path / "rules.zip").read_bytes(), 200
    below = [("", 404), ("", 403), ("", 400), ("", 405), ("<html>", 200), zipped]
    for address, otherwise in product(["/files/7/content?", "/download/?id=7"], below):
        web.intercept = lambda it, own=address, otherwise=otherwise: zipped if it.full_path == own else otherwise
        assert served(web.url + address) == right
