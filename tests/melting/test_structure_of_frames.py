"""S(q), Voronoi cells, local densities and positional order: against freud, direct sums and exact results."""

import math

import freud
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from stores import fill, study

from ffecmc_analysis import (
    local_density,
    local_density_histogram,
    local_psi6,
    plots,
    positional_correlation,
    static_structure_factor,
    voronoi,
)
from ffecmc_analysis.structure import cells, order
from ffecmc_core import Simulation
from ffecmc_core.models.equation_of_state import disk_pressure
from ffecmc_sweeps import open_sweep

BOXES = [(20.0, 20.0), (60.0, 5.0), (6.0, 7.0, 11.0)]


def labelled(xy, sides, **coords):
    dims = ["frame", "disk", "axis"][-np.ndim(xy) :]
    return xr.DataArray(xy, {"L": math.prod(sides) ** (1 / len(sides)), "sides": ("axis", list(sides)), **coords}, dims)


def gas(sides, *shape, seed=0):
    """Not wrapped, and of numbers that freud's single precision keeps."""
    return np.rint(np.random.default_rng(seed).uniform(-1, 2, (*shape, len(sides))) * sides * 2**15) / 2**15


def lattice(n, spacing=1.1):
    """n × n sites of a triangular lattice, and the sides of its box."""
    row, column = np.divmod(np.arange(n * n), n)
    return spacing * np.stack([column + row % 2 / 2, row * 0.75**0.5], 1), (n * spacing, n * spacing * 0.75**0.5)


def apart(xy, sides):
    return (xy[:, None] - xy + np.divide(sides, 2)) % sides - np.divide(sides, 2)


def for_freud(xy, sides):
    return freud.box.Box(*sides, is2D=len(sides) == 2), np.pad(
        xy % sides - np.divide(sides, 2), ((0, 0), (0, 3 - len(sides)))
    )


@pytest.mark.parametrize("sides", [*BOXES, (300.0,)], ids=str)
def test_the_structure_factor_is_the_direct_sum_on_the_waves_of_the_box(sides):
    frames = gas(sides, 2, 300)
    q = np.stack(np.meshgrid(*(np.arange(-n, n + 1) * 2 * np.pi / L for L in sides for n in [int(L)])), -1)
    q = q[((size := np.linalg.norm(q, axis=-1)) > 0) & (size <= 6)]
    direct, size = (abs(np.exp(1j * frames @ q.T).sum(axis=1)) ** 2).mean(axis=0) / 300, np.linalg.norm(q, axis=1)
    counts, sums, lengths = (np.histogram(size, 31, (0, 6), weights=w)[0] for w in (None, direct, size))
    found = static_structure_factor(labelled(frames, sides), 6, 31)
    assert (found.s.notnull() == (counts > 0)).all()
    assert np.allclose(found.s[counts > 0], sums[counts > 0] / counts[counts > 0], rtol=1e-6, atol=1e-6)
    assert np.allclose(found.q_mean[counts > 0], lengths[counts > 0] / counts[counts > 0])
    if len(sides) > 1:
        plane, flat = static_structure_factor(labelled(frames, sides), 6, plane=True).s, ~q[:, 2:].any(axis=1)
        where = {name: xr.DataArray(q[flat, k]) for k, name in enumerate(plane.dims)}
        assert np.allclose(plane.sel(where, method="nearest"), direct[flat], rtol=1e-6, atol=1e-6)
        assert plane.isnull().sum() == plane.sel(q_x=0, q_y=0).isnull() == 1


@pytest.mark.parametrize("sweeps", [60_000, pytest.param(2_000_000, marks=pytest.mark.verify)])
def test_the_longest_waves_give_the_compressibility(tmp_path, sweeps):
    """S(q) is S(0) + c q² there. The next term, and the finite box, are below 0.5 %."""
    eta = 0.4
    content = study(grid={"N": 400, "eta": eta}, observables=["pressure"], sweeps=sweeps, warmup=1000, record_every=100)
    found = static_structure_factor(open_sweep(fill(content, tmp_path)).positions, 0.72, 18).squeeze().dropna("q")
    (_, s0), covariance = np.polyfit(found.q_mean**2, found.s, 1, w=1 / found.s_err, cov="unscaled")
    exact, error = 4e-6 / math.pi / (disk_pressure(eta + 1e-6) - disk_pressure(eta)), covariance[1, 1] ** 0.5
    print(f"S(0) = {s0:.4f} ± {error:.4f}; from the equation of state {exact:.4f}")
    assert found.reliable
    assert abs(s0 - exact) < 4 * error + 0.005 * exact < 0.15 * exact


@pytest.mark.parametrize(
    ("sides", "droplet"), [*((sides, 1) for sides in BOXES), (BOXES[0], 0.3), (BOXES[1], 0.3)], ids=str
)
def test_voronoi_cells_and_their_psi6_are_those_of_freud(sides, droplet, monkeypatch):
    monkeypatch.setattr(cells, "_TILE", 100)
    monkeypatch.setattr(cells, "_MARGIN", 0.8)  # too thin, so that it has to grow
    xy = gas(np.multiply(sides, droplet / 3), 400)
    theirs, ours = freud.locality.Voronoi().compute(for_freud(xy, sides)), voronoi(labelled(xy, sides))
    assert np.allclose(ours.volume, theirs.volumes, rtol=1e-5)
    small = sum(np.bincount(part.owners, part.areas < 1e-4, 400) for part in cells.faces(labelled(xy, sides)))
    assert (abs(ours.neighbours - theirs.nlist.neighbor_counts) <= small).all()  # freud leaves out the smallest faces
    assert small.mean() < 0.2
    if len(sides) == 2:
        assert ours.neighbours.sum() == 6 * 400  # Euler's formula on a torus
    if len(sides) == 2 and droplet == 1 and sides[0] == sides[1]:  # freud's ψ₆ takes no bond over half the box
        psi6 = freud.order.Hexatic(6).compute(for_freud(xy, sides), theirs.nlist).particle_order
        assert np.allclose(local_psi6(labelled(xy, sides), neighbours="voronoi"), psi6, atol=1e-4)


def test_cells_that_touch_in_a_corner_are_no_neighbours():
    grid = np.indices((6, 6, 6)).reshape(3, -1).T
    for xy, neighbours in ((grid[::6, :2], 4), (grid, 6), (grid[grid.sum(axis=1) % 2 == 0], 12), (grid[:6, 1:], 4)):
        found = voronoi(labelled(xy, sides := (6.0,) * xy.shape[1]))
        assert (found.neighbours == neighbours).all()
        assert np.allclose(found.volume, math.prod(sides) / len(xy))


@pytest.mark.parametrize("sides", BOXES, ids=str)
@pytest.mark.parametrize("radius", [0.7, 2])
def test_the_local_density_is_the_direct_sum(sides, radius):
    xy, sizes, D = gas(sides, 1500), np.linspace(0.7, 1.3, 1500), len(sides)
    weights = (radius + 0.5 - np.linalg.norm(apart(xy, sides), axis=2)).clip(0, 1)
    volume = math.pi * (radius**2 + 1 / 12) if D == 2 else 4 / 3 * math.pi * (radius**3 + radius / 4)
    mixed = labelled(xy, sides, particle_diameters=("disk", sizes))
    assert np.allclose(local_density(mixed, radius), weights @ (math.pi * sizes**D / (2 * D)) / volume)
    assert np.allclose(local_density(mixed.assign_coords(rho=1), radius), weights.sum(axis=1) / volume)


def test_the_histogram_of_two_phases_has_a_peak_at_each_density():
    thin, dense = (np.indices((n, n)).reshape(2, -1).T * 30 / n for n in (24, 28))
    frames = np.concatenate([thin, np.add(dense, [30, 0])]) + 0.1 * np.random.default_rng(0).normal(size=(3, 1360, 2))
    found = local_density_histogram(labelled(frames, (60.0, 30.0), rho=1), 4)
    width, values = (
        found.density.diff("density")[0].item(),
        [local_density(labelled(xy, (60.0, 30.0), rho=1), 4) for xy in frames],
    )
    edges = np.append(found.density - width / 2, found.density[-1] + width / 2)
    each = np.array([np.histogram(one, edges, density=True)[0] for one in values])
    assert np.allclose(
        [found.probability, found.probability_err], [each.mean(axis=0), each.std(axis=0, ddof=1) / 3**0.5], atol=1e-6
    )
    peaks = [found.probability.where(half).idxmax() for half in (found.density < 0.75, found.density > 0.75)]
    assert np.allclose(peaks, [24**2 / 900, 28**2 / 900], atol=width)


@pytest.mark.parametrize("gridded", [False, True])
def test_positional_order_follows_each_frame_s_own_lattice(gridded, monkeypatch):
    """Sites shaken by σ along each axis give exp(−G²σ²) at every distance, with G of the lattice and not of N/V."""
    monkeypatch.setattr(order, "_FEWEST_CENTRES", math.inf if gridded else 0)
    rng, (row, column) = np.random.default_rng(0), np.divmod(np.arange(780), 26)
    sites = np.stack([(column + row % 2 / 2) / 26, row / 30], axis=1) * 28.6  # strained by 0.07 %
    frames = [
        (turned + 0.08 * rng.normal(size=(780, 2)))[rng.permutation(780)[:700]]
        for turned in [sites, sites[:, ::-1]] * 10
    ]
    found = positional_correlation(labelled(frames, (28.6, 28.6)), bins=4)
    exact = math.exp(-((2 * math.pi * 30 / 28.6 * 0.08) ** 2))
    # A frame scatters by 0.01, and the highest of its three peaks lies up to that much above their mean.
    assert (abs(found.positional - exact - 0.005) < 0.005 + 4 * 0.01 / 20**0.5).all()


@pytest.mark.parametrize("sides", BOXES, ids=str)
def test_the_positional_correlation_is_the_direct_sum(sides):
    xy = gas(sides, 300)
    q = np.stack(np.meshgrid(*(np.arange(-2 * L, 2 * L) * 2 * np.pi / L for L in sides)), -1).reshape(-1, len(sides))
    q = q[abs(np.linalg.norm(q, axis=1) * (math.prod(sides) / 300) ** (1 / len(sides)) - 6.9) < 1.5]
    G, pairs = q[abs(np.exp(1j * xy @ q.T).sum(axis=0)).argmax()], apart(xy, sides)[np.triu_indices(300, 1)]
    sums, counts = (
        np.histogram(np.linalg.norm(pairs, axis=1), 5, (0, 2), weights=w)[0] for w in (np.cos(pairs @ G), None)
    )
    with pytest.warns(UserWarning, match="too short"):
        found = positional_correlation(labelled(xy, sides), 2, 5)
    assert np.allclose(found.positional, sums / counts)
    assert (found.positional_err.isnull().all(), found.reliable) == (True, False)


def test_a_sweep_of_unlike_boxes_and_mixtures_is_analysed_and_drawn_point_by_point(tmp_path):
    grid = {"N": [64, 100], "box": ["square", "2:1"], "diameters": ["equal", "binary 1.4"]}
    ds = open_sweep(fill(study(grid=grid, record_every=50), tmp_path))
    point = {"N": 64, "box": "2:1", "diameters": "binary 1.4"}
    for find, plot in (
        (static_structure_factor, plots.plot_structure_factor),
        (positional_correlation, plots.plot_positional_correlation),
        (lambda x: local_density_histogram(x, 3), plots.plot_local_density),
    ):
        whole, alone = find(ds.positions), find(ds.positions.sel(point))
        if "r" not in whole.dims:  # whose default range is that of the largest box
            xr.testing.assert_allclose(
                whole.sel(point).reindex_like(alone).reset_coords(drop=True), alone.reset_coords(drop=True)
            )
        assert len([line for line in plot(whole, Figure().subplots()).lines if line.get_gid() != "guide"]) == 8
    frame = ds.positions.sel(point).isel(frame=-1)
    assert voronoi(frame).volume.sum() == pytest.approx(frame.L.item() ** 2)
    assert local_density(frame, 3).mean() == pytest.approx(0.5, abs=0.05)
    for color in ("defects", "psi6", "diameter", local_density(frame, 3)):
        assert len(plots.plot_configuration(frame, color, Figure().subplots()).figure.axes) == 2  # the key
    assert plots.plot_structure_factor(static_structure_factor(frame, plane=True), Figure().subplots()).collections


def test_the_picture_of_defects_shows_the_disks_around_a_vacancy():
    xy, sides = lattice(8)
    frame = labelled(np.delete(xy, 27, axis=0), sides)
    [disks] = plots.plot_configuration(frame, "defects", Figure().subplots()).collections
    coloured = disks.get_offsets()[np.ptp(disks.get_facecolors()[:, :3], axis=1) > 0]
    assert np.allclose(np.linalg.norm(coloured - xy[27], axis=1), [1.1] * 6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: static_structure_factor(x, 0), "q_max must be above 0"),
        (lambda x: static_structure_factor(x, 1e5), "GB in this box: lower q_max"),
        (lambda x: local_density(x, 11), "does not fit a box"),
        (lambda x: local_density_histogram(x, -1), "radius must be at least"),
        (lambda x: voronoi(x.assign_coords(N=301)), "need all 301"),
        (lambda x: positional_correlation(x.assign_coords(N=301)), "need all 301"),
        (lambda x: voronoi(xr.concat([x, x], "frame")), "select one value of frame"),
        (lambda x: local_psi6(x, neighbours="six"), 'must be "cutoff" or "voronoi"'),
        (lambda x: plots.plot_configuration(x, x[:5, 0]), "a real number for each of the 300"),
    ],
)
def test_nonsense_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(labelled(gas(BOXES[0], 300), BOXES[0]))


@pytest.mark.verify
def test_positional_order_tells_a_solid_from_a_dense_fluid():
    def far(eta):
        sim = Simulation(4096, eta, box="triangular", seed=1)
        found = positional_correlation(labelled([sim.run(500) or sim.positions for _ in range(20)], sim.sides), bins=30)
        return math.log(found.positional[-1] / found.positional[3]) / math.log(found.r[-1] / found.r[3])

    assert far(0.68) < -1 / 3 < far(0.73) < 0
