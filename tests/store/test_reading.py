"""The Dataset of a store, and what it takes to read it."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from stores import ffecmc, fill, study

from ffecmc_analysis import correlation_time, fit_exponent, in_cpu_seconds
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.store.storage import Disk


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    content = study(grid={"N": [36, 64, 144], "h_ff": ["optimal", 0], "replicas": 2}, sweeps=4000, record_every=500)
    return fill(content, tmp_path_factory.mktemp("store"), summary=True)


def test_dimensions_coordinates_and_units(store):
    ds = open_sweep(store)
    assert ds.pressure.dims == ("N", "eta", "h_ff", "tau_chain", "replica", "sample")
    assert ds.h_ff.values.tolist() == ["0", "optimal"]
    assert {"L", "w_lane", "h_ff_value", "tau_chain_value", "sample_spacing"} <= set(ds.coords)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in ds.variables.values())
    assert np.allclose(ds.sample_spacing, 2, rtol=0.1)
    fit = fit_exponent(correlation_time(ds.structure_factor))
    assert fit.z.dims == ("eta", "h_ff", "tau_chain")
    assert fit.z.sel(h_ff="optimal").notnull().all()


def test_shorter_series_and_absent_points_are_nan(tmp_path):
    fill(study(grid={"sampler": ["ecmc", "metropolis"], "w_lane": [1, 2]}, sample_every=2), tmp_path)
    ds = open_sweep(fill(study(grid={"sampler": "ecmc", "w_lane": 2}, sweeps=300, sample_every=2), tmp_path)).squeeze()
    counts = ds.structure_factor.count("sample").transpose("sampler", "h_ff", "w_lane_max")
    assert counts.values.tolist() == [[[0, 0], [100, 150]], [[100, 0], [0, 0]]]
    assert ds.pressure.sel(sampler="metropolis").isnull().all()
    assert ds.w_lane.values == pytest.approx([ds.L.item() / 11, ds.L.item() / 6])


def test_selecting_a_point_reads_only_that_point(store, monkeypatch):
    read, get = [], Disk.get
    monkeypatch.setattr(Disk, "get", lambda self, key: read.append(key) or get(self, key))
    ds = open_sweep(store)
    assert not any(key.startswith("points/") for key in read)
    read.clear()
    ds.pressure.sel(N=64, h_ff="0", replica=1).load()
    [key] = read
    assert key.startswith("points/N64-eta0.5-r1-")


def test_any_indexing_gives_what_loading_everything_gives(store):
    lazy, loaded = open_sweep(store), open_sweep(store).load()
    for where in ({"N": [2, 0], "sample": slice(None, None, -7)}, {"frame": [3, 1], "disk": slice(30, 70), "axis": 1}):
        xr.testing.assert_identical(lazy.isel(where).load(), loaded.isel(where))


def test_a_replica_and_the_summary_open_in_plain_xarray_without_a_warning(store):
    ours = open_sweep(store)
    with warnings.catch_warnings(action="error"):
        summary = xr.open_zarr(store / "summary.zarr").load()
        for path in store.glob("points/N64-*-r0-*.zarr"):
            replica = xr.open_zarr(path).load()
            point = ours.sel(N=64, h_ff=replica.attrs["h_ff"], replica=0).squeeze()
            assert np.array_equal(replica.pressure, point.pressure)
            assert np.array_equal(replica.positions, point.positions[:, :64])
    assert {"seed", "versions", "hosts", "cpu_seconds", "eta"} <= set(replica.attrs)
    assert np.array_equal(summary.tau_int.sel(observable="pressure"), correlation_time(ours.pressure).tau_int)


def test_times_in_cpu_seconds(store):
    tau = correlation_time(open_sweep(store, costs=True).structure_factor)
    assert np.allclose(in_cpu_seconds(tau).tau_int, tau.tau_int * tau.sweep_seconds)
    with pytest.raises(ValueError, match="costs=True"):
        in_cpu_seconds(correlation_time(open_sweep(store).pressure))


def test_fit_prints_tables_or_json_and_draws(store, tmp_path):
    found = json.loads(ffecmc("fit", store, "--json", "--l-min", 8, "--plot", tmp_path / "z.png").stdout)
    assert [fit["n_points"] for fit in found["fits"]] == [2, 2]
    assert (tmp_path / "z.png").read_bytes().startswith(b"\x89PNG")
    assert "the store has drift" in ffecmc("fit", store, "--observable", "shear", status=2).stderr
    assert "12 replicas: 12 done" in ffecmc("status", store).stdout
    assert "there is no store" in ffecmc("status", tmp_path / "absent", status=2).stderr


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from ffecmc_sweeps import open_sweep; open_sweep(sys.argv[1]).load()", {"ray", "numba"}),
        ("import ffecmc_sweeps.cli", {"ray", "numba", "numpy"}),
        ("import ffecmc_analysis.report", {"ray", "numba", "ffecmc_core", "ffecmc_sweeps"}),
        ("from ffecmc_core import Simulation", {"ray", "xarray", "ffecmc_analysis", "ffecmc_sweeps"}),
    ],
)
def test_nothing_imports_more_than_it_needs(store, code, absent):
    modules = subprocess.check_output([sys.executable, "-c", f"import sys; {code}; print(*sys.modules)", store])
    assert not absent & set(modules.decode().split())
