"""Results are ordinary Datasets: fits, comparisons and plots take them after any everyday step."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from stores import fill, study

from ffecmc_analysis import best_setting, correlation_time, fit_exponent, in_cpu_seconds, plots, speedup
from ffecmc_sweeps import open_sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*left out of the fit")
JOIN = {"join": "outer", "coords": "different", "compat": "equals"}
FILES = itertools.count()


@pytest.fixture(scope="module")
def tau(tmp_path_factory):
    """N = 25 is there to be masked, and N = 100 is too short."""
    place, grid = tmp_path_factory.mktemp("store"), {"h_ff": [0, "optimal"], "tau_chain": [2, "auto"]}
    fill(study(grid=grid | {"N": 100}, sweeps=60), place)
    fill(study(grid=grid | {"N": [25, 36, 49, 64]}, sweeps=8000), place)
    result = correlation_time(open_sweep(place, costs=True).structure_factor)
    assert (result.reliable == (result.N < 100)).all()
    return result


def ragged(tau):
    """Two parts, of which only the one with the field has N = 25."""
    return [tau.sel(h_ff=["0"]).drop_sel(N=25, errors="ignore"), tau.sel(h_ff=["optimal"])]


def netcdf(tau, folder):
    tau.to_netcdf(path := folder / f"{next(FILES)}.nc")
    return xr.load_dataset(path)


STEPS = {
    "where": lambda tau, _: tau.where(tau.N > 25),
    "where, dropping": lambda tau, _: tau.where(tau.N > 25, drop=True),
    "where reliable": lambda tau, _: tau.where(tau.reliable == 1),
    "merge": lambda tau, _: xr.merge(ragged(tau), join="outer", compat="no_conflicts"),
    "concat": lambda tau, _: xr.concat(ragged(tau), "h_ff", data_vars="all", **JOIN),
    "scalar": lambda tau, _: tau.squeeze("eta") if "eta" in tau.dims else tau,
    "reverse": lambda tau, _: tau.isel(N=slice(None, None, -1), h_ff=slice(None, None, -1)),
    "transpose": lambda tau, _: tau.transpose(),
    "chunk": lambda tau, _: tau.chunk(N=2),
    "netcdf": netcdf,
}


def same(found, expected):
    return np.allclose(found.squeeze().reindex_like(expected := expected.squeeze()).transpose(*expected.dims), expected)


CHAINS = {"chain": st.lists(st.sampled_from(list(STEPS)), min_size=1, max_size=4)}


def compare_fits(tau, tmp_path_factory, chain):
    changed, L_min = tau, tau.L.sel(N=36).item()
    for name in chain:
        changed = STEPS[name](
            changed.compute() if name.startswith("where") else changed, tmp_path_factory.getbasetemp()
        )
    for convert in (lambda x: x, in_cpu_seconds):
        found, expected = (fit_exponent(convert(x), L_min=L_min) for x in (changed, tau))
        assert all(same(found[name], expected[name]) for name in ("z", "z_err", "amplitude", "n_points"))
    found, expected = (speedup(x.sel(h_ff="0"), x.sel(h_ff="optimal")) for x in (changed, tau))
    assert same(found.ratio.sel(N=64), expected.ratio.sel(N=64))
    assert found.reliable.sel(N=64).all()
    assert not found.reliable.reindex(N=[100], fill_value=False).any()
    assert same(best_setting(changed).tau_envelope.sel(N=64), best_setting(tau).tau_envelope.sel(N=64))
    ax = plots.plot_scaling(changed, fit_exponent(tau, L_min=L_min).squeeze(), Figure().subplots())
    assert len(ax.get_legend_handles_labels()[1]) == 4
    assert plots.plot_plane(changed.sel(N=64), ax=Figure().subplots()).get_title().startswith("best")


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(**CHAINS)
def test_any_chain_of_steps_leaves_fits_and_comparisons_as_they_were(tau, tmp_path_factory, chain):
    compare_fits(tau, tmp_path_factory, chain)


@pytest.mark.verify
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(**CHAINS)
def test_so_do_many_more_chains(tau, tmp_path_factory, chain):
    compare_fits(tau, tmp_path_factory, chain)


def test_a_flag_that_was_masked_means_no(tau):
    assert (fit_exponent(tau.assign(reliable=tau.reliable.where(tau.N > 25))).n_points == 3).all()


def test_scalar_selections(tau):
    point = tau.sel(N=64).squeeze()
    best = best_setting(point.sel(tau_chain="auto"))
    assert best.tau_envelope == point.tau_envelope.sel(tau_chain="auto").min()
    assert best_setting(best).tau_envelope == best.tau_envelope
    assert best_setting(tau.sel(N=100)).tau_int_err.isnull().all()
    assert "tau_chain = auto" in plots.plot_plane(point.sel(tau_chain="auto"), ax=Figure().subplots()).get_title()
    assert len(plots.plot_scaling(point, ax=Figure().subplots()).get_legend_handles_labels()[1]) == 4
    assert fit_exponent(point).z.isnull().all()
    assert (fit_exponent(point).n_points == 1).all()


def test_the_best_setting_of_each_size_can_be_fitted_and_drawn(tau):
    best = best_setting(tau).squeeze()
    assert fit_exponent(best).n_points == 4
    assert "z = " in plots.plot_scaling(best, ax=Figure().subplots()).get_legend_handles_labels()[1][0]


def test_a_fit_is_drawn_with_the_points_of_the_same_label(tau):
    fit = fit_exponent(tau).sel(h_ff=["optimal"], tau_chain="auto")
    ax = plots.plot_scaling(tau.sel(tau_chain="auto"), fit, Figure().subplots())
    drawn = ax.containers[0].lines[0].get_ydata()
    assert np.array_equal(drawn, tau.tau_int.sel(h_ff="optimal", tau_chain="auto").squeeze()[:4])


def test_times_are_converted_once_and_only_from_sweeps(tau):
    seconds = in_cpu_seconds(tau)
    xr.testing.assert_identical(in_cpu_seconds(seconds), seconds)
    xr.testing.assert_identical(seconds.more_sweeps, tau.more_sweeps)
    with pytest.raises(ValueError, match="units"):
        in_cpu_seconds(tau.drop_attrs())
