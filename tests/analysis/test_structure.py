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
    pair_distribution,
)
from ffecmc_core import Simulation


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
