"""Functions of means, against exact answers on correlated series."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from stores import fill, study

from ffecmc_analysis import binder_cumulant, derived, mean, susceptibility
from ffecmc_analysis.plots import plot_derived
from ffecmc_sweeps import open_sweep

N = 100


def normal(seed, *shape, factor=0.8):
    """AR(1) series with the variance 1 along the last axis, for which τ_int is (1 + factor)/(1 − factor)."""
    noise = np.random.default_rng(seed).normal(size=shape) * math.sqrt(1 - factor**2)
    noise[..., 0] /= math.sqrt(1 - factor**2)
    return xr.DataArray(lfilter([1], [1, -factor], noise), {"N": N}, ["trial", "replica", "sample"][-len(shape) :])


def estimates(x, y):
    """For each quantity: its result, its name there, and its exact value. x + iy is the ψ₆ of a fluid."""
    return {
        "variance": (derived(lambda a, b: b - a**2, x + 3, (x + 3) ** 2), "value", 1),
        "ratio": (derived(lambda a, b: a / b, 2 + x, 4 + x + y), "value", 0.5),
        "susceptibility": (susceptibility(x**2 + y**2), "susceptibility", N * (2 - math.pi / 2)),
        "binder": (binder_cumulant(x**2 + y**2), "binder", 1 / 3),
        "binder, ordered": (binder_cumulant(4 + x + 1j * y), "binder", 1 - (256 + 8 * 16 + 8) / (3 * 18**2)),
    }


@pytest.mark.parametrize(
    ("trials", "replicas"), [(100, 1), *(pytest.param(1000, n, marks=pytest.mark.verify) for n in (1, 2, 4))]
)
def test_one_sigma_bars_cover_the_exact_values(trials, replicas):
    x, y = (normal([replicas, seed], trials, replicas, 4000 // replicas) for seed in (0, 1))
    for quantity, (found, name, exact) in estimates(x, y).items():
        off = abs(found[name] - exact) / found[f"{name}_err"]
        print(f"{quantity}: covers {(off < 1).mean().item():.1%}, {(off > 4).mean().item():.2%} over four errors")
        assert abs((off < 1).mean() - 0.69) < 0.06 + 3 * math.sqrt(0.69 * 0.31 / trials), quantity
        assert found.reliable.mean() > 0.97, quantity


def test_the_mean_itself_is_that_of_mean():
    x = normal(0, 3, 2, 2000)
    ours, plain = derived(lambda a: 2 * a + 1, x), mean(2 * x + 1)
    xr.testing.assert_allclose(ours.rename(value="mean", value_err="mean_err"), plain)
    turned = derived(lambda z: 1j * z, x + 1j * x**2)
    assert np.allclose(
        [turned.value, turned.value_err], [1j * mean(x + 1j * x**2)["mean"], mean(x + 1j * x**2).mean_err]
    )


def test_the_error_does_not_vanish_with_the_derivative():
    x = normal(0, 2, 4000)
    found, error = derived(lambda a: a**2, x - x.mean()), mean(x).mean_err
    assert 0.3 < found.value_err / (math.sqrt(2) * error**2) < 3  # from 32 stretches


def test_a_result_is_no_more_reliable_than_its_series():
    x, drift = normal(0, 1, 4000), xr.DataArray(np.linspace(0, 5, 4000), dims="sample")
    assert derived(lambda a, b, c: a - b + c, x, 0.5 * x, 0 * x + 1).reliable
    with pytest.warns(UserWarning, match="too short: run about [\\d,]+ more samples"):
        found = derived(lambda a, b: a - b, x + drift, drift)
    assert (found.reliable.item(), found.more_sweeps.item() > 0) == (False, True)
    with pytest.warns(UserWarning, match="replicas disagree"):
        assert not binder_cumulant((normal(1, 4, 4000) + xr.DataArray([3, 3, 3, 4], dims="replica")) ** 2).reliable
    with pytest.warns(UserWarning, match="the function is not finite"):
        found = derived(np.log, x - 1)
    assert (np.isnan(found.value), found.reliable) == (True, False)


def test_series_of_a_sweep_keep_their_labels_lengths_and_doubts(tmp_path):
    run = {"observables": ["pressure", "psi6_sq", "psi6"], "sample_every": 10}
    fill(study(grid={"eta": [0.5, 0.7], "replicas": 2}, sweeps=3000, **run), tmp_path)
    ds = open_sweep(fill(study(grid={"N": [64, 100], "replicas": 2}, sweeps=10_000, **run), tmp_path))
    with pytest.warns(UserWarning, match="too short for the slow order"):
        found = susceptibility(ds.psi6_sq).squeeze()
    pooled = ("replica", "sample")
    exact = ds.N * (ds.psi6_sq.mean(pooled) - np.sqrt(ds.psi6_sq).mean(pooled) ** 2)
    assert np.allclose(found.susceptibility, exact.squeeze(), equal_nan=True)
    assert found.reliable.values.tolist() == [[True, False], [True, False]]
    xr.testing.assert_allclose(binder_cumulant(ds.psi6), binder_cumulant(ds.psi6_sq))
    above = derived(lambda a, b: a / b, ds.pressure * (ds.psi6_sq > 0.01), ds.psi6_sq > 0.01)  # False past the end
    assert np.allclose(above.value, ds.pressure.where(ds.psi6_sq > 0.01).mean(pooled), equal_nan=True)
    assert plot_derived(found).get_ylabel() == "susceptibility of |ψ₆|"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: derived(x), "expected a function and its series"),
        (lambda x: derived(abs, x.to_dataset(name="x")), "expected one variable"),
        (lambda x: derived(lambda a: [a, a], x), "must give one number"),
        (lambda x: derived(min, x, x.rename(sample="frame")), "no dimension 'sample'"),
        (lambda x: binder_cumulant(x), "this series is negative"),
        (lambda x: susceptibility(x.drop_vars("N") ** 2), "coordinate 'N'"),
    ],
)
def test_nonsense_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(normal(0, 100))
