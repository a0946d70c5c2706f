"""`configurations`: how many, how far apart, and what is exported."""

import math
import re

import gsd.hoomd
import numpy as np
import pytest
import xarray as xr
from reports import report
from stores import asking, contents, ffecmc, fill, rounds, save, scores

from ffecmc_analysis import correlation_time, mean, pair_distribution
from ffecmc_sweeps import open_sweep

MIXTURE = {"diameters": "binary 1.4", "swaps": 0.2, "replicas": 3}


def exported(store, path):
    """The frames, by replica and sweep; and what the command has warned of."""
    said = ffecmc("export", store, path).stderr
    with gsd.hoomd.open(path) as file:
        return {(int(f.log["ffecmc/replica"][0]), int(f.configuration.step)): f for f in file}, said


def test_they_are_the_trajectorys_own_frames_and_twice_the_slowest_time_apart(tmp_path):
    run = {"observables": ["volume_structure_factor", "structure_factor"], "sample_every": 4}
    store = fill(asking(grid=MIXTURE, configurations=50, **run), tmp_path / "store")
    ds, (frames, said) = open_sweep(store).squeeze(), exported(store, tmp_path / "out.gsd")
    times = [correlation_time(ds[name]) for name in (*run["observables"], "composition_structure_factor")]
    slowest = max(max(tau.tau_int.item(), 2 * tau.tau_envelope.item()) for tau in times)
    assert scores(store)[0].value == pytest.approx(2 * slowest, rel=1e-4)
    gaps = [np.diff([step for k, step in frames if k == replica]) for replica in range(3)]
    assert (len(frames), said, scores(store)[0].state) == (50, "", "met")
    assert np.concatenate(gaps).min() >= 2 * slowest
    assert 3 * ds.run_length.max() < 3 * 50 * 2 * slowest
    assert ds.positions.notnull().any(["disk", "axis"]).sum() == 50
    assert np.isfinite(pair_distribution(ds.positions.isel(replica=0))["g"]).any()
    every = fill(asking(grid=MIXTURE, sweeps=ds.run_length.max().item(), record_every=4, **run), tmp_path / "all")
    whole = open_sweep(every).squeeze()
    for replica in range(3):
        rows = [step // 4 - 1 for k, step in frames if k == replica]
        kept, recorded = ds.isel(replica=replica, frame=slice(len(rows))), whole.isel(replica=replica, frame=rows)
        assert np.array_equal(kept.positions, recorded.positions)
        assert np.array_equal(kept.particle_diameters, recorded.particle_diameters)


def test_a_mixtures_composition_counts_although_no_density_wave_shows_it(tmp_path):
    """By its density waves alone, the composition of one frame would be 80 % that of the last."""
    store = fill(asking(grid={"eta": 0.6, "diameters": "binary 1.1"}, configurations=200), tmp_path / "store")
    ds = open_sweep(store).squeeze()
    weights, x = np.sign(ds.particle_diameters.values - 1), ds.positions.values[..., 0]
    waves = (weights * np.exp(2j * np.pi * x / ds.L.item())).sum(axis=1) / 8
    samples = ds.composition_structure_factor.values
    assert abs(waves[-1]) ** 2 == pytest.approx(
        samples[round(ds.record_every.item() * 200 / ds.sample_every.item()) - 1], abs=1e-3
    )
    correlation = np.vdot(waves[:-1], waves[1:]).real / np.vdot(waves, waves).real
    assert abs(correlation) < math.exp(-2) + 3 / math.sqrt(2 * 200)  # the wave decays half as fast as its square
    first = ds.positions.isel(disk=0, axis=0)
    assert mean(first)["mean"].item() == pytest.approx(first.mean().item(), rel=1e-12)  # none is taken for padding


def test_a_first_frame_needs_only_the_warm_up(tmp_path):
    file = save(asking(grid={"replicas": 3}, configurations=3), tmp_path / "study.toml")
    assert "Warning" not in ffecmc("plan", file).stdout
    done = ffecmc("run", file, "--store", store := tmp_path / "store")
    assert re.search(r"configurations +N=64 .* 3 +3 +met +each is the end of a warm-up", done.stdout)
    assert dict(open_sweep(store).sizes).items() >= {"sample": 1, "frame": 1}.items()
    written = ffecmc("export", store, tmp_path / "start-*.data")
    assert (len(written.stdout.split()), written.stderr) == (3, "")
    assert any(name.startswith("configuration") for name in report([store], tmp_path).drawn)


def test_without_a_full_warm_up_the_start_is_no_configuration(tmp_path):
    store = fill(asking(grid={"replicas": 2}, configurations=2, warmup=0), tmp_path / "store")
    frames, _ = exported(store, tmp_path / "out.gsd")
    assert len(frames) == 2
    assert min(step for _, step in frames) >= scores(store)[0].value > 2
    assert len(next(iter(rounds(store).values())).rounds) <= 3


def test_a_finished_store_goes_on_and_keeps_them_through_later_studies(tmp_path):
    store = fill(asking(sweeps=2000, record_every=500), tmp_path / "store")
    recorded = open_sweep(store).positions.load()
    few, _ = exported(fill(asking(configurations=5, record_every=500), store), tmp_path / "few.gsd")
    more, _ = exported(fill(asking(configurations=9, record_every=500), store), tmp_path / "more.gsd")
    assert (len(few), len(more)) == (5, 9)
    assert few.keys() < more.keys()
    assert open_sweep(store).run_length.item() < 3000
    assert np.array_equal(open_sweep(store).positions[..., :4, :, :], recorded)
    kept = contents(store, "points/*/kept-*/c.*")
    added = ["drift", "pressure", "structure_factor", "volume_structure_factor"]  # by a replay, which compares them
    fill(asking(configurations=9, record_every=500, observables=added), store)
    assert contents(store, "points/*/kept-*/c.*") == kept != {}
    assert exported(store, tmp_path / "again.gsd")[0].keys() == more.keys()
    fill(asking(sweeps=2000, record_every=500, observables=added), store)
    assert [step % 500 for _, step in exported(store, tmp_path / "all.gsd")[0]][:4] == [0] * 4


def test_logarithmic_frames_bring_in_the_clocks_of_a_glass(tmp_path):
    run = {"observables": ["structure_factor"], "frames_per_decade": 3, "record_every": 200, "sample_every": 1}
    content = asking(grid={"N": 36, "eta": 0.6}, configurations=10, **run)
    ffecmc("run", save(content, tmp_path / "study.toml"), "--store", store := tmp_path / "store")
    summary = xr.open_zarr(store / "summary.zarr").load()
    slowest = max(summary.tau_alpha.item(), summary.bond_relaxation.item())
    assert scores(store)[0].value == pytest.approx(4 * slowest, rel=1e-3)
    assert summary.tau_int.max() < 2 * slowest  # so the waves alone would have given less


@pytest.mark.parametrize(
    ("grid", "run", "warning"),
    [
        ({}, {"configurations": 500, "sweeps": 2000}, r"has \d+ of 500, .* the limit of `sweeps`"),
        ({"N": 68, "eta": 0.745}, {"configurations": 1}, "has 1 of 1, .* orientation locked"),
        ({"eta": 0.69}, {"configurations": 1}, "the order is slow, and each is only the end of a warm-up"),
    ],
)
def test_export_says_what_falls_short(tmp_path, grid, run, warning):
    store = fill(asking(grid=grid, **run), tmp_path / "store")
    assert re.search(warning, exported(store, tmp_path / "out.gsd")[1])
