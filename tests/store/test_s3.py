"""Stores on an S3-protocol server on loopback."""

import itertools
import re
import time

import pytest
from s3_server import KEY, SECRET
from stores import actors, assert_same, command, ffecmc, fill, is_gone, running, save, saved_samples, study, wait_for

from ffecmc_sweeps import DamagedError, InputError, open_sweep, waits
from ffecmc_sweeps.errors import StorageError, SupersededError
from ffecmc_sweeps.store.storage import open_storage
from ffecmc_sweeps.store.storage import s3 as client


def test_a_killed_and_resumed_run_equals_a_local_one_and_leaks_no_credentials(s3, tmp_path):
    content = study(grid={"N": 2500}, sweeps=1e9, sample_every=10, checkpoint_every=0.05)
    file = save(content, tmp_path / "study.toml")
    with running("run", file, "--store", s3.store) as run:
        wait_for(lambda: saved_samples(s3.store))
        [actor] = actors(run)
        run.kill()
        wait_for(lambda: is_gone(actor))
    content["run"]["sweeps"] = 10 * saved_samples(s3.store) + 2000
    outputs = [command("run", save(content, file), "--store", s3.store)]
    assert_same(s3.store, fill(content, tmp_path / "local"))
    outputs += [command(verb, s3.store, cwd=tmp_path) for verb in ("verify", "report")]
    outputs += [ffecmc(verb, s3.store) for verb in ("status", "fit")]
    outputs += [ffecmc("export", s3.store, tmp_path / "last.xyz"), ffecmc("plan", file, "--store", s3.store)]
    texts = [(done.stdout + done.stderr).encode() for done in outputs] + [(tmp_path / "store.html").read_bytes()]
    texts += [s3.client.get_object(Bucket=s3.bucket, Key=key)["Body"].read() for key in s3.listing()]
    assert not any(secret.encode() in text for secret in (KEY, SECRET) for text in texts)


def test_passing_errors_are_retried_and_damage_is_mended(s3, tmp_path):
    requests = itertools.count()
    s3.fault = lambda *_: None if next(requests) % 11 else 503
    assert_same(fill(study(), s3.store), local := fill(study(), tmp_path))
    s3.fault = None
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


@pytest.mark.parametrize("fault", ["reset", "reset after", 500])
def test_each_request_may_fail_once_whether_or_not_it_landed(s3, tmp_path, fault):
    failed = set()

    def once(*request):
        return None if request in failed else failed.add(request) or fault

    s3.fault = once
    fill(study(), s3.store)
    assert {method for method, _ in failed} > {"GET", "HEAD", "PUT"}  # and what deletes
    s3.fault = None
    assert_same(s3.store, fill(study(), tmp_path))


class Clock:
    """In place of `time`, for a client whose pauses take none."""

    now = 1.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.mark.parametrize(("fault", "patient"), [(503, False), (429, False), ("reset", True)])
def test_trouble_is_waited_out_for_three_minutes_and_no_longer(s3, monkeypatch, fault, patient):
    monkeypatch.setattr(client, "time", clock := Clock())
    s3.fault = lambda *_: fault if clock.now < 180 else None
    assert open_storage(s3.store, patient).get("absent") is None
    s3.fault, began = lambda *_: fault, clock.now
    with pytest.raises(StorageError, match=r"for 3\.0 min"):
        open_storage(s3.store, patient).get("absent")
    assert clock.now - began == pytest.approx(180)


def test_a_refusal_and_a_server_that_never_answered_are_not_waited_for(s3, monkeypatch):
    monkeypatch.setattr(client, "time", clock := Clock())
    for fault, seconds in ((403, 0), (400, 0), ("reset", 3)):
        s3.fault, began = lambda *_, fault=fault: fault, clock.now
        with pytest.raises(StorageError):
            open_storage(s3.store).names("")
        assert clock.now - began == pytest.approx(seconds)


def test_an_outage_is_named_while_it_lasts(s3, monkeypatch, capsys):
    monkeypatch.setattr(waits, "QUIET", 0.3)
    said = []
    s3.fault = lambda *_: said.append(capsys.readouterr().err) or (None if "503" in "".join(said) else 503)
    assert open_storage(s3.store).names("") == []
    assert f"waiting for the server of {s3.store}, which answers 503" in "".join(said)


@pytest.mark.verify
def test_a_run_outlasts_170_seconds_without_its_server_and_says_so(s3, tmp_path):
    began = []

    def gone(method, path):
        if not began and "/checkpoints/" in path:  # a worker's first request
            began.append(time.monotonic())
        return "reset" if began and time.monotonic() < began[0] + 170 else None

    s3.fault = gone
    done = command("run", save(study(), tmp_path / "study.toml"), "--store", s3.store)
    assert re.search("waiting for a worker, which waits for the server of .*, which cannot be reached", done.stderr)
    assert_same(s3.store, fill(study(), tmp_path / "local"))


def test_folders_that_the_console_makes_are_no_content(s3, tmp_path):
    local = fill(study(), tmp_path)
    [replica] = local.glob("points/*")
    s3.client.put_object(Bucket=s3.bucket, Key="some/store/", Body=b"")
    fill(study(grid={"N": 36}), s3.store)
    s3.client.put_object(Bucket=s3.bucket, Key=f"some/store/points/{replica.name}/", Body=b"")
    assert open_storage(s3.store).names(f"points/{replica.name}") == []
    assert (open_sweep(fill(study(), s3.store)).pressure.sel(N=[64]) == open_sweep(local).pressure).all()


@pytest.mark.parametrize("prefix", ["run#2", "eta%70", "a b+c/é", ""])
def test_a_prefix_is_taken_as_typed(s3, prefix):
    open_storage(url := f"s3://{s3.bucket}/{prefix}").claim("runs", "1").put("data", b"1")
    assert s3.listing() == [f"{prefix}/{key}".lstrip("/") for key in ("data", "runs/writer-1")]
    assert open_storage(url).names("") == ["data", "runs"]


def test_a_prefix_that_would_name_another_place_is_refused(s3):
    for prefix in ("a/../b", "a//b", "./a"):
        with pytest.raises(InputError, match="no part of its prefix"):
            open_storage(f"s3://{s3.bucket}/{prefix}")


@pytest.mark.parametrize(("typed", "written"), [("run#2", "run"), ("a%20b", "a b")])
def test_a_store_whose_address_was_read_as_a_url_is_still_found_by_it_alone(s3, monkeypatch, typed, written):
    with monkeypatch.context() as patch:
        patch.setattr(client.S3, "_prefix", written)
        fill(study(), url := f"s3://{s3.bucket}/{typed}")
    assert open_sweep(fill(study(sweeps=400), url)).run_length.item() == 400
    assert {key.partition("/")[0] for key in s3.listing()} == {written}
    assert open_storage(f"s3://{s3.bucket}/{written}#3").names("") == []
