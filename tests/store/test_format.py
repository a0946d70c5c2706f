"""Stores of every released format must open, whole, and resume. Never regenerate one: add the next beside it."""

import json
import re
import tarfile
from pathlib import Path

import pytest
import xarray as xr
from stores import assert_same, contents, ffecmc, fill

from ffecmc_analysis import mean
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.store.catalog import COPIES, FORMAT
from ffecmc_sweeps.study.loading import Study

PINNED = sorted(Path(__file__).with_name("formats").glob("*.tar.xz"))
MELTING = Path(__file__).with_name("formats") / "1-melting.tar.xz"


def unpacked(archive, folder):
    """Each holds the study, its store, and the Dataset as it then was. Most have replicas stopped in each phase."""
    with tarfile.open(archive) as file:
        file.extractall(folder, filter="data")
    return folder / "store", folder / "study.toml"


def lengthen(study, factor):
    study.write_text(re.sub(r"sweeps = (\d+)", lambda match: f"sweeps = {factor * int(match[1])}", study.read_text()))
    return study


def formats(store):
    return [json.loads((store / name).read_text())["format"] for name in COPIES]


@pytest.mark.parametrize("archive", PINNED, ids=lambda path: path.name)
def test_a_pinned_store_opens_and_resumes(archive, tmp_path):
    store, study = unpacked(archive, tmp_path)
    before, found = contents(store), open_sweep(store).load()
    for name, variable in xr.open_zarr(tmp_path / "expected.zarr", consolidated=False).variables.items():
        assert found[name].variable.equals(variable), name
    assert "nothing is damaged" in ffecmc("verify", store).stdout
    assert contents(store) == before
    fresh = fill(lengthen(study, 2), tmp_path / "fresh")
    fill(study, store)
    assert formats(store) == [FORMAT, FORMAT]
    if archive.name == MELTING.name:  # its watch begins late
        assert contents(store, "points/*/pressure/c.*") == contents(fresh, "points/*/pressure/c.*") != {}
    else:
        assert_same(store, fresh)


def test_a_store_of_format_1_says_that_its_slow_order_is_not_known_until_it_is_extended(tmp_path):
    store, study = unpacked(MELTING, tmp_path)
    with pytest.warns(UserWarning, match="eta = 0.7: slow order not known"):
        assert mean(open_sweep(store).pressure).reliable.squeeze().values.tolist() == [True, False]
    assert "slow order not known" in ffecmc("run", study, "--store", store).stdout  # and not its old summary
    ds = open_sweep(fill(lengthen(study, 100), store)).sel(eta=0.7)
    assert 0 < ds.slow_length < ds.run_length.sum()
    with pytest.warns(UserWarning, match="too short for the slow order"):
        mean(ds.pressure)


def test_a_kill_between_the_two_copies_of_the_catalog_leaves_the_upgrade_to_the_next_run(tmp_path):
    store, study = unpacked(MELTING, tmp_path)
    old = (store / COPIES[1]).read_bytes()
    (fill(study, store) / COPIES[1]).write_bytes(old)
    assert "nothing is damaged" in ffecmc("verify", store).stdout
    assert formats(fill(lengthen(study, 2), store)) == [FORMAT, FORMAT]


def test_the_present_format_is_pinned():
    assert f"{FORMAT}-disks.tar.xz" in [path.name for path in PINNED]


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
def test_what_auto_means_is_part_of_the_format(grid, run, spacing, warmup):
    """A store says only "auto", so another value would change its series in the middle."""
    [point] = Study.load({"grid": {"N": 128**2, "eta": 0.67} | grid, "run": {"sweeps": 1} | run}).points
    assert (point.sample_every, point.parameters.least_warmup) == (spacing, warmup)
