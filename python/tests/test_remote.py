"""Real servers, on loopback only."""

import contextlib
import re
import subprocess
import threading

import boto3
import pytest
from moto.server import ThreadedMotoServer
from support import assert_same, box, inside, wait_until, write_tile
from werkzeug.serving import make_server, make_ssl_devcert
from werkzeug.utils import send_file

import k3pc

BOX = box(40, 40, 50, 50)


@pytest.fixture(scope="module")
def s3():
    """A client for a bucket named `surveys`, and the settings that k3pc needs to reach it."""
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1", **keys)
    client.create_bucket(Bucket="surveys")
    yield client, {"endpoint": endpoint, **keys}
    server.stop()


def upload(client, path, key):
    client.put_object(Bucket="surveys", Key=key, Body=path.read_bytes())


def test_an_archive_in_s3(s3, survey, command, monkeypatch):
    (client, settings), (las, path) = s3, survey
    upload(client, path, "one/a b.k3pc")
    archive = k3pc.open("s3://surveys/one/a b.k3pc", storage_options=settings)
    assert_same(archive.query(BOX), las, inside(las, BOX))
    with pytest.raises(FileNotFoundError, match="s3://surveys/two"):
        k3pc.open("s3://surveys/two", storage_options=settings)

    signed = client.generate_presigned_url("get_object", {"Bucket": "surveys", "Key": "one/a b.k3pc"})
    assert k3pc.open(signed).count(BOX) == inside(las, BOX).sum()

    monkeypatch.setenv("AWS_ENDPOINT_URL", settings["endpoint"])
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
    arguments = ["query", "s3://surveys/one/a b.k3pc", "--count", "--box", ",".join(map(str, BOX))]
    assert int(subprocess.check_output([command, *arguments])) == inside(las, BOX).sum()

    client.put_object(Bucket="surveys", Key="one/a b.k3pc", Body=path.read_bytes()[::-1])
    # The cache has the box as it was when the archive was opened, but not the other tiles.
    assert_same(archive.query(BOX), las, inside(las, BOX))
    with pytest.raises(k3pc.Error, match="changed since it was opened"):
        archive.query()


def test_a_folder_in_s3_is_never_partial(s3, tmp_path):
    client, settings = s3
    for column in range(3):
        write_tile(tmp_path / "tile.laz", column, 0, points=100)
        k3pc.build(tmp_path / "tile.laz", tmp_path / f"{column}.k3pc")
        upload(client, tmp_path / f"{column}.k3pc", f"set/{column}.k3pc")
        if column == 1:
            assert len(k3pc.open("s3://surveys/set", storage_options=settings).query()) == 200
            k3pc.write_catalogue(tmp_path)
            upload(client, tmp_path / "k3pc.catalogue", "set/k3pc.catalogue")
    upload(client, tmp_path / "0.k3pc", "settled/0.k3pc")
    assert len(k3pc.open("s3://surveys/set/", storage_options=settings).query()) == 300
    assert len(k3pc.open("s3://surveys/set/", storage_options={**settings, "list": False}).query()) == 200

    client.delete_object(Bucket="surveys", Key="set/0.k3pc")
    with pytest.raises(k3pc.Error, match="is in the catalogue, but not in the folder"):
        k3pc.open("s3://surveys/set", storage_options=settings)
    client.put_object(Bucket="surveys", Key="set/k3pc.unfinished", Body=b"")
    with pytest.raises(k3pc.Error, match="still being built"):
        k3pc.open("s3://surveys/set", storage_options=settings)


@contextlib.contextmanager
def serving(path, certificate=None):
    """Answers every request with one file. Yields the port, and the requests so far."""
    requests = []

    def application(request, start):
        requests.append(request)
        return send_file(path, request)(request, start)

    server = make_server("127.0.0.1", 0, application, ssl_context=certificate)
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    try:
        yield server.port, requests
    finally:
        server.shutdown()


def test_https_trusts_only_known_certificates(survey, tmp_path, monkeypatch):
    las, path = survey
    certificate = make_ssl_devcert(str(tmp_path / "test"), host="localhost")
    with serving(path, certificate) as (port, _):
        url = f"https://localhost:{port}/survey.k3pc"
        with pytest.raises(OSError, match="certificate"):
            k3pc.open(url, storage_options={"retries": 0})
        monkeypatch.setenv("SSL_CERT_FILE", certificate[0])
        assert_same(k3pc.open(url).query(BOX), las, inside(las, BOX))


def test_without_keys_requests_are_unsigned_and_no_credentials_are_sought(survey):
    with serving(survey[1]) as (port, requests):
        here = f"http://127.0.0.1:{port}"
        settings = {"endpoint": here, "metadata_endpoint": here}
        assert len(k3pc.open("s3://public/a.k3pc", storage_options=settings).query()) == 60_000
    seen = {(request["PATH_INFO"], request.get("HTTP_AUTHORIZATION")) for request in requests}
    assert seen == {("/public/a.k3pc", None)}


def test_an_archive_from_k3pc_serve(survey, command, tmp_path):
    las, path = survey
    log = tmp_path / "log"
    with (
        log.open("w") as out,
        subprocess.Popen([command, "serve", path, "--bind", "127.0.0.1:0"], stdout=out, stderr=out) as server,
    ):
        try:
            address = wait_until(lambda: re.search(r"http://127\.0\.0\.1:\d+(?=\D)", log.read_text()))[0]
            archive = k3pc.open(f"{address}/archives/survey/file")
            assert_same(archive.query(BOX), las, inside(las, BOX))
            assert archive.verify() == []
        finally:
            server.kill()
