"""Stores of every released format must open, whole, and resume. Never regenerate one: add the next beside it."""

import tarfile
from pathlib import Path

import pytest
import xarray as xr
from stores import assert_same, ffecmc, fill

from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.catalog import FORMAT
from ffecmc_sweeps.study import Study

PINNED = sorted(Path(__file__).with_name("formats").glob("*.tar.xz"))


@pytest.mark.parametrize("archive", PINNED, ids=lambda path: path.name)
def test_a_pinned_store_opens_and_resumes(archive, tmp_path):
    """Each holds the study, its store with replicas stopped in each phase, and the Dataset as it then was."""
    with tarfile.open(archive) as file:
        file.extractall(tmp_path, filter="data")
    store, study = tmp_path / "store", tmp_path / "study.toml"
    xr.testing.assert_equal(open_sweep(store).load(), xr.open_zarr(tmp_path / "expected.zarr", consolidated=False))
    assert "nothing is damaged" in ffecmc("verify", store).stdout
    study.write_text(study.read_text().replace("sweeps = 100", "sweeps = 200"))
    assert_same(fill(study, store), fill(study, tmp_path / "fresh"))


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
