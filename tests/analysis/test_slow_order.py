"""Near melting, the orientational order decides whether anything is reliable."""

import functools
import math
import re
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from stores import assert_same, ffecmc, fill, study
from witnesses import ar1, least_distance

from ffecmc_analysis import correlation_time, equilibration, local_psi6, mean
from ffecmc_analysis.statistics.estimator import order_time
from ffecmc_core import Simulation
from ffecmc_core.stages import slow_order
from ffecmc_sweeps import InputError, open_sweep
from ffecmc_sweeps.study import points
from ffecmc_sweeps.study.loading import Study

# βP(2σ)² and its error: Li et al., J. Chem. Phys. 157, 234111 (2022).
PUBLISHED = {(870, 0.69): (8.969898, 0.000075), (870, 0.708): (9.07174, 0.00036), (72, 0.7): (8.55170, 0.00059)}


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    grid = {"N": 870, "eta": 0.708, "h_ff": [0, "optimal"], "replicas": 2}
    with mock.patch.object(points, "watch_every", return_value=1200):  # so that each look falls on a frame
        return fill(study(grid=grid, sweeps=12000, warmup=8000, record_every=400), tmp_path_factory.mktemp("short"))


def test_a_short_run_in_coexistence_is_flagged_whatever_is_done_to_its_series(short, tmp_path):
    ds = open_sweep(short)
    ds.pressure.to_netcdf(tmp_path / "pressure.nc")
    for series in (
        ds.pressure,
        ds.pressure.isel(replica=0),
        ds.pressure.mean("replica"),
        ds.pressure.coarsen(sample=2).mean(),
        ds.pressure.T.isel(N=0, eta=0, h_ff=1, tau_chain=0),
        ds.positions.isel(disk=0, axis=0),
        xr.load_dataarray(tmp_path / "pressure.nc").chunk() / 2,
    ):
        with pytest.warns(UserWarning, match=r"slow order.*: run about [\d,]+ more sweeps"):
            assert not mean(series).reliable.any()
        assert not equilibration(series).equilibrated.any()
    with pytest.warns(UserWarning, match="slow_tau was lost"):
        assert not mean(ds.pressure.sel(h_ff="0") - ds.pressure.sel(h_ff="optimal")).reliable
    assert not correlation_time(ds.drift).reliable.any()
    assert re.search(r"too short for the slow order: run about [\d,]+ more sweeps", ffecmc("fit", short).stdout)


def test_the_watch_is_the_psi6_of_the_configuration(short):
    [path] = [p for p in short.glob("points/*-r0-*.zarr") if xr.open_zarr(p).attrs["h_ff"] == "optimal"]
    replica = xr.open_zarr(path)
    assert replica.attrs["samples_per_watch"] == 300  # and a frame is taken every 100
    frames = replica.positions.assign_coords(L=replica.attrs["L"])[2::3]
    assert np.allclose(replica.slow_order.values @ [1, 1j], [local_psi6(frame).mean() for frame in frames], atol=1e-9)


@pytest.mark.parametrize(
    ("grid", "run"), [({"sampler": ["ecmc", "md", "metropolis"]}, {"sweeps": 500}), ({}, {"directions": "x"})]
)
def test_the_watch_leaves_the_trajectory_alone_and_survives_a_stop(tmp_path, monkeypatch, grid, run):
    content = study(grid={"N": 400, "eta": 0.7} | grid, **{"sweeps": 1000, "record_every": 100} | run)
    monkeypatch.setattr(points, "watch_every", lambda _: 37)
    fill(content | {"run": content["run"] | {"sweeps": 130}}, tmp_path / "resumed")
    assert_same(fill(content, tmp_path / "resumed"), fill(content, tmp_path / "watched"))
    monkeypatch.setattr(points, "watch_every", lambda _: 0)
    plain, watched = open_sweep(fill(content, tmp_path / "plain")), open_sweep(tmp_path / "watched")
    assert watched.slow_length.max() > plain.slow_length.max() == 0
    for name in plain.data_vars:
        assert np.array_equal(plain[name], watched[name], equal_nan=True)


def test_a_damaged_watch_is_reported_and_recomputed(tmp_path):
    content = study(grid={"N": 870, "eta": 0.7}, sweeps=3000)
    [chunk] = fill(content, tmp_path / "hurt").glob("points/*/slow_order/c.*")
    chunk.write_bytes(chunk.read_bytes()[:-1])
    assert "slow_order" in ffecmc("verify", tmp_path / "hurt", status=1).stdout
    assert_same(fill(content, tmp_path / "hurt"), fill(content, tmp_path / "whole"))


@pytest.mark.verify
def test_long_runs_are_reliable_and_a_short_part_of_one_is_not(tmp_path):
    grid = {"N": 400, "eta": [0.67, 0.68], "replicas": 2}
    ds = open_sweep(fill(study(grid=grid, sweeps=200_000, warmup="auto"), tmp_path))
    assert mean(ds.pressure).reliable.all()
    assert correlation_time(ds.structure_factor).reliable.all()
    assert not mean(ds.pressure.sel(eta=0.68).isel(sample=slice(2000))).reliable


def test_a_run_to_a_precision_waits_for_the_slow_order(tmp_path):
    ds = open_sweep(fill(study(grid={"N": 400, "eta": 0.68}, sweeps=1e7, precision=0.5, warmup=5000), tmp_path))
    assert 50 * ds.slow_tau <= ds.run_length < 1e7
    assert correlation_time(ds.structure_factor).reliable


def test_a_frozen_phase_is_slow_although_the_size_is_fast():
    rng, n = np.random.default_rng(0), 4000
    noise = 0.1 * (ar1(rng, n, 0.5) + 1j * ar1(rng, n, 0.5))
    assert order_time([noise], about_zero=True) < 4
    assert order_time([0.6 + noise], about_zero=True) > n / 10
    assert order_time([0.6 + noise], about_zero=False) < 4


def test_the_error_of_a_mean_includes_a_tail_that_only_the_slow_order_reveals():
    """White noise, with a slow part that has 1 % of its variance and doubles that of its mean."""
    rng, T, n, trials = np.random.default_rng(0), 50, 10_000, 300
    slow = 0.1 * math.sqrt(1 - math.exp(-2 / T))
    values = [rng.normal(size=n) + slow * ar1(rng, n, math.exp(-1 / T)) for _ in range(trials)]
    coords = {"sample_number": ("sample", np.arange(n)), "sample_every": 1, "slow_tau": 2 * T, "slow_length": n}
    found = mean(xr.DataArray(values, coords, ["trial", "sample"]))
    assert abs((found.mean_err**2).mean() * n / 2 - 1) < 4 * (found.mean_err**2).std() * n / 2 / trials**0.5 + 0.07


@pytest.mark.parametrize(("N", "eta"), [(72, 0.75), (870, 0.72), (20_000, 0.7)])
def test_both_kinds_of_start_are_valid_and_what_they_say(N, eta):
    for start_as, is_right in (("ordered", lambda x: x > 0.5), ("disordered", lambda x: x < 30 / N + 0.01)):
        sim = Simulation(N, eta, warmup=0, start_as=start_as)
        assert least_distance(sim.positions, sim.L) >= 1
        assert is_right(sim.measure("psi6_sq", 1, 1e-3)["psi6_sq"][0])


def test_replicas_that_start_from_both_sides_show_that_they_have_not_met(tmp_path):
    grid = {"N": 2500, "eta": 0.72, "replicas": 4}
    content = study(grid=grid, start_as="both", observables=["pressure", "psi6_sq"], sweeps=200, sample_every=2)
    ds = open_sweep(fill(content, tmp_path)).squeeze()
    assert (ds.psi6_sq[::2] > 0.3).all()
    assert (ds.psi6_sq[1::2] < 0.1).all()
    assert not mean(ds.pressure).reliable
    with pytest.raises(InputError, match='start_as is "both" in the store but "auto"'):
        fill(content | {"run": content["run"] | {"start_as": "auto"}}, tmp_path)


@pytest.mark.parametrize(
    ("grid", "run", "message"),
    [
        ({}, {"start_as": "both"}, "needs replicas = 2"),
        ({"dimension": 1}, {"start_as": "ordered"}, "rods"),
        ({}, {"start_as": "ordered", "start": "x.npy"}, "`start` gives"),
        ({}, {"start_as": "disorderd"}, "did you mean 'disordered'"),
    ],
)
def test_a_start_that_cannot_be_is_refused(grid, run, message):
    with pytest.raises(InputError, match=message):
        Study.load(study(grid=grid, **run))


@pytest.mark.verify
def test_of_100_short_runs_near_melting_at_most_one_is_reliable_and_wrong(tmp_path):
    """They last from 2000 to 300,000 sweeps, so that some come near to being long enough."""

    def pressure(seed, N, eta, sweeps, **run):
        content = study(seed, {"N": N, "eta": eta, "replicas": 2}, sweeps=sweeps, warmup="auto", **run)
        return open_sweep(fill(content, tmp_path / str(seed))).pressure

    @functools.cache
    def reference(N, eta):
        if (N, eta) in PUBLISHED:
            return PUBLISHED[N, eta]
        found = mean(pressure(int(1e4 * eta), N, eta, 5e6, start_as="both"))
        return found["mean"].item(), found.mean_err.item()

    def is_wrong(found, place):
        if not found.reliable:
            return False
        value, error = reference(*place)
        return abs(found["mean"].item() - value) > 4 * math.hypot(found.mean_err.item(), error)

    places, reliable, wrong, wrong_unwatched = (
        [*PUBLISHED, (870, 0.696), (870, 0.7), (870, 0.714), (870, 0.72)],
        0,
        0,
        0,
    )
    for seed, sweeps in enumerate(np.geomspace(2000, 300_000, 100).round()):
        series = pressure(seed, *(place := places[seed % len(places)]), sweeps)
        found = mean(series)
        reliable, wrong = reliable + found.reliable.item(), wrong + is_wrong(found, place)
        if place in PUBLISHED:  # one replica, since the scatter of two is a second guard
            wrong_unwatched += is_wrong(mean(series.isel(replica=0).assign_coords(slow_tau=0)), place)
    print(f"{reliable} reliable, {wrong} of them wrong; without the watch, {wrong_unwatched} wrong at published points")
    assert wrong <= 1 < wrong_unwatched


def test_only_disks_near_melting_have_a_slow_order():
    def every(**grid):
        return slow_order.watch_every(Study.load(study(grid=grid)).points[0].parameters)

    assert every(eta=0.68) > every(eta=0.67) == every(eta=0.9, dimension=1) == 0
