"""Damaged, foreign and newer stores."""

import contextlib
import json
import shutil

import pytest
import xarray as xr
from stores import assert_same, contents, ffecmc, fill, save, study

from ffecmc_sweeps import DamagedError, InputError, open_sweep, run_study
from ffecmc_sweeps.store import damage, lease
from ffecmc_sweeps.store.catalog import FORMAT, open_store

STUDY = study(record_every=50, observables=["pressure"])


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 4
    path.write_bytes(data)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def remove(path):
    path.unlink()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return fill(STUDY, tmp_path_factory.mktemp("whole"), summary=True)


def problems(store):
    storage, catalog = open_store(store)
    return [*damage.root_damage(storage, catalog), *filter(None, [damage.examine(storage, catalog.points[0]).damage])]


@pytest.mark.parametrize("harm", [flip, truncate, remove])
def test_harm_to_any_file_is_found_never_becomes_numbers_and_is_mended(whole, tmp_path, harm, monkeypatch):
    monkeypatch.setattr(lease, "_SILENCE", 0)  # a driver whose file is harmed would be listened for
    expected = open_sweep(whole).load()
    for name in contents(whole):
        if name.startswith("summary.zarr/") and "/tau_int/" not in name:  # all its arrays are alike
            continue
        harm((store := shutil.copytree(whole, tmp_path / "store")) / name)
        # Without one of these documents a store is only at an earlier, valid stage.
        harmless = harm is remove and name.endswith(".json") and name.startswith(("checkpoints", "runs", "summary.j"))
        assert problems(store) or harmless, name
        if "/c." in name and name.startswith("points"):
            with pytest.raises(DamagedError, match=name):
                open_sweep(store).load()
        with contextlib.suppress(DamagedError):
            xr.testing.assert_identical(open_sweep(store).load(), expected)
        assert_same(fill(STUDY, store, summary=name.startswith("summary")), whole)
        assert problems(store) == [], name
        shutil.rmtree(store)


def test_a_valid_chunk_of_another_series_is_found(tmp_path):
    first, second = fill(study(grid={"replicas": 2}), tmp_path).glob("points/*/pressure/c.0")
    shutil.copy(first, second)
    with pytest.raises(DamagedError, match="does not hold the data that was saved"):
        open_sweep(tmp_path).pressure.load()


def test_verify_reports_damage_and_run_says_that_it_recomputes(whole, tmp_path):
    assert "1 of 1 replicas are complete; nothing is damaged" in ffecmc("verify", whole).stdout
    store = shutil.copytree(whole, tmp_path / "store")
    flip(next(store.glob("points/*/pressure/c.0")))
    assert "pressure/c.0 does not match its checksum" in ffecmc("verify", store, status=1).stdout
    assert "is damaged" in ffecmc("fit", store, status=1).stderr
    assert "recomputing it" in ffecmc("run", save(STUDY, tmp_path / "study.toml"), "--store", store).stderr
    assert_same(store, whole)


def test_recomputing_restores_the_length_that_was_saved_even_if_the_study_asks_less(whole, tmp_path):
    store = shutil.copytree(whole, tmp_path / "store")
    flip(next(store.glob("points/*/pressure/c.0")))
    assert_same(fill(study(record_every=50, observables=["pressure"], sweeps=20), store), whole)


def test_a_newer_format_is_refused_untouched(whole, tmp_path):
    store = shutil.copytree(whole, tmp_path / "store")
    (store / "ffecmc.json").write_text(json.dumps({"format": FORMAT + 1, "versions": ["0.3.0", "7.0"]}))
    before = contents(store)
    for use in (open_sweep, lambda store: run_study(STUDY, store)):
        with pytest.raises(InputError, match=f"has the format {FORMAT + 1}.* upgrade it to version 7.0"):
            use(store)
    assert contents(store) == before


@pytest.mark.parametrize("name", ["thesis.tex", "runs/old.dat"])
def test_a_folder_that_holds_something_else_is_refused_untouched(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert "not an ffecmc store" in ffecmc("run", "demo", "--store", tmp_path, status=2).stderr
    assert "is a file" in ffecmc("run", "demo", "--store", tmp_path / name, status=2).stderr
    assert contents(tmp_path) == {name: b"mine"}
