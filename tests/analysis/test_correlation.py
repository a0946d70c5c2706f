"""Correlation times and means, on processes for which they are exactly known."""

import emcee
import numpy as np
import pyerrors
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter
from witnesses import ar1

from ffecmc_analysis import autocorrelation, correlation_time, equilibration, mean
from ffecmc_analysis.statistics.estimator import times
from ffecmc_analysis.tables import lower_bound


def factor(T, period=np.inf):
    return np.exp(-1 / T + 2j * np.pi / period)


def exact_tau(factor):
    return ((1 + factor) / (1 - factor)).real


def trials(count, n, factor, seed=0):
    rng = np.random.default_rng(seed)
    return xr.DataArray([ar1(rng, n, factor) for _ in range(count)], dims=["trial", "sample"])


@pytest.mark.parametrize(
    ("T", "period", "n"),
    [
        (2, np.inf, 4000),
        (10, np.inf, 20000),
        (10, np.inf, 4000),
        (10, 60, 20000),
        *(pytest.param(*case, 40000, marks=pytest.mark.verify) for case in [(20, 30), (30, 15)]),
    ],
)
def test_tau_int_is_exact_and_its_error_bar_covers_it(T, period, n):
    tau = correlation_time(trials(500, n, factor(T, period)))
    misses = tau.tau_int - exact_tau(factor(T, period))
    coverage = (abs(misses) < tau.tau_int_err).mean().item()
    print(f"coverage {coverage:.3f}, bias {(misses.mean() / tau.tau_int_err.mean()).item():.2f} errors")
    assert 0.6 < coverage < 0.8
    assert abs(misses.mean()) < 0.3 * tau.tau_int_err.mean()  # a bias that adds under 5 % to the total error
    assert tau.reliable.mean() > 0.95


@pytest.mark.parametrize(("T", "period"), [(10, np.inf), (10, 40), (20, 30), (30, 15)])
def test_the_envelope_time_is_that_of_the_decay(T, period):
    tau = correlation_time(trials(1, 400_000, factor(T, period)))
    assert abs(tau.tau_envelope - T) < 4 * tau.tau_envelope_err


@pytest.mark.parametrize("T", [3, 15])
def test_agreement_with_emcee_and_pyerrors(T):
    series = trials(1, 200_000, factor(T))[0]
    tau = correlation_time(series)
    witness = pyerrors.Obs([series.values], ["run"])
    witness.gamma_method()
    assert abs(tau.tau_int - emcee.autocorr.integrated_time(series.values)[0]) < 2 * tau.tau_int_err
    assert abs(tau.tau_int - 2 * witness.e_tauint["run"]) < 2 * tau.tau_int_err
    assert abs(tau.tau_1e - T) < 4 * tau.tau_1e_err


def test_a_short_series_is_flagged_but_still_estimated():
    tau = correlation_time(trials(200, 400, factor(20)))
    assert tau.reliable.mean() < 0.05
    assert tau.tau_1e.notnull().all()


@pytest.mark.parametrize("values", [np.ones(500), np.arange(3.0), np.full(100, np.nan)])
def test_a_series_without_information_is_unreliable(values):
    tau = correlation_time(xr.DataArray(values, dims="sample"))
    assert not tau.reliable
    assert tau.tau_int.isnull()


def test_replicas_pool_autocovariances_whatever_their_means_and_lengths():
    rows = trials(6, 20000, factor(8)).rename(trial="replica")
    rows = rows + 100 * xr.DataArray(np.arange(6), dims="replica")
    rows[0, 5000:] = np.nan
    tau = correlation_time(rows.assign_coords(sample_spacing=2.5))
    assert tau.samples == 105000
    assert abs(tau.tau_int - 2.5 * exact_tau(factor(8))) < 4 * tau.tau_int_err
    assert tau.tau_int.units == "sweeps"


def test_a_gap_and_a_missing_dimension_are_refused():
    series = trials(1, 100, 0.5)[0]
    with pytest.raises(ValueError, match="no dimension 'sample'"):
        correlation_time(series.rename(sample="time"))
    series[7] = np.nan
    with pytest.raises(ValueError, match="gap"):
        correlation_time(series)


def test_autocorrelation_keeps_coordinates_and_follows_the_oscillation():
    series = trials(2, 400_000, factor(10, 25)).assign_coords(trial=["a", "b"], sample_spacing=0.5)
    rho = autocorrelation(series, 50).sel(trial="b")
    assert np.array_equal(rho.time, np.arange(51) / 2)
    assert np.abs(rho - (factor(10, 25) ** np.arange(51)).real).max() < 5 * np.sqrt(10 / 400_000)


def test_the_error_of_a_mean_allows_for_correlation():
    result = mean(trials(600, 10000, factor(10)))
    assert abs((abs(result["mean"]) < result.mean_err).mean() - 0.683) < 4 * np.sqrt(0.683 * 0.317 / 600)


def test_equilibration_sees_drift_and_disagreement_and_rarely_cries_wolf():
    rng = np.random.default_rng(1)
    rows = [[ar1(rng, 4000, factor(5)) for _ in range(3)] for _ in range(300)]
    steady = xr.DataArray(rows, dims=["trial", "replica", "sample"])
    found = equilibration(steady)
    assert ((found.drift_p_value < 1e-3) | (found.replicas_p_value < 1e-3)).sum() <= 4  # 0.6 expected; 5 once in 2500
    assert found.equilibrated.all()
    cooling = equilibration(steady[:20] + 6 * np.exp(-np.arange(4000) / 500))
    assert (cooling.drift_p_value < 1e-3).all()
    apart = equilibration(steady[:20] + xr.DataArray([0, 0, 1.5], dims="replica"))
    assert (apart.replicas_p_value < 1e-3).all()


def test_no_time_is_negative():
    """These are far shorter than their oscillation, so that the sum of ρ can end anywhere."""
    tau = correlation_time(trials(300, 200, factor(2000, 90)))
    assert (tau.tau_int == 0).any()
    assert all((tau[name] >= 0).all() for name in ("tau_int", "tau_1e", "tau_envelope", "tau_int_err"))
    assert not tau.reliable.any()


@pytest.mark.parametrize(("period", "squash"), [(np.inf, 1), (np.inf, 0), (60, 1)])
def test_a_complex_series_has_a_complex_mean_and_one_time(period, squash):
    count, n, turn = 300, 10000, factor(10, period)
    rng = np.random.default_rng(0)
    z = lfilter([1], [1, -turn], rng.normal(size=(count, n + 100)) + 1j * rng.normal(size=(count, n + 100)))[:, 100:]
    series = xr.DataArray(3 - 1j + (z.real + 1j * squash * z.imag) * np.exp(1j), dims=["trial", "sample"])
    tau, found = correlation_time(series), mean(series)
    assert (tau.samples == n).all()
    assert 0.6 < (abs(tau.tau_int - exact_tau(turn)) < tau.tau_int_err).mean() < 0.8
    squares = (abs(found["mean"] - (3 - 1j)) / found.mean_err) ** 2
    assert abs(squares.mean() - 1) < 4 * squares.std() / count**0.5
    assert found.reliable.mean() > 0.95


def test_psi6_is_correlated_about_zero():
    """About its own mean, a frozen phase looks fast."""
    frozen = 5 + trials(1, 5000, 0.5)[0] + 1j * trials(1, 5000, 0.5, seed=1)[0]
    assert correlation_time(frozen).reliable
    for psi6 in (frozen.rename("psi6"), frozen.assign_attrs(about_zero=1)):
        assert not correlation_time(psi6).reliable
        assert not mean(psi6).reliable
        assert autocorrelation(psi6).min() > 0.8
    assert correlation_time(abs(frozen.rename("psi6"))).reliable


@pytest.mark.parametrize("length", [0.2, 1, 5, 20, 45])
def test_the_lower_bound_from_too_short_a_run_is_one(length):
    """Of a phase that diffuses, in runs of so many τ_int. As of two errors, 2.3 % of the bounds may be too high."""
    rng, tau, trials = np.random.default_rng(0), 200, 400
    phases = np.cumsum(rng.normal(0, (4 / tau) ** 0.5, (trials, int(length * tau))), axis=1)
    found = [times([np.exp(1j * phase)], about_zero=True) for phase in phases]
    bounds = np.array([lower_bound(t.tau_int, t.tau_int_err) for t in found])
    print((bounds > tau).mean(), np.median(bounds) / tau)
    assert (bounds > tau).sum() <= stats.binom.isf(1e-3, trials, 0.023)
    assert np.median(bounds) > tau * min(length, 1) / 10
