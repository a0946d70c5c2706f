"""Everyday xarray steps on a sweep's series: each keeps the time, or is refused with the cause."""

import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from stores import contents, fill, study
from witnesses import ar1

from ffecmc_analysis import (
    active_path,
    autocorrelation,
    correlation_time,
    eigenmodes,
    equilibration,
    local_psi6,
    mean,
    mean_square_displacement,
    mode_amplitudes,
    pair_distribution,
)
from ffecmc_sweeps import open_sweep

FUNCTIONS = [correlation_time, autocorrelation, mean, equilibration]
JOIN = {"join": "outer", "coords": "different", "compat": "equals"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Replica 0 has 12,000 sweeps and replica 1 has 9000."""
    place, run = tmp_path_factory.mktemp("store"), {"sample_every": 1, "record_every": 3, "warmup": 500}
    fill(study(grid={"N": [25, 36], "replicas": 2}, sweeps=9000, **run), place)
    return fill(study(grid={"N": [25, 36]}, sweeps=12000, **run), place)


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    """A shorter sweep of another box, with another spacing, and without frames."""
    return fill(study(grid={"N": 64, "replicas": 2}, sweeps=6000, sample_every=2), tmp_path_factory.mktemp("other"))


@pytest.fixture
def point(store):
    return open_sweep(store).sel(N=36).squeeze(["eta", "h_ff", "tau_chain"])


def by_hand(rows, spacing):
    """Plain rows with a plain spacing, as the expected value."""
    padded = [np.pad(row, (0, max(map(len, rows)) - len(row)), constant_values=np.nan) for row in rows]
    return xr.DataArray(padded, {"sample_spacing": spacing}, ["replica", "sample"])


def rows_of(series):
    return [row[np.isfinite(row)] for row in series.transpose("replica", ...).values]


def assert_as_by_hand(series, rows, spacing, where=None):
    expected = by_hand(rows, spacing)
    for function, names in ((correlation_time, ["tau_int", "tau_1e_err", "samples"]), (mean, ["mean", "mean_err"])):
        found, wanted = function(series).sel(where).squeeze(), function(expected)
        for name in names:
            assert found[name].item() == pytest.approx(wanted[name].item(), rel=1e-6), name
    assert autocorrelation(series, 5).time.sel(where).squeeze()[1].item() == pytest.approx(spacing)


def through_netcdf(data, path):
    data.to_netcdf(path)
    return xr.load_dataset(path) if isinstance(data, xr.Dataset) else xr.load_dataarray(path)


def block_means(x, k):
    return np.array([x[j : j + k].mean() for j in range(0, len(x), k)])


# Each step: what it does to a series along `dim`, what it does to a plain row, and the factor of the spacing.
STEPS = {
    "slice": (lambda x, dim, k: x.isel({dim: slice(7 * k, None)}), lambda row, k: row[7 * k :], lambda k: 1),
    "step": (lambda x, dim, k: x.isel({dim: slice(1, None, k)}), lambda row, k: row[1::k], lambda k: k),
    "thin": (lambda x, dim, k: x.thin({dim: k}), lambda row, k: row[::k], lambda k: k),
    "list": (lambda x, dim, k: x.isel({dim: list(range(0, x.sizes[dim], k))}), lambda row, k: row[::k], lambda k: k),
    "coarsen": (lambda x, dim, k: x.coarsen({dim: k}, boundary="pad").mean(), block_means, lambda k: k),
    "mask": (lambda x, dim, k: x.where(x[dim] >= k, drop=True), lambda row, k: row[k:], lambda k: 1),
    "scale": (lambda x, dim, k: k * x + 1, lambda row, k: k * row + 1, lambda k: 1),
    "function": (lambda x, dim, k: np.sqrt(abs(x)) + x, lambda row, k: np.sqrt(abs(row)) + row, lambda k: 1),
    "transpose": (lambda x, dim, k: x.transpose(), lambda row, k: row, lambda k: 1),
    "chunk": (lambda x, dim, k: x.chunk({dim: 1000 * k, "replica": 1}), lambda row, k: row, lambda k: 1),
    "cut and join": (
        lambda x, dim, k: xr.concat([x.isel({dim: slice(k)}), x.isel({dim: slice(k, None)})], dim, **JOIN),
        lambda row, k: row,
        lambda k: 1,
    ),
    "netcdf": (None, lambda row, k: row, lambda k: 1),
}
FILES = itertools.count()


@pytest.fixture(scope="module")
def sources(store, other):
    """A series, its dimension, the rows of N = 36, and their spacing."""
    ds = open_sweep(store)
    point = ds.sel(N=36).squeeze()
    rows, spacing = rows_of(point.structure_factor), point.sample_spacing.mean().item()
    waves = np.cos(2 * np.pi * ds.positions.isel(axis=0) / ds.L).sum("disk", skipna=True, min_count=1)
    joined = xr.concat([open_sweep(other).structure_factor, ds.structure_factor], "N", **JOIN)
    return {
        "opened": (ds.structure_factor, "sample", rows, spacing),
        "joined": (joined, "sample", rows, spacing),
        "frames": (waves, "frame", rows_of(waves.sel(N=36).squeeze()), 3 * spacing),
    }


CHAINS = {
    "source": st.sampled_from(["opened", "joined", "frames"]),
    "chain": st.lists(st.tuples(st.sampled_from(list(STEPS)), st.integers(2, 3)), min_size=1, max_size=4),
}


def compare_with_plain_arrays(sources, tmp_path_factory, source, chain):
    series, dim, rows, spacing = sources[source]
    for name, k in chain:
        step, plain, factor = STEPS[name]
        if name == "netcdf":
            series = through_netcdf(series, tmp_path_factory.getbasetemp() / f"{next(FILES)}.nc")
        else:
            series = step(series, dim, k)
        rows, spacing = [plain(row, k) for row in rows], spacing * factor(k)
    if "coarsen" in dict(chain) and correlation_time(series).samples.sel(N=36) == sum(map(len, rows)) - 1:
        rows[1] = rows[1][:-1]  # a block that lies mostly past the end of the shorter replica
    assert_as_by_hand(series, rows, spacing, {"N": 36})


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(**CHAINS)
def test_any_chain_of_steps_gives_what_plain_arrays_give(sources, tmp_path_factory, source, chain):
    compare_with_plain_arrays(sources, tmp_path_factory, source, chain)


@pytest.mark.verify
@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(**CHAINS)
def test_so_do_many_more_chains(sources, tmp_path_factory, source, chain):
    compare_with_plain_arrays(sources, tmp_path_factory, source, chain)


def test_a_thinned_series_has_the_exact_time_in_sweeps():
    values = ar1(np.random.default_rng(0), 400_000, np.exp(-1 / 20))
    series = xr.DataArray(values, {"sample_number": ("sample", np.arange(400_000)), "sample_spacing": 2}, "sample")
    for step in (4, -4):
        tau = correlation_time(series[::step])
        assert abs(tau.tau_int - 8 / np.tanh(2 / 20)) < 4 * tau.tau_int_err


def test_each_part_of_joined_sweeps_keeps_its_own_time(store, other):
    first, second = open_sweep(store).drop_vars("sides"), open_sweep(other).thin(sample=2)  # the first has frames
    joined = xr.concat([first, second], "N", data_vars="all", **JOIN)
    for part in (first, second):
        expected = correlation_time(part.structure_factor).tau_int
        assert np.allclose(correlation_time(joined.structure_factor).tau_int.sel(N=part.N), expected)


def test_frames_of_unlike_boxes_join(store, tmp_path):
    larger = open_sweep(fill(study(grid={"N": 49}, record_every=20), tmp_path)).positions
    joined = xr.concat([open_sweep(store).positions.isel(frame=slice(20)), larger], "N", **JOIN)
    assert np.array_equal(pair_distribution(joined).g.sel(N=[49]), pair_distribution(larger).g)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda x: x.isel(sample=np.unique(np.geomspace(1, 8000, 900).astype(int))), "unevenly spaced"),
        (lambda x: x.isel(sample=np.random.default_rng(0).permutation(9000)), "shuffled"),
        (lambda x: x.isel(sample=np.arange(9000) // 2), "repeated"),
        (lambda x: x.sortby(x[0]), "shuffled"),
        (lambda x: x.where(x > x.median()), "gap"),
        (lambda x: x.drop_isel(sample=range(100, 200)), "after 99 comes 200"),
        (lambda x: xr.concat([x[0], x[1]], "sample", **JOIN), "instead of 'replica'"),
        (lambda x: x[:, :4000] - x[:, :8000:2], "spaced differently"),
    ],
)
def test_a_selection_without_a_time_is_refused(point, function, step, cause):
    with pytest.raises(ValueError, match=cause):
        function(step(point.structure_factor))


def test_a_run_that_is_counted_twice_is_not_reliable(point):
    with pytest.warns(UserWarning, match="the same run"):
        assert not mean(point.structure_factor.isel(replica=[0, 0])).reliable


def test_a_beginning_may_be_masked_and_a_series_reversed(point):
    series, spacing = point.structure_factor, point.sample_spacing.mean().item()
    assert_as_by_hand(series.where(series.sample >= 500), [row[500:] for row in rows_of(series)], spacing)
    xr.testing.assert_identical(equilibration(series[:, ::-1]), equilibration(series))


@pytest.mark.parametrize("rename", [False, True])
def test_a_sum_over_disks_is_timed_by_the_frames_and_ends_with_them(point, rename):
    """`sum` makes zeros of the frames that the shorter replica does not have."""
    series = abs(np.exp(2j * np.pi * point.positions.isel(axis=0) / point.L).sum("disk")) ** 2 / 36
    expected = correlation_time(point.structure_factor[:, 2::3])
    found = correlation_time(series.rename(frame="sample") if rename else series)
    assert found.samples == expected.samples == 7000
    assert found.tau_int.item() == pytest.approx(expected.tau_int.item(), rel=1e-3)  # its sums have single precision


def test_a_comparison_ends_with_the_run(point):
    assert mean(point.pressure > 0)["mean"] == 1


def test_arithmetic_between_replicas_keeps_the_time_and_between_unlike_points_is_refused(store, other, point):
    series = point.structure_factor[:, :9000]
    for combined in (series[0] - series[1], series.mean("replica")):
        tau = correlation_time(combined[::2]).tau_int
        assert (tau.item(), tau.units) == (correlation_time(by_hand([combined.values[::2]], 2)).tau_int, "sweeps")
    unlike = series[0, :3000] - open_sweep(other).structure_factor.squeeze()[0]
    with pytest.raises(ValueError, match="lost its sample_spacing"):
        correlation_time(unlike)
    assert mean(unlike)["mean"].item() == pytest.approx(unlike.mean().item())


def test_series_of_one_length_combine_by_position(point, tmp_path):
    for x in (point.pressure[0], through_netcdf(point.pressure[0], tmp_path / "x.nc")):
        assert np.array_equal(x[5:] * x[:-5], x.values[5:] * x.values[:-5])
        assert np.array_equal(x[:100] - x[:200:2], x.values[:100] - x.values[:200:2])
        assert np.array_equal(x.sel(sample=slice(-9, -2)), x.values[-9:-2])
        halves = xr.concat([x[:6000], x[6000:]], "replica", **JOIN)
        assert np.array_equal(halves, x.values.reshape(2, -1))
    xy = point.positions[0, 0]
    assert np.array_equal(xy[[0, 1, 5]] - xy[[7, 2, 3]], xy.values[[0, 1, 5]] - xy.values[[7, 2, 3]])


def test_a_spacing_that_was_corrected_by_hand_does_not_count_twice(point):
    thinned = point.structure_factor.thin(sample=4)
    corrected = thinned.assign_coords(sample_spacing=4 * thinned.sample_spacing)
    assert correlation_time(corrected).tau_int.item() == pytest.approx(correlation_time(thinned).tau_int.item())
    with pytest.raises(ValueError, match="not known whether one allows for the other"):
        correlation_time(thinned.assign_coords(sample_spacing=0.01 * thinned.sample_spacing))


def test_a_series_that_lost_its_numbers_is_refused_unless_it_is_whole(point):
    series = point.structure_factor
    for same in (series.drop_vars("sample_number"), series.stack(both=["replica", "sample"]).unstack()):
        assert correlation_time(same).tau_int == correlation_time(series).tau_int
    with pytest.raises(ValueError, match="lost its sample_number"):
        correlation_time(series[:, :400].groupby(series.sample[:400] // 2).mean())
    assert correlation_time(point.structure_factor.reset_coords(drop=True)).tau_int.units == "samples"


def test_labels_of_ones_own_are_checked():
    values = ar1(np.random.default_rng(0), 2000, 0.5)
    counted, timed = (
        xr.DataArray(values, {"sample": k * np.arange(2000), "sample_spacing": 3}, "sample") for k in (1, 3)
    )
    assert correlation_time(counted).tau_int == correlation_time(timed).tau_int
    with pytest.raises(ValueError, match="steps by 2, but sample_spacing is 3"):
        correlation_time(counted[::2])
    with pytest.raises(ValueError, match="shuffled"):
        mean(counted.sortby(counted))


@pytest.mark.parametrize("coarse", [3, 5])
def test_replicas_with_unlike_spacings_pool_to_the_exact_time(coarse):
    rng, T = np.random.default_rng(0), 30
    rows = [ar1(rng, 200_000, np.exp(-spacing / T)) for spacing in (2, coarse)]
    series = xr.DataArray(rows, {"sample_spacing": ("replica", [2.0, coarse])}, ["replica", "sample"])
    tau = correlation_time(series)
    assert abs(tau.tau_int - coarse / np.tanh(coarse / (2 * T))) < 4 * tau.tau_int_err
    assert abs(tau.tau_1e - T) < 4 * tau.tau_1e_err


@pytest.mark.parametrize("function", FUNCTIONS)
def test_dask_gives_the_same(store, function):
    ds = open_sweep(store, costs=True)
    xr.testing.assert_identical(function(ds.chunk(N=1, sample=5000).pressure).compute(), function(ds.pressure))


def test_assigning_changes_the_dataset_and_not_the_store(store):
    before, ds = contents(store), open_sweep(store)
    ds["pressure"][{"sample": slice(5000, None)}] = np.nan
    ds["drift"].loc[{"N": 25}] = 7
    ds["structure_factor"] *= 2
    ds["positions"].values[..., 0] = -1
    fresh = open_sweep(store)
    assert (correlation_time(ds.pressure).samples == 10000).all()
    assert (ds.drift.sel(N=25) == 7).all()
    xr.testing.assert_equal(ds.drift.sel(N=36), fresh.drift.sel(N=36))
    xr.testing.assert_equal(ds.structure_factor, 2 * fresh.structure_factor)
    assert (ds.positions.isel(axis=0) == -1).all()
    assert contents(store) == before


def test_mode_amplitudes_keep_the_time_of_their_frames(tmp_path):
    content = study(directions="x", sweeps=4000, sample_every=0.5, record_every=1)
    positions = open_sweep(fill(content, tmp_path)).positions
    modes, spacing = eigenmodes(positions, 2), positions.frame_spacing.item()
    whole = mode_amplitudes(positions, modes).sel(mode=0).values
    for frames, row, factor in (
        (positions.thin(frame=2).chunk(frame=500), whole[::2], 2),
        (positions.where(positions.frame >= 100), whole[100:], 1),
    ):
        assert_as_by_hand(mode_amplitudes(frames.compute(), modes.sel(mode=0)).squeeze(), [row], factor * spacing)
    with pytest.raises(ValueError, match="unevenly"):
        correlation_time(mode_amplitudes(positions.isel(frame=np.arange(60) ** 2), modes))


def test_a_thinned_path_keeps_its_time(tmp_path):
    run = {"directions": "x", "observables": ["active_x", "active_y"], "sweeps": 1, "sample_every": 2e-4}
    ds = open_sweep(fill(study(grid={"N": 2500}, **run), tmp_path))
    path = active_path(ds)
    for thinned in (path.thin(sample=3), active_path(ds.thin(sample=3).chunk())):
        with warnings.catch_warnings(action="error"):
            msd = mean_square_displacement(thinned)
        assert np.allclose(msd.time, 3 * msd.lag * ds.sample_spacing.item())
    with pytest.raises(ValueError, match="gap"):
        active_path(ds.where(ds.sample != 50))
    with pytest.raises(ValueError, match="unevenly"):
        mean_square_displacement(path.isel(sample=np.arange(60) ** 2))


def test_structure_needs_whole_frames_in_order(point):
    positions = point.positions.isel(frame=slice(40))
    later = pair_distribution(positions.isel(frame=slice(10, None)))
    xr.testing.assert_allclose(pair_distribution(positions.where(positions.frame >= 10).chunk()).compute(), later)
    with pytest.raises(ValueError, match="shuffled"):
        pair_distribution(positions.isel(frame=[3, 1, 2]))
    for function, part in ((pair_distribution, positions), (local_psi6, positions[0, 0])):
        with pytest.raises(ValueError, match="all 36 disks"):
            function(part.isel(disk=slice(20)))
