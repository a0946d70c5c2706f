"""Changing a study over a store that exists."""

import shutil

import numpy as np
import pytest
import xarray as xr
from stores import assert_same, command, contents, fill, save, study

from ffecmc_analysis import correlation_time
from ffecmc_sweeps import InputError, open_sweep, run_study

ALL_SAMPLERS = {"sampler": ["ecmc", "md", "metropolis"], "h_ff": [0, "optimal"]}


@pytest.mark.parametrize("grid", [ALL_SAMPLERS, {"dimension": 1}], ids=["disks", "rods"])
def test_500_and_500_sweeps_equal_1000(tmp_path, grid):
    for sweeps in (500, 1000):
        fill(study(grid=grid, sweeps=sweeps, record_every=100), tmp_path / "twice")
    assert_same(tmp_path / "twice", fill(study(grid=grid, sweeps=1000, record_every=100), tmp_path / "once"))


def test_a_length_in_events_is_so_many_sweeps_at_each_size(tmp_path):
    fill(study(grid={"N": [64, 100]}, sweeps="6400 Events"), tmp_path / "events")
    fill(study(grid={"N": [64, 100]}, sweeps="1.28e4 events"), tmp_path / "events")
    fill(study(grid={"N": [64, 100]}, sweeps=128), tmp_path / "sweeps")
    assert_same(fill(study(sweeps=200), tmp_path / "sweeps"), tmp_path / "events")


def test_more_values_add_only_the_new_points(tmp_path):
    store = fill(study(), tmp_path / "grown")
    before = contents(store, "*points/**/*")
    larger = study(grid={"N": [36, 64], "h_ff": ["optimal", 0], "replicas": 2})
    fill(larger, store)
    assert before.items() < contents(store).items()
    assert_same(store, fill(larger, tmp_path / "fresh"))
    assert len(np.unique(open_sweep(store).pressure.isel(sample=0))) == 8  # each has its own random stream


def test_reordering_and_respelling_change_nothing_and_start_no_ray(tmp_path):
    store = fill(study(grid={"N": [36, 64], "h_ff": [0, "optimal"]}), tmp_path / "store", summary=True)
    before = contents(store)
    again = save(study(grid={"h_ff": ["1.0 Optimal", "0.0"], "N": ["8^2", 36.0]}), tmp_path / "again.toml")
    done = command("run", again, "--store", store, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "nothing to do" in done.stderr
    assert "tau_int" in done.stdout
    assert not {"ray", "numba"} & {line.split()[-1] for line in done.stderr.splitlines()}
    assert contents(store) == before


def test_fewer_values_or_sweeps_delete_nothing(tmp_path):
    store = fill(study(grid={"N": [36, 64], "replicas": 2}), tmp_path)
    before = open_sweep(store).load()
    xr.testing.assert_identical(run_study(study(sweeps=50), store).load(), before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed is 1 in the store but 2"),
        ({"sample_every": 5}, 'sample_every is "auto" in the store but 5'),
        ({"directions": "x"}, 'directions is "xy" in the store but "x"'),
        ({"observables": ["pressure"]}, r'observables is \["drift", .* but \["pressure"\]'),
        ({"warmup": 30}, "warmup is 20 in the store but 30"),
    ],
)
def test_a_change_that_would_mix_unlike_data_is_refused(tmp_path, change, message):
    before = contents(fill(study(), tmp_path))
    with pytest.raises(InputError, match=message):
        run_study(study(**change), tmp_path)
    assert contents(tmp_path) == before


def test_precision_is_reached_at_the_same_sample_by_any_route(tmp_path):
    direct = fill(study(sweeps=1e7, precision=0.05), tmp_path / "direct")
    tau = correlation_time(open_sweep(direct).structure_factor)
    assert 0.04 < tau.tau_int_err / tau.tau_int <= 0.05
    for run in (
        {"sweeps": 777, "precision": 0.05},
        {"sweeps": 1e7, "precision": 0.2},
        {"sweeps": 1e7, "precision": 0.05},
    ):
        fill(study(**run), tmp_path / "roundabout")
    assert_same(tmp_path / "roundabout", direct)


def test_a_store_can_be_moved_and_copied_without_its_empty_folders(tmp_path):
    for name, data in contents(fill(study(), tmp_path / "first")).items():
        (tmp_path / "copy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "copy" / name).write_bytes(data)
    shutil.move(tmp_path / "first", tmp_path / "moved here")
    for name in ("copy", "moved here"):
        assert_same(fill(study(sweeps=400), tmp_path / name), fill(study(sweeps=400), tmp_path / "fresh"))


@pytest.mark.parametrize("more", [{"turn_every": [4, 8]}, {"sampler": ["ecmc", "md"], "w_lane": 1}])
def test_a_further_key_gives_the_summary_a_further_dimension(tmp_path, more):
    fill(study(), tmp_path / "grown", summary=True)
    for name in ("grown", "fresh"):
        fill(study(grid=more), tmp_path / name, summary=True)
    grown, fresh = (contents(tmp_path / name, "summary.zarr/**/*") for name in ("grown", "fresh"))
    assert grown.keys() == fresh.keys()
    assert xr.open_zarr(tmp_path / "grown/summary.zarr").tau_int.sel(observable="pressure").count() == 2
