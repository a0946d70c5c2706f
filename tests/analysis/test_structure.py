"""Analysis of configurations: against freud, against dense algebra, and against the paper."""

import freud
import numpy as np
import pytest
import xarray as xr

from ffecmc_analysis import (
    active_path,
    eigenmodes,
    ks_distance,
    local_psi6,
    mean_square_displacement,
    mode_amplitudes,
    orientational_correlation,
    pair_distribution,
)
from ffecmc_core import Simulation
from ffecmc_core.neighbours import pair_search
from ffecmc_core.observables import OBSERVABLES
from ffecmc_core.observables.orientation import global_psi6
from ffecmc_core.observables.psi6 import psi6_of


def labelled(frames, L):
    return xr.DataArray(np.array(frames), {"L": L}, ["frame", "disk", "axis"])


def recorded(sim, count, every):
    return labelled([sim.run(every) or sim.positions for _ in range(count)], sim.L)


def recorded_at_collisions(sim, count, every):
    """A biased sampler: one disk in 30 is recorded where it would touch the next along x."""
    frames, L = recorded(sim, count, every), sim.L
    for xy in frames.values:
        for i in range(0, sim.N, 30):
            dx, dy = ((xy - xy[i] + L / 2) % L - L / 2).T
            ahead = (abs(dy) < 1) & (dx > 0)
            xy[i, 0] += (dx[ahead] - np.sqrt(1 - dy[ahead] ** 2)).min() - 1e-9
    return frames


def for_freud(positions, L):
    return freud.box.Box.square(L), np.pad(positions - L / 2, ((0, 0), (0, 1)))


def test_psi6_agrees_with_freud():
    sim = Simulation(900, 0.7, seed=1, warmup=2000)
    ours = sim.measure("psi6_sq", 1)["psi6_sq"][0]
    theirs = freud.order.Hexatic(6).compute(for_freud(sim.positions, sim.L), {"r_max": 1.5}).particle_order
    # freud has single precision, in which a neighbour may fall on the other side of the cut-off.
    assert (abs(local_psi6(labelled([sim.positions], sim.L)) - theirs) > 1e-4).sum() <= 2
    assert ours == pytest.approx(abs(theirs.mean()) ** 2, abs=1e-3)


def test_pair_distribution_agrees_with_freud():
    frames = recorded(Simulation(900, 0.67, seed=1), 10, 20)
    theirs = freud.density.RDF(bins=40, r_max=3, r_min=1)
    for frame in frames.values:
        theirs.compute(for_freud(frame, frames.L.item()), reset=False)
    ours = pair_distribution(frames, r_max=3, bins=40)
    assert np.allclose(ours.r, theirs.bin_centers)
    assert (abs(ours.g / theirs.rdf - 1) < 5 / theirs.bin_counts).all()  # two pairs in the next bin, by rounding


def test_structure_factor_agrees_with_freud():
    """freud averages over a shell of wave vectors in three dimensions: in a long, thin box, ours alone."""
    sim = Simulation(900, 0.5, seed=1)
    ours, q = sim.measure("structure_factor", 1)["structure_factor"][0], 2 * np.pi / sim.L
    theirs = freud.diffraction.StaticStructureFactorDirect(bins=1, k_min=q / 2, k_max=1.5 * q)
    theirs.compute((freud.box.Box(sim.L, 1, 1), np.pad(sim.positions[:, :1] - sim.L / 2, ((0, 0), (0, 2)))))
    assert ours == pytest.approx(theirs.S_k[0], abs=1e-5)


@pytest.mark.parametrize("side", [24, pytest.param(64, marks=pytest.mark.verify)])
def test_the_ks_distance_falls_as_a_square_root_unless_a_sampler_is_biased(side):
    with_field, without = (recorded(Simulation(side**2, 0.67, h_ff, seed=1), 1024, 50) for h_ff in ("optimal", 0))
    fair = ks_distance(with_field, without)
    biased = ks_distance(with_field, recorded_at_collisions(Simulation(side**2, 0.67, 0, seed=2), 1024, 50))
    print(fair.slope.item(), biased.last_slope.item())
    assert -0.65 < fair.slope < -0.35
    assert biased.last_slope > -0.15


def test_lanczos_equals_dense_diagonalisation():
    frames = recorded(Simulation(144, 0.67, directions="x", seed=1), 1500, 4)
    L, x = frames.L.item(), frames.values[:, :, 0]
    shifts = (x - x[0] - (x - x[0])[:, :1] + L / 2) % L - L / 2
    values, vectors = np.linalg.eigh(np.cov((shifts - shifts.mean(axis=1, keepdims=True)).T, bias=True))
    modes = eigenmodes(frames, 5)
    assert np.allclose(modes.eigenvalue, values[:-6:-1], rtol=1e-8)
    assert np.allclose(abs((modes.vector.values * vectors.T[:-6:-1]).sum(axis=1)), 1)
    assert np.allclose(mode_amplitudes(frames, modes).var("sample"), modes.eigenvalue)


def test_the_leading_modes_are_two_shears():
    modes = eigenmodes(recorded(Simulation(4096, 0.67, directions="x", seed=1), 1000, 6))
    assert (modes.shear[:2] > 0.9).all()
    # Fig. 4 of the paper has 85.7 and 80.6 at N = 256², and they grow as N. 1000 frames give each to 5 %.
    assert modes.eigenvalue[:2].mean() == pytest.approx(83.15 / 16, rel=0.15)


def test_modes_take_any_origin_but_need_the_units_of_the_box():
    frames = recorded(Simulation(144, 0.67, directions="x", seed=1), 50, 4)
    assert np.allclose(eigenmodes(frames - frames.L / 2, 2).eigenvalue, eigenmodes(frames, 2).eigenvalue)
    for unit in (frames.L, 2, 1 / 3.4):
        with pytest.raises(ValueError, match="in the same units"):
            eigenmodes(frames / unit, 2)


def test_a_path_that_is_still_wrapped_is_refused():
    x, y = np.random.default_rng(0).normal(0, 0.3, (2, 2000)).cumsum(axis=1)
    path = xr.Dataset({"x": ("sample", x), "y": ("sample", y)}, {"L": 10.0})
    stored = (path % 10).rename(x="active_x", y="active_y")
    assert np.allclose(mean_square_displacement(active_path(stored - 5)).along, mean_square_displacement(path).along)
    for wrapped in (path % 10 - 5, (path % 10).drop_vars("L") * 3.4):
        with pytest.raises(ValueError, match="is wrapped"):
            mean_square_displacement(wrapped)
    with pytest.raises(ValueError, match="in the units of L"):
        active_path(stored / 10)


def test_modes_need_frozen_y():
    with pytest.raises(ValueError, match="same y"):
        eigenmodes(recorded(Simulation(64, 0.5), 20, 8))


@pytest.mark.parametrize(("h_ff", "slope"), [(0, 2), ("optimal", 1)])
def test_the_active_disk_flies_without_the_field_and_diffuses_with_it(h_ff, slope):
    sim = Simulation(4096, 0.67, h_ff, "inf", "x", seed=1)
    series = sim.measure(["active_x", "active_y"], 100_000, every=0.001)
    path = active_path(xr.Dataset({name: ("sample", values) for name, values in series.items()}, {"L": sim.L}))
    along = mean_square_displacement(path).along.sel(lag=slice(10, 100))
    assert np.polyfit(np.log(along.lag), np.log(along), 1)[0] == pytest.approx(slope, abs=0.4)


def plain_g6(frames, edges):
    """Over all pairs."""
    L, sums = frames.L.item(), np.zeros((2, len(edges) - 1))
    for frame in frames:
        psi6, (i, j) = local_psi6(frame).values, np.triu_indices(frames.sizes["disk"], 1)
        r = np.hypot(*((frame.values[i] - frame.values[j] + L / 2) % L - L / 2).T)
        sums += [np.histogram(r, edges, weights=w)[0] for w in ((psi6[i].conj() * psi6[j]).real, None)]
    return sums[0] / np.where(sums[1], sums[1], np.nan)


def test_g6_is_the_mean_over_all_pairs_and_agrees_with_freud():
    frames = recorded(Simulation(400, 0.69, seed=1), 3, 300)
    found = orientational_correlation(frames, bins=30)
    assert found.g6.values == pytest.approx(plain_g6(frames, np.linspace(0, frames.L.item() / 2, 31)), nan_ok=True)
    theirs = freud.density.CorrelationFunction(bins=20, r_max=10)
    theirs.compute(for_freud(frames.values[0], frames.L.item()), local_psi6(frames[0]).values)
    ours = orientational_correlation(frames[:1], 10, 20).g6[2:]
    assert (abs(ours - theirs.correlation.real[2:]) < 8 / theirs.bin_counts[2:]).all()  # two pairs in the next bin


def test_g6_of_a_large_box_is_that_of_its_disks_moved_to_a_grid():
    """Rounding takes about one pair in 12 to the next bin, which differs by under 0.02 beyond the first shells."""
    frames = recorded(Simulation(3000, 0.69, seed=1, warmup=2000), 1, 1)
    found, exact = orientational_correlation(frames), plain_g6(frames, np.linspace(0, frames.L.item() / 2, 101))
    assert 0 < abs(found.g6 - exact)[25:].max() < 0.02 / 12
    assert np.isnan(found.g6[:2]).all()
    crystal = recorded(Simulation(3000, 0.75, warmup=0), 1, 0)
    assert orientational_correlation(crystal).g6.min() > 0.9


def test_the_error_of_g6_is_its_scatter_between_runs():
    sim = Simulation(64, 0.6, seed=1)
    runs = xr.concat([recorded(sim, 20, 200) for _ in range(40)], "run")
    found = orientational_correlation(runs, bins=4).isel(r=slice(1, None))
    ratio = found.g6.std("run", ddof=1) / np.sqrt((found.g6_err**2).mean("run"))
    assert (abs(ratio - 1) < 4 / (2 * 39) ** 0.5).all()
    with pytest.raises(ValueError, match="at most half the box"):
        orientational_correlation(runs, r_max=10)


@pytest.mark.parametrize(
    "keys",
    [
        {"N": 20, "eta": 0.74},
        {"N": 23, "eta": 0.6},
        {"N": 3000, "eta": 0.7},
        {"N": 200, "eta": 0.02},
        {"N": 300, "eta": 0.7, "diameters": "binary 4 0.05", "sampler": "forward"},
        {"N": 700, "rho": 0.9, "potential": "power 12", "diameters": "binary 1.2"},
    ],
    ids=str,
)
def test_the_complex_psi6_is_the_mean_of_the_local_one(keys):
    sim = Simulation(**keys, warmup=30)
    for _ in range(10):
        found = sim.measure(["psi6", "psi6_sq"], 1, 5)
        frame = labelled([sim.positions], sim.L)[0].assign_coords(soft="rho" in keys)
        expected = local_psi6(frame.assign_coords(particle_diameters=("disk", sim.diameters))).mean().item()
        assert found["psi6"][0] == pytest.approx(expected, abs=1e-10)
        assert found["psi6_sq"][0] == pytest.approx(abs(expected) ** 2, abs=1e-10)


def test_psi6_sq_of_disks_that_have_run_round_the_box():
    sim = Simulation(300, 0.6, 0, directions="x", warmup=30)
    found = sim.measure("psi6_sq", 1, 5000)["psi6_sq"][0]
    assert found == pytest.approx(abs(local_psi6(labelled([sim.positions], sim.L)).mean().item()) ** 2, abs=1e-10)


@pytest.mark.parametrize(("N", "frames"), [(25, 20000), (900, 500), (20000, 20)])
def test_the_fast_psi6_has_the_bits_of_the_plain_one(N, frames):
    """Summed in another order, about one disk in 10⁵ would be rounded otherwise."""
    sampler = Simulation(N, 0.65, warmup=50)._sampler
    model, taken, found = sampler.parameters.model, np.empty((frames, 2, N)), np.empty(frames, complex)
    sampler.sample(1, sampler.ticks(2), np.empty((frames, 4)), taken)
    psi6_of(model)(taken, found)
    assert found.tolist() == [complex(*global_psi6(frame, model)) for frame in taken]


@pytest.mark.parametrize("keys", [{"eta": 0.65}, {"eta": 0.6, "diameters": "binary 1.4"}, {"eta": 0.4, "dimension": 3}])
def test_the_order_of_a_large_frame_is_the_same_in_slabs(keys, monkeypatch):
    sampler = Simulation(9000, **keys, warmup=20)._sampler
    p, name = sampler.parameters, "q6" if "dimension" in keys else "psi6"
    sampler.snapshot((frames := np.empty((1, p.dimension + p.model.is_mixed, p.N)))[0])
    whole, sliced = np.empty((2, 1), complex)
    OBSERVABLES[name].prepare(p, None)(frames, whole)
    monkeypatch.setattr(pair_search, "_SLAB", 1000)
    monkeypatch.setattr("ffecmc_core.observables.psi6._WHOLE", 0)
    assert len(pair_search.in_slabs(lambda *_: None, frames[0], p.L, 2)) == 9
    OBSERVABLES[name].prepare(p, None)(frames, sliced)
    assert whole == sliced != 0
