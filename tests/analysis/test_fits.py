"""Fits of τ against L, and comparisons of settings."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from ffecmc_analysis import best_setting, fit_exponent, speedup

L = xr.DataArray([20.0, 40, 80, 160, 320], {"N": [1, 2, 3, 4, 5]}, "N")


def times(tau, error=0.05):
    return xr.Dataset({"tau_int": tau, "tau_int_err": error * tau, "reliable": tau > 0}, {"L": L})


def test_the_error_and_the_p_value_of_z_are_honest():
    noise = xr.DataArray(np.random.default_rng(0).normal(0, 0.05, (2000, 5)), dims=["trial", "N"])
    fit = fit_exponent(times(3 * L**0.8 * np.exp(noise)))
    assert abs(fit.z.mean() - 0.8) < 4 * fit.z.std() / 2000**0.5
    assert 0.64 < (abs(fit.z - 0.8) < fit.z_err).mean() < 0.8  # a bad χ² widens the bar, a good one does not narrow it
    assert stats.kstest(fit.p_value, "uniform").pvalue > 1e-4


def test_unreliable_points_are_left_out_with_a_warning():
    tau = times(2 * L)
    tau.tau_int[4], tau.reliable[4] = 1, False
    with pytest.warns(UserWarning, match="1 unreliable point"):
        fit = fit_exponent(tau)
    assert (fit.z.item(), fit.amplitude.item()) == pytest.approx((1, 2))
    assert fit.left_out.values.tolist() == [False] * 4 + [True]


def test_a_fit_through_times_that_are_only_their_spacing_says_so():
    with pytest.warns(UserWarning, match="2 fitted point.* sampled too rarely"):
        assert fit_exponent(times(2 * L).assign(resolved=L > 40)).n_unresolved == 2


def test_small_boxes_can_be_left_out():
    tau = times(L.clip(80))
    assert fit_exponent(tau).p_value < 1e-6
    assert fit_exponent(tau, L_min=80).z == pytest.approx(1)
    assert fit_exponent(tau, L_min=300).z.isnull()


def test_a_logarithm_is_told_from_a_power():
    logarithm, power = (fit_exponent(times(tau, 0.01)) for tau in (2 * np.log(L) - 3, L**0.5))
    assert (logarithm.log_a.item(), logarithm.log_b.item()) == pytest.approx((-3, 2))
    assert logarithm.p_value < 1e-3 < logarithm.log_p_value
    assert power.log_p_value < 1e-3 < power.p_value


def test_a_speedup_has_the_errors_of_both_times():
    result = speedup(times(L, 0.03), times(L * 0 + 5, 0.04))
    assert np.allclose(result.ratio, L / 5)
    assert np.allclose(result.ratio_err, 0.05 * L / 5)


def test_the_best_setting_is_the_fastest_reliable_one():
    tau = xr.DataArray([[9.0, 1], [4, 6]], {"h_ff": ["0", "optimal"], "tau_chain": ["inf", "1"]})
    best = best_setting(xr.Dataset({"tau_envelope": tau, "tau_envelope_err": tau / 9, "reliable": tau > 1}))
    assert (best.h_ff, best.tau_chain, best.tau_envelope) == ("optimal", "inf", 4)
