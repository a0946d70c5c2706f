"""A solid is told from a slow fluid. It is reliable in a box that it fits, and is otherwise told what to change."""

import math

import numpy as np
import pytest
from stores import ffecmc, fill, save, study

from ffecmc_analysis import autocorrelation, binder_cumulant, correlation_time, equilibration, mean, self_scattering
from ffecmc_analysis.statistics.solids import CRYSTAL, LOCKED
from ffecmc_core import Simulation
from ffecmc_core.stages.solids import Solid, Watched, state
from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.study.loading import Study

# βP(2σ)² of 72 disks in the triangular box: Li et al., J. Chem. Phys. 157, 234111 (2022).
PUBLISHED = {
    **{0.7: (8.21941, 0.00099), 0.708: (8.41371, 0.00045), 0.712: (8.56782, 0.00059), 0.716: (8.75002, 0.00041)},
    **{0.72: (8.94924, 0.00052), 0.724: (9.17097, 0.00055), 0.728: (9.40518, 0.00048), 0.73: (9.52740, 0.00038)},
    **{0.732: (9.65533, 0.00041), 0.736: (9.91860, 0.00027)},
}
CHAINS = {"h_ff": 0, "tau_chain": "inf"}


def model(**grid):
    return Study.load(study(grid=grid)).points[0].parameters.model


def test_a_crystal_in_its_box_is_reliable_and_has_the_published_pressure(tmp_path):
    grid = CHAINS | {"N": 72, "eta": 0.736, "box": "triangular", "replicas": 2}
    content = study(grid=grid, observables=["pressure", "psi6"], sweeps=1e6, sample_every=100, warmup=2000)
    ds = open_sweep(fill(content, tmp_path)).squeeze()
    found, (value, error) = mean(ds.pressure), PUBLISHED[0.736]
    assert (ds.solid, found.reliable) == (CRYSTAL, True)
    assert abs(found["mean"] - value) < 4 * math.hypot(found.mean_err, error) < 0.02
    assert mean(ds.psi6).reliable & binder_cumulant(ds.psi6).reliable & equilibration(ds.pressure).equilibrated
    assert correlation_time(ds.psi6).tau_int < 1000 * (1 - autocorrelation(ds.psi6)[-1])
    # Beyond some length, the orientations that it has not seen keep the error from falling.
    nearer_melting, as_any_series = ds.pressure.assign_coords(slow_order=0.795), ds.pressure.drop_vars("solid")
    assert mean(nearer_melting).mean_err / mean(as_any_series).mean_err == pytest.approx(math.sqrt(2e6 / 4e5))


@pytest.mark.parametrize(
    ("grid", "run", "expected", "advice"),
    [
        ({"N": 400, "eta": 0.74}, {}, Solid.MISFIT, 'take box = "triangular"'),
        ({"N": 900, "eta": 0.75, "box": "triangular"}, {"start_as": "disordered"}, Solid.GROWN, 'start_as = "ordered"'),
        ({"N": 3600, "eta": 0.722, "box": "triangular"}, {}, Solid.NEAR_MELTING, "a denser point"),
        ({"N": 400, "eta": 0.75, "diameters": "binary 1.02"}, {"start_as": "ordered"}, Solid.MIXED, "differ more"),
    ],
)
def test_a_locked_solid_is_told_what_to_change_and_no_length(tmp_path, grid, run, expected, advice):
    content = study(grid=CHAINS | grid, observables=["pressure"], sweeps=6000, warmup=6000, **run)
    ds = open_sweep(fill(content, tmp_path / "store"))
    with pytest.warns(UserWarning, match=f"orientation locked: .*{advice}") as caught:
        found = mean(ds.pressure)
    assert (ds.solid, found.reliable, np.isnan(found.more_sweeps)) == (expected, False, True)
    assert "sweeps" not in str(caught[0].message)
    planned = ffecmc("plan", save(content, tmp_path / "study.toml")).stdout
    assert (LOCKED[expected] in planned) == (expected in (Solid.MISFIT, Solid.GROWN))


@pytest.mark.parametrize("box", ["triangular", "square"])
def test_a_run_to_a_precision_ends_in_a_solid(tmp_path, box):
    run = {"observables": ["psi6"], "frames_per_decade": 2, "record_every": 32_000, "precision": 0.5, "sweeps": 2e6}
    ds = open_sweep(fill(study(grid=CHAINS | {"N": 400, "eta": 0.74, "box": box}, warmup=3000, **run), tmp_path))
    assert ds.run_length < 1e6
    assert mean(ds.psi6).reliable == (box == "triangular")
    with pytest.warns(UserWarning, match="solid: its particles keep their places"):
        assert self_scattering(ds.unwrapped_positions).more_sweeps.isnull()


@pytest.mark.parametrize(
    ("grid", "fits"),
    [
        ({"N": 870, "box": "triangular"}, True),
        ({"N": 100, "box": "1:0.866"}, True),
        ({"N": 100, "box": "0.866:1"}, True),  # with its rows along y
        ({"N": 780}, True),  # 26 × 30, strained by 0.07 %
        ({"N": 56}, False),  # 7 × 8, by 1 %
        ({"N": 99, "box": "1:0.866"}, False),  # with a vacancy
        ({"N": 100}, False),
    ],
)
def test_a_lattice_fits_without_strain_or_vacancy_and_has_the_phase_of_the_start(grid, fits):
    phase = model(eta=0.74, **grid).crystal_phase
    assert (phase is not None) == fits
    if fits:
        [psi6] = Simulation(eta=0.74, warmup=0, **grid).measure("psi6", 1, 1e-3)["psi6"]
        assert psi6 == pytest.approx(np.exp(1j * phase), abs=0.02)


def test_the_states_of_watched_orders():
    still, noise = np.full(40, 0.8 + 0j), np.exp(2j * np.pi * np.random.default_rng(0).random(40))
    disks, hexatic = (model(N=870, box="triangular", eta=eta) for eta in (0.74, 0.71))
    glass, spheres = model(N=870, eta=0.8, diameters="binary 1.4"), model(N=1000, eta=0.58, dimension=3)
    soft = Study.load(study() | {"grid": {"N": 400, "rho": 1.2, "potential": "power 12"}}).points[0].parameters.model
    for which, replicas, expected in [
        (disks, [(still, True), (still, False)], Solid.CRYSTAL),
        (disks, [(still, True), (1j * still, False)], Solid.GROWN),
        (disks, [(still, True), (0.4 * still, False)], Solid.GROWN),
        (disks, [(still * np.exp(0.2j), True)], Solid.NEAR_MELTING),
        (disks, [(np.append(-still[:5], still), True)], Solid.NEAR_MELTING),
        (disks, [(still, True), (np.append(still, -still[:5]), True)], Solid.NO),
        (disks, [(still[:0], True)], Solid.NO),
        (hexatic, [(0.8 * still, True)], Solid.NO),
        (glass, [(0.05 * still, False)], Solid.NO),
        (soft, [(0.3 * still, False)], Solid.MISFIT),
        (soft, [(still * np.exp(0.2j * np.arange(40)), True)], Solid.MISFIT),
        (soft, [(still * np.exp(2j * np.arange(40)), True)], Solid.NO),
        (spheres, [(0.04 * still, False)], Solid.NO),
        (spheres, [(0.3 * still, False)], Solid.MISFIT),
        (spheres, [(0.04 * still, True)], Solid.MISFIT),
        (spheres, [(0.01 * noise, True)], Solid.NO),  # fcc along the axes has no part with m = 6
    ]:
        assert state(which, [Watched(*replica) for replica in replicas]) == expected
    assert {CRYSTAL, *LOCKED} == set(Solid) - {Solid.NO}


def test_a_user_s_observable_keeps_the_name_solid(tmp_path):
    def solid(frame):
        return 2 + frame.positions[0, 0]

    ds = open_sweep(fill(study(observables=["pressure", solid], sweeps=2000), tmp_path))
    assert "solid" in ds.data_vars
    assert mean(ds.pressure).reliable


@pytest.mark.verify
def test_at_most_one_in_100_reliable_results_of_a_small_crystal_is_four_errors_off(tmp_path):
    """It loses its order ever more rarely from η = 0.70 on, which is the hardest case for the verdict."""
    off, crystals = [], 0
    for seed, sweeps in enumerate(np.geomspace(5e5, 5e6, 20).round()):
        grid = CHAINS | {"N": 72, "eta": list(PUBLISHED), "box": "triangular", "replicas": 1 + seed % 2}
        content = study(seed, grid, observables=["pressure"], sweeps=sweeps, sample_every=400, warmup="auto")
        found = mean(open_sweep(fill(content, tmp_path / str(seed))).pressure).squeeze()
        value, error = np.transpose(list(PUBLISHED.values()))
        off += (abs(found["mean"] - value) / np.hypot(found.mean_err, error))[found.reliable].values.tolist()
        crystals += int((found.reliable & (found.solid == CRYSTAL)).sum())
    wrong = (np.array(off) > 4).sum()
    print(
        f"{len(off)} of 200 reliable, {crystals} of them crystals; {wrong} over four errors off, at most {max(off):.1f}"
    )
    assert wrong <= len(off) / 100
    assert crystals > 30
