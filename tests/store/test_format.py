"""Stores of every released format must open, whole, and resume. Never regenerate one: add the next beside it."""

import dataclasses
import json
import re
import tarfile
from pathlib import Path

import pytest
import xarray as xr
from kills import kills
from stores import assert_same, contents, ffecmc, fill, study

from ffecmc_analysis import mean
from ffecmc_core.first_choices import first_choices
from ffecmc_core.models.disks import Disks
from ffecmc_core.samplers import SAMPLERS, Entry
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.store.catalog import COPIES, FORMAT
from ffecmc_sweeps.study import points
from ffecmc_sweeps.study.loading import Study
from ffecmc_sweeps.study.settings import STUDY_KEYS

PINNED = sorted(Path(__file__).with_name("formats").glob("*.tar.xz"))
MELTING = Path(__file__).with_name("formats") / "1-melting.tar.xz"


def unpacked(archive, folder):
    """Each holds the study, its store, and the Dataset as it then was. Most have replicas stopped in each phase."""
    with tarfile.open(archive) as file:
        file.extractall(folder, filter="data")
    return folder / "store", folder / "study.toml"


def lengthen(file, factor):
    file.write_text(re.sub(r"sweeps = (\d+)", lambda match: f"sweeps = {factor * int(match[1])}", file.read_text()))
    return file


def formats(store):
    return [json.loads((store / name).read_text())["format"] for name in COPIES]


@pytest.mark.parametrize("archive", PINNED, ids=lambda path: path.name)
def test_a_pinned_store_opens_and_resumes(archive, tmp_path):
    store, file = unpacked(archive, tmp_path)
    before, found = contents(store), open_sweep(store).load()
    for name, variable in xr.open_zarr(tmp_path / "expected.zarr", consolidated=False).variables.items():
        assert found[name].variable.equals(variable), name
    assert "nothing is damaged" in ffecmc("verify", store).stdout
    assert contents(store) == before
    fresh = fill(lengthen(file, 2), tmp_path / "fresh")
    fill(file, store)
    assert formats(store) == [FORMAT, FORMAT]
    if archive.name == MELTING.name:  # its watch begins late
        assert contents(store, "points/*/pressure/c.*") == contents(fresh, "points/*/pressure/c.*") != {}
    else:
        assert_same(store, fresh)


def test_a_store_of_format_1_says_that_its_slow_order_is_not_known_until_it_is_extended(tmp_path):
    store, file = unpacked(MELTING, tmp_path)
    with pytest.warns(UserWarning, match="eta = 0.7: slow order not known"):
        assert mean(open_sweep(store).pressure).reliable.squeeze().values.tolist() == [True, False]
    assert "slow order not known" in ffecmc("run", file, "--store", store).stdout  # and not its old summary
    ds = open_sweep(fill(lengthen(file, 100), store)).sel(eta=0.7)
    assert 0 < ds.slow_length < ds.run_length.sum()
    with pytest.warns(UserWarning, match="too short for the slow order"):
        mean(ds.pressure)


def test_a_kill_between_the_two_copies_of_the_catalog_leaves_the_upgrade_to_the_next_run(tmp_path):
    store, file = unpacked(MELTING, tmp_path)
    old = (store / COPIES[1]).read_bytes()
    (fill(file, store) / COPIES[1]).write_bytes(old)
    assert "nothing is damaged" in ffecmc("verify", store).stdout
    assert formats(fill(lengthen(file, 2), store)) == [FORMAT, FORMAT]


def test_the_present_format_is_pinned():
    assert f"{FORMAT}-disks.tar.xz" in [path.name for path in PINNED]


def choose_better_defaults(monkeypatch):
    """As a later release might."""
    choices, sampler_choices = Disks.choices, Entry.choices
    monkeypatch.setattr(Disks, "choices", lambda self: choices(self) | {"warmup": 64, "tiles": 1})
    other = {"tau_chain": "3 sweeps", "redraw_periods": 0.4}
    monkeypatch.setattr(Entry, "choices", lambda self, p: {name: other[name] for name in sampler_choices(self, p)})
    for name, entry in SAMPLERS.items():
        monkeypatch.setitem(SAMPLERS, name, dataclasses.replace(entry, sample_every=lambda _: 7))
    monkeypatch.setitem(STUDY_KEYS, "turn_every", STUDY_KEYS["turn_every"]._replace(default=6.0))
    monkeypatch.setattr(points, "watch_every", lambda p: 50 * bool(p.model.slow_order_time))


@pytest.mark.parametrize(
    "grid",
    [{"h_ff": [0, "optimal"], "sampler": ["ecmc", "md", "metropolis"]}, {"N": 4096}, {"eta": 0.68}, {"dimension": 1}],
    ids=str,
)
def test_a_store_keeps_to_what_auto_came_to(grid, tmp_path, monkeypatch):
    short, long = (study(grid=grid | {"replicas": n}, sweeps=64 * n, warmup="auto") for n in (1, 2))
    fill(short, tmp_path / "old")
    fill(long, tmp_path / "expected")
    choose_better_defaults(monkeypatch)
    assert_same(fill(long, tmp_path / "old"), tmp_path / "expected")
    with pytest.raises(AssertionError):
        assert_same(fill(long, tmp_path / "new"), tmp_path / "expected")


@pytest.mark.parametrize("name", ["1-disks", "1-rods", "1-x"])
def test_a_store_of_format_1_keeps_to_the_defaults_of_its_release(name, tmp_path, monkeypatch):
    store, file = unpacked(MELTING.with_name(f"{name}.tar.xz"), tmp_path)
    fill(lengthen(file, 2), tmp_path / "expected")
    choose_better_defaults(monkeypatch)
    assert_same(fill(file, store), tmp_path / "expected")


@pytest.mark.parametrize(
    ("grid", "run", "spacing", "warmup"),
    [
        ({}, {}, 4, 2048),
        ({"eta": 0.3}, {}, 2, 256),
        ({"h_ff": 0}, {}, 4, 2048),
        ({}, {"directions": "x"}, 1, 2048),
        ({"eta": 0.708}, {"observables": "psi6_sq"}, 32, 32768),
        ({"sampler": "metropolis"}, {}, 256, 2048),
        ({"sampler": "md"}, {}, 2, 2048),
        ({"dimension": 1}, {}, 6, 0),
    ],
)
def test_what_auto_means_in_format_1(grid, run, spacing, warmup):
    """Such a store says only "auto", so another value would change its series in the middle."""
    [point] = Study.load({"grid": {"N": 128**2, "eta": 0.67} | grid, "run": {"sweeps": 1} | run}).points
    chosen = first_choices(point.parameters, point.observables)
    assert (chosen["sample_every"], chosen["warmup"]) == (spacing, warmup)


def test_a_kill_at_any_operation_of_the_migration_loses_nothing(tmp_path, monkeypatch):
    store, file = unpacked(MELTING, tmp_path)
    before = open_sweep(store).load()
    for killed in kills(store, lambda: fill(file, store), monkeypatch):
        xr.testing.assert_equal(open_sweep(killed).load(), before)
        assert_same(fill(file, killed), store)
        assert contents(killed, "ffecmc*") == contents(store, "ffecmc*")
    assert formats(store) == [FORMAT, FORMAT]
    assert len(json.loads((store / COPIES[0]).read_text())["auto"]) == 2
