"""Stores in folders: on NFS, whose errors are injected here, and under file:// addresses."""

import builtins
import errno
import itertools
import os

import pytest
from stores import assert_same, fill, study

from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.errors import StorageError
from ffecmc_sweeps.running.on_ray.cluster import require_shared
from ffecmc_sweeps.store.storage import disk, open_storage

CALLS = [(os, name) for name in ("open", "stat", "listdir", "mkdir", "replace", "rename", "unlink")]


def inject(patch, store, stale):
    """Each call on a path in the store fails with ESTALE if `stale(its name, the path)`."""

    def failing(name, call):
        def wrapper(path, *arguments, **options):
            if str(path).startswith(str(store)) and stale(name, path):
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            return call(path, *arguments, **options)

        return wrapper

    for module, name in [(builtins, "open"), *CALLS]:
        patch.setattr(module, name, failing(name, getattr(module, name)))
    patch.setattr(disk, "_PAUSES", [0] * len(disk._PAUSES))


def test_a_stale_handle_at_any_call_changes_nothing(tmp_path, monkeypatch, capsys):
    short, long = (study(sweeps=sweeps, observables=["pressure"]) for sweeps in (10, 20))
    undisturbed = open_sweep(fill(long, tmp_path / "undisturbed")).load()
    for victim in itertools.count():
        store, calls = tmp_path / str(victim), itertools.count()
        with monkeypatch.context() as patch:
            inject(patch, store, lambda *_, calls=calls, victim=victim: next(calls) == victim)
            fill(long, fill(short, store))
        if next(calls) <= victim:
            break
        assert open_sweep(store).identical(undisturbed), victim
    assert victim > 100
    assert "damaged" not in capsys.readouterr().err


def test_a_handle_that_stays_stale_is_an_error_and_not_a_missing_file(tmp_path, monkeypatch):
    store = fill(study(), tmp_path)
    inject(monkeypatch, store, lambda _, path: "/pressure/c." in str(path))
    with pytest.raises(StorageError, match="Stale"):
        open_sweep(store).load()


def test_files_that_nfs_keeps_for_a_reader_are_neither_foreign_nor_removed(tmp_path, monkeypatch):
    unlink = os.unlink

    def busy(path, **options):
        if ".nfs" in str(path):
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
        unlink(path, **options)

    (store := tmp_path / "store").mkdir()
    (store / "runs").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", busy)
        for sweeps in (100, 200, 300, 400):
            for folder in list(store.glob("**/")):
                (folder / ".nfs000000000001a2b300000004").touch()
            fill(study(sweeps=sweeps), store)
    assert_same(store, fill(study(sweeps=400), tmp_path / "undisturbed"))
    fill(study(sweeps=500), store)
    assert not any(store.glob("**/old-*"))


def test_a_file_address_is_decoded_and_a_path_is_not(tmp_path):
    for name in ("a b", "50%", "run#2", "é?"):
        assert open_storage((tmp_path / name).as_uri()).url == str(tmp_path / name)
    assert open_storage(f"file://localhost{tmp_path}").url == str(tmp_path)
    assert open_storage(tmp_path / "a%20b").url == str(tmp_path / "a%20b")
    with pytest.raises(InputError, match="is relative"):
        require_shared("file://here")


def test_a_store_whose_address_was_not_decoded_is_still_found_by_it(tmp_path):
    fill(study(), tmp_path / "a%20b")
    assert open_sweep(fill(study(sweeps=400), f"file://{tmp_path}/a%20b")).run_length.item() == 400
    assert not (tmp_path / "a b").exists()
