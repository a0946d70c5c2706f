"""The commit protocol, interrupted at each of its operations."""

import dataclasses
import errno
import itertools
import os
import types

import numpy as np
import pytest
from kills import kills
from stores import assert_same, contents, fill, study

from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.errors import StorageError, SupersededError
from ffecmc_sweeps.running.jobs import Job
from ffecmc_sweeps.running.replica import Replica
from ffecmc_sweeps.store import damage, series
from ffecmc_sweeps.store.catalog import Catalog, open_store
from ffecmc_sweeps.store.storage import Disk, disk


@pytest.mark.parametrize("summary", [False, pytest.param(True, marks=pytest.mark.verify)])
def test_a_kill_at_any_operation_leaves_a_prefix_and_resumes_to_the_same_bits(tmp_path, monkeypatch, summary):
    monkeypatch.setattr(series, "_CHUNK_VALUES", 256)  # so that chunks fill up on the way
    content = study(sweeps=30, record_every=10, observables=["pressure", "shear"], directions="x")
    undisturbed = fill(content, tmp_path / "undisturbed")
    whole, live, phases = open_sweep(undisturbed).load(), tmp_path / "live", set()
    for killed in kills(live, lambda: fill(content, live, summary), monkeypatch):
        if catalog := Catalog.find(storage := Disk(str(killed))):
            record, problem = damage.examine(storage, catalog.points[0])
            assert problem is None
            assert damage.root_damage(storage, catalog) == []
            phases.add(record and record.phase)
            prefix = open_sweep(storage.url).pressure
            assert np.array_equal(prefix, whole.pressure[..., : prefix.sizes["sample"]])
        assert_same(fill(content, killed, summary), undisturbed)
    assert phases == {None, "warm-up", "production", "finished"}


def test_each_file_is_synced_before_the_next_is_published(tmp_path, monkeypatch):
    """So a power cut can only leave one of the states that a kill leaves."""
    log, fsync, replace = [], os.fsync, os.replace
    monkeypatch.setattr(os, "fsync", lambda fd: (log.append(os.fstat(fd).st_ino), fsync(fd)))

    def publish(draft, target):
        assert os.stat(draft).st_ino in itertools.takewhile(lambda entry: isinstance(entry, int), reversed(log))
        replace(draft, target)
        log.append(("needs", os.stat(os.path.dirname(target)).st_ino))

    monkeypatch.setattr(os, "replace", publish)
    fill(study(), tmp_path / "store", summary=True)
    needs = [(entry[1], after) for entry, after in itertools.pairwise(log) if isinstance(entry, tuple)]
    assert len(needs) > 10
    assert all(folder == synced for folder, synced in needs)


def replica_of(store, epoch, sweeps):
    storage, catalog = open_store(store)
    [point] = catalog.points
    return Replica(storage, Job(dataclasses.replace(point, sweeps=sweeps), epoch=epoch))


def test_a_commit_writes_no_more_in_a_long_run_and_clears_old_checkpoints(tmp_path, monkeypatch):
    written, put = [], Disk.put

    def counted(self, key, data, marker):
        written[-1] += len(data)
        put(self, key, data, marker)

    for sweeps in (40_000, 40_000 + 10 * 2**15):  # the last chunks are equally full
        replica = replica_of(
            fill(study(sweeps=sweeps, sample_every=1), tmp_path), f"{len(written) + 1:06d}-9", sweeps + 5
        )
        replica.step()
        written.append(0)
        with monkeypatch.context() as patch:
            patch.setattr(Disk, "put", counted)
            replica.commit()
    assert written[1] == pytest.approx(written[0], rel=0.02)  # what compression leaves varies a little
    assert len(list(tmp_path.glob("checkpoints/*/*.npz"))) == 2


def test_a_replaced_writer_can_change_nothing(tmp_path):
    store = fill(study(), tmp_path / "store")
    old = replica_of(store, "000002-000000001", 400)
    old.step()
    fill(study(sweeps=200), store)
    fill(study(sweeps=800), store)
    before = contents(store)
    for attempt in (old.commit, old.journal.finish, lambda: replica_of(store, "000002-000000002", 400)):
        with pytest.raises(SupersededError):
            attempt()
    assert contents(store) == before
    assert_same(store, fill(study(sweeps=800), tmp_path / "undisturbed"))


@pytest.mark.parametrize("refusal", [None, errno.ENOTSUP, errno.EIO])
def test_on_macos_each_sync_goes_to_the_disk_unless_the_file_system_cannot(tmp_path, monkeypatch, refusal):
    """There, `fsync` stops at the drive's cache. A true failure must not pass for a missing feature."""
    calls = []

    def full_sync(descriptor, command):
        calls.append(command)
        if refusal:
            raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr(disk, "fcntl", types.SimpleNamespace(F_FULLFSYNC="full", fcntl=full_sync))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    if refusal == errno.EIO:
        with pytest.raises(StorageError, match="Input/output error"):
            fill(study(), tmp_path)
    else:
        fill(study(), tmp_path)
        assert calls.count("full") > 10
    assert calls.count("plain") == (calls.count("full") if refusal == errno.ENOTSUP else 0)
