"""Stores on an S3-protocol server on loopback."""

import itertools
import logging
import os
import threading

import boto3
import pytest
from moto.server import DomainDispatcherApplication, create_backend_app
from stores import actors, assert_same, ffecmc, fill, is_gone, running, save, saved_samples, study, wait_for
from werkzeug.serving import make_server

from ffecmc_sweeps import DamagedError, open_sweep
from ffecmc_sweeps.errors import SupersededError
from ffecmc_sweeps.storage import open_storage

KEY, SECRET = "AKIAMADEUPFORTESTS", "made-up-secret-for-tests"
_buckets = itertools.count()


class Server:
    def __init__(self):
        self.moto, self.requests, self.fail_every = (
            DomainDispatcherApplication(create_backend_app),
            itertools.count(),
            0,
        )
        self.lock = threading.Lock()  # moto's conditional writes are not atomic, as S3's are

    def __call__(self, request, respond):
        if self.fail_every and next(self.requests) % self.fail_every == 0:
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            respond("503 Slow Down", [("Content-Length", "0")])
            return []
        with self.lock:
            return list(self.moto(request, respond))


@pytest.fixture
def s3(monkeypatch):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, app := Server(), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {"ENDPOINT_URL": f"http://127.0.0.1:{server.port}", "ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET}
    for name, value in (settings | {"REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    app.client, app.bucket = (
        boto3.client("s3", "us-east-1", endpoint_url=settings["ENDPOINT_URL"]),
        f"bucket{next(_buckets)}",
    )
    app.client.create_bucket(Bucket=app.bucket)
    app.store = f"s3://{app.bucket}/some/store"
    yield app
    server.shutdown()


def test_a_killed_and_resumed_run_equals_a_local_one_and_leaks_no_credentials(s3, tmp_path):
    content = study(grid={"N": 2500}, sweeps=1e9, sample_every=10, checkpoint_every=0.05)
    file = save(content, tmp_path / "study.toml")
    with running("run", file, "--store", s3.store) as run:
        wait_for(lambda: saved_samples(s3.store))
        [actor] = actors(run)
        run.kill()
        wait_for(lambda: is_gone(actor))
    content["run"]["sweeps"] = 10 * saved_samples(s3.store) + 2000
    outputs = [ffecmc("run", save(content, file), "--store", s3.store)]
    assert_same(s3.store, fill(content, tmp_path / "local"))
    outputs += [ffecmc(command, s3.store, cwd=tmp_path) for command in ("status", "verify", "fit", "report")]
    outputs += [ffecmc("export", s3.store, tmp_path / "last.xyz"), ffecmc("plan", file, "--store", s3.store)]
    texts = [(done.stdout + done.stderr).encode() for done in outputs] + [(tmp_path / "store.html").read_bytes()]
    for item in s3.client.list_objects_v2(Bucket=s3.bucket)["Contents"]:
        texts.append(s3.client.get_object(Bucket=s3.bucket, Key=item["Key"])["Body"].read())
    assert not any(secret.encode() in text for secret in (KEY, SECRET) for text in texts)


def test_passing_errors_are_retried_and_damage_is_mended(s3, tmp_path):
    s3.fail_every = 11
    assert_same(fill(study(), s3.store), local := fill(study(), tmp_path))
    s3.fail_every = 0
    chunk = next(local.glob("points/*/pressure/c.0")).relative_to(local)
    s3.client.put_object(Bucket=s3.bucket, Key=f"some/store/{chunk}", Body=b"rubbish")
    with pytest.raises(DamagedError):
        open_sweep(s3.store).load()
    assert_same(fill(study(), s3.store), local)


def test_a_writer_that_is_replaced_in_the_middle_of_a_write_cannot_undo_its_successor(s3, monkeypatch):
    storage = open_storage(s3.store)
    old, get = storage.claim("guard", "1"), storage._get
    old.put("data", b"first")

    def overtaken(path):
        found = get(path)
        if path.endswith(old.marker) and found:  # the claim has just been checked
            open_storage(s3.store).claim("guard", "2").put("data", b"successor")
        return found

    monkeypatch.setattr(storage, "_get", overtaken)
    with pytest.raises(SupersededError):
        old.put("data", b"stale")
    assert storage.get("data") == b"successor"


def test_a_missing_bucket_and_credentials_in_the_address_get_one_line(s3):
    for store, status, message in (
        ("s3://absent/x", 1, "NoSuchBucket"),
        (f"s3://{KEY}:{SECRET}@b/x", 2, "credentials"),
    ):
        [line] = ffecmc("status", store, status=status).stderr.splitlines()
        assert message in line
        assert SECRET not in line
