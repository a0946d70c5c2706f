"""Warnings say what to do, and healthy studies have none, whatever their size."""

import math
import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter
from stores import ffecmc, fill, study

from ffecmc_analysis import correlation_time, equilibration, mean
from ffecmc_analysis.summary import summarize
from ffecmc_core import Simulation
from ffecmc_sweeps import open_sweep

STATISTICAL = "drifts|disagree|drifting"


def waves(rng, shape, T):
    """Complex AR(1) series along the last axis."""
    factor, noise = np.exp(-1 / T), rng.normal(size=shape) + 1j * rng.normal(size=shape)
    noise[..., 0] /= np.sqrt(1 - factor**2)
    return lfilter([np.sqrt((1 - factor**2) / 2)], [1, -factor], noise)


def healthy(rng, points, replicas, samples):
    """Like a sweep: a mode's amplitude, a skewed structure factor, and a noisy pressure with a weak, slow tail."""
    shape, dims = (points, replicas, samples), ["N", "replica", "sample"]
    series = {
        "shear": waves(rng, shape, 2).real,
        "structure_factor": abs(waves(rng, shape, 4)) ** 2,
        "pressure": rng.normal(size=shape) + 0.15 * waves(rng, shape, 10).real,
    }
    return xr.Dataset({name: (dims, values) for name, values in series.items()}, {"sample_spacing": 2.0})


def warned(ds):
    return any(re.search(STATISTICAL, text) for text in summarize(ds).warning.values.ravel())


@pytest.mark.parametrize(
    ("points", "studies"),
    [
        (1, 150),
        *(pytest.param(*size, marks=pytest.mark.verify) for size in [(30, 40), (1, 2000), (400, 90)]),
    ],
)
def test_fewer_than_1_in_20_healthy_studies_show_a_statistical_warning(points, studies):
    rng = np.random.default_rng(points)
    count = sum(warned(healthy(rng, points, 3, 300)) for _ in range(studies))
    print(f"{count} of {studies} studies with {3 * points} series")
    assert count < studies / 20


@pytest.mark.verify
def test_healthy_sweeps_of_disks_show_no_more(tmp_path):
    """With a warm-up that is set, and so tested only once."""
    grid = {"N": [64, 144], "eta": [0.3, 0.6, 0.66], "h_ff": [0, "optimal"], "replicas": 3}
    stores = (fill(study(seed, grid, sweeps=8000, warmup=10000), tmp_path / str(seed)) for seed in range(60))
    count = sum(warned(open_sweep(store)) for store in stores)
    print(f"{count} of 60 studies with 36 series")
    assert count < 60 / 20


@pytest.mark.verify
def test_nor_do_large_studies_of_a_dense_fluid():
    """The hardest case: a small box has rare spells of order, which give every series a weak tail."""
    sim, shape, dims = Simulation(64, 0.67, seed=1), (150, 3, 2000), ["N", "replica", "sample"]
    studies = (sim.measure(["pressure", "structure_factor"], math.prod(shape), 4) for _ in range(60))
    count = sum(warned(xr.Dataset({k: (dims, x.reshape(shape)) for k, x in one.items()})) for one in studies)
    print(f"{count} of 60 studies with 300 series")
    assert count < 60 / 20


def test_one_sick_series_in_a_large_study_is_found_and_is_not_reliable():
    ds = healthy(np.random.default_rng(0), 100, 3, 2000)
    ds["shear"][7, 2] += 1
    # Its first tenth is 0.65 high, and the error is √(1.45 (1/200 + 1/1000)/3) = 0.054; 5.6 errors count.
    ds["pressure"][9] += 1.5 * np.exp(-np.arange(2000) / 100)
    summary = summarize(ds)
    assert re.match(
        r"replicas disagree: run about [\d,]+ more sweeps", summary.warning.sel(observable="shear")[7].item()
    )
    assert re.match("drifts: ", summary.warning.sel(observable="pressure")[9].item())
    assert (~summary.reliable).sum() == 2
    for function in (mean, correlation_time):
        with pytest.warns(UserWarning, match="1 of 100 series not reliable\n  N = 7: replicas disagree"):
            assert np.flatnonzero(~function(ds.shear).reliable).tolist() == [7]
    assert np.flatnonzero(~equilibration(ds.pressure).equilibrated).tolist() == [9]


@pytest.mark.parametrize("replicas", [1, 16])
def test_a_slow_drift_does_not_pass_for_a_long_correlation_time(replicas):
    pressure = healthy(np.random.default_rng(0), 30, replicas, 2000).pressure
    assert not mean(pressure + np.exp(-np.arange(2000) / 600)).reliable.any()


def test_replicas_of_one_direction_may_sit_apart(tmp_path):
    shear = open_sweep(
        fill(study(grid={"replicas": 4}, directions="x", observables="shear", sweeps=5000), tmp_path)
    ).shear
    assert correlation_time(shear).reliable
    assert correlation_time((2 * shear).drop_attrs(deep=False)).reliable
    assert not correlation_time(shear.assign_attrs(replicas_share_mean=1)).reliable


@pytest.mark.parametrize(("replicas", "samples"), [(1, 600), (2, 400), (10, 150)])
def test_the_advised_length_is_enough_and_not_far_too_much(replicas, samples):
    """τ_int is 40 sweeps, so 2000 in all and 400 each are needed. These runs have half to three quarters of that."""
    trials = 200
    series = xr.DataArray(
        waves(np.random.default_rng(0), (trials, replicas, 20 * samples), 10).real,
        {"sample_spacing": 2.0},
        ["trial", "replica", "sample"],
    )
    first = mean(series[..., :samples])
    total = samples + first.more_sweeps / 2
    extended = mean(series.where(series.sample < total)).reliable[~first.reliable]
    print(len(extended), extended.mean().item(), total.median().item())
    assert extended.sum() > stats.binom.ppf(1e-4, len(extended), 0.85)
    assert 1 < total.median() / (max(1000, 200 * replicas) / replicas) < 2


def test_every_warning_of_the_command_has_its_number(tmp_path):
    short = fill(study(grid={"N": 400, "eta": 0.67}, sweeps=300, warmup=40), tmp_path / "short")
    assert re.search(r"too short: run about [\d,]+ more sweeps", ffecmc("fit", short).stdout)
    summary = summarize(open_sweep(fill(study(sweeps=1e5, sample_every=200), tmp_path / "rare")))
    assert (
        summary.warning.sel(observable="structure_factor")
        .item()
        .startswith("sampled too rarely: set sample_every to about 50")
    )
    assert summary.reliable.all()


def test_a_warm_up_that_still_drifted_counts_unless_it_can_be_chance(tmp_path):
    pressure = open_sweep(fill(study(grid={"replicas": 4}, sweeps=2000, warmup=4000), tmp_path)).pressure

    def unsettled(count):
        flags = pressure.warmup_settled.copy(data=(np.arange(4) >= count).reshape(pressure.warmup_settled.shape))
        return pressure.assign_coords(warmup_settled=flags)

    assert mean(unsettled(1)).reliable
    with pytest.warns(UserWarning, match="warm-up still drifting: set warmup to about 16,000 in a new store"):
        assert not mean(unsettled(3)).reliable
