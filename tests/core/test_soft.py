"""Soft particles: energies and pressures against other codes, times against a prototype, and refusals."""

import math

import numpy as np
import pytest
from measuring import BINARY, LAMMPS, SPHERES, mean_of, measure_until, series_of
from pair_rules import shifted
from test_relaxation import is_near
from witnesses import pairs_within

from ffecmc_analysis import correlation_time
from ffecmc_core import Simulation
from ffecmc_core.settings.parameters import Parameters

SLOW = pytest.mark.verify
GLASS = {"diameters": "power 2.219", "swaps": 0.3}
# (T, ρ): the energy and P of Lennard-Jones, cut and shifted at 2.5, from the equation of state of Thol, Rutkai, Span,
# Vrabec and Lustig, Int. J. Thermophys. 36, 25 (2015). They are good to about 0.01.
THOL = {(1, 0.75): (-4.4287, 0.9897), (1.5, 0.5): (-2.7878, 0.6781), (1.5, 0.7): (-3.8357, 2.1078)}


def simulation(case, **keys):
    return Simulation(potential=case.partition(",")[0], **LAMMPS[case][0] | keys, seed=1)


def agree(sim, case, precision, every=8, bias=0.0):
    """Within four errors, once both means have that relative error."""
    parts, found = [], {}
    while not found or any(error > precision * abs(value) for value, error in found.values()):
        parts += [sim.measure(["pressure", "energy"], 1000, every) for _ in range(1 + len(parts) // 3)]
        found = {name: mean_of(np.concatenate([part[name] for part in parts])) for name in parts[0]}
    print(found, "against", LAMMPS[case][1:])
    for (value, error), (known, doubt) in zip(found.values(), LAMMPS[case][1:], strict=True):
        assert abs(value - known) < 4 * math.hypot(error, doubt) + bias * abs(known)


@pytest.mark.parametrize("case", ["power 7.5", "lj, stretched"])
def test_energy_and_pressure_roughly(case):
    agree(simulation(case), case, 0.01)


def test_metropolis_roughly():
    agree(simulation("power 7.5", sampler="metropolis"), "power 7.5", 0.005, 2)


@SLOW
@pytest.mark.parametrize("h_ff", [0, "0.5 optimal", "optimal"])
@pytest.mark.parametrize("case", LAMMPS)
def test_energy_and_pressure_are_those_of_lammps(case, h_ff):
    agree(simulation(case, h_ff=h_ff), case, 3e-3 if "stretched" in case else 1e-3, 16 if "lj" in case else 8)


@SLOW
@pytest.mark.parametrize("case", LAMMPS)
@pytest.mark.parametrize("sampler", ["metropolis", "md"])
def test_so_are_those_of_the_baselines(case, sampler):
    """The manual allows molecular dynamics a bias of 0.3 %."""
    agree(simulation(case, sampler=sampler), case, 5e-3 if "lj" in case else 1e-3, 16, 3e-3 * (sampler == "md"))


@SLOW
@pytest.mark.parametrize(("T", "rho"), THOL)
def test_lennard_jones_follows_the_equation_of_state_of_thol(T, rho):
    sim = Simulation(2048, rho=rho, potential="lj", temperature=T, dimension=3, seed=1)
    found = measure_until(sim, ["pressure", "energy"], 3e-3)
    print(found, "against", THOL[T, rho])
    assert abs(found["energy"][0] - THOL[T, rho][0]) < 0.01 + 4 * found["energy"][1]
    assert abs(T * found["pressure"][0] - THOL[T, rho][1]) < 0.01 + 4 * T * found["pressure"][1]


@SLOW
@pytest.mark.parametrize("case", ["power 12", "wca", "lj"])
def test_the_error_of_the_time_step_grows_as_its_square_and_is_under_three_per_mille(case):
    """It is measured at longer steps than the default, where it can be seen. Thrice the default can be unstable."""
    step, errors = simulation(case, sampler="md", warmup=0)._sampler.parameters.step, {}
    for times in (1.5, 2.5):
        found = measure_until(
            simulation(case, sampler="md", time_step=times * step),
            ["pressure", "energy"],
            2e-3 if case == "lj" else 5e-4,
            16,
        )
        errors[times] = [
            np.array([value - known, math.hypot(error, doubt)]) / abs(known) / times**2
            for (value, error), (known, doubt) in zip(found.values(), LAMMPS[case][1:], strict=True)
        ]
    print(step, errors)
    for (short, noise), (long, less_noise) in zip(errors[1.5], errors[2.5], strict=True):
        assert 4 * less_noise < long < 3e-3
        assert abs(short - long) < 4 * math.hypot(noise, less_noise)


@pytest.mark.parametrize("h_ff", ["optimal", "2 optimal", 0.5])
def test_a_negative_pressure_gives_a_negative_field_that_cancels_the_drift(h_ff):
    sim = simulation(case := "lj, stretched", h_ff=h_ff, w_lane=2)
    (drift, error), (pressure, doubt) = mean_of(sim.measure("drift", 1000, 8)["drift"]), LAMMPS[case][1]
    assert (sim.h_ff < 0) == (h_ff != 0.5)
    assert abs(drift - (pressure - sim.h_ff / sim.w_lane**2)) < 4 * math.hypot(error, doubt)


def test_the_optimal_field_is_measured_with_or_without_a_warm_up():
    """A sweep of N particles gives the pressure to 1.3/√N, so the 512 of the pilot to 0.4 %; it has 256 particles."""
    warm = simulation("power 12")
    cold = simulation("power 12", positions=warm.positions)
    assert warm.h_ff != cold.h_ff
    for sim in (warm, cold):
        assert sim.h_ff / sim.w_lane == pytest.approx(LAMMPS["power 12"][1][0], rel=0.02)
        sim.run(100)
        assert sim.events == pytest.approx(100 * sim.N, rel=0.03)


def test_a_chain_of_0_54_l_is_no_longer_than_that():
    dense, stretched = simulation("power 12", h_ff=0), simulation("lj, stretched", h_ff=0)
    assert dense.tau_chain == pytest.approx(0.54 * dense.L * 0.9 / 9.78, rel=0.02)
    assert stretched.tau_chain == pytest.approx(0.54 * stretched.L)


# The 1/e time and τ_int of the structure factor, from an independent prototype: good to 15 % and 25 %.
DISKS = {"potential": "power 12", "rho": 0.9}
TIMES = [
    (DISKS | {"N": 32**2}, 9.8, 24),
    (DISKS | {"N": 32**2, "h_ff": 0}, 22, 46),
    (DISKS | {"N": 64**2}, 10, 24),
    (DISKS | {"N": 64**2, "h_ff": 0}, 45, 87),
    (DISKS | {"N": 128**2}, 9.9, 27),
    (DISKS | {"N": 128**2, "h_ff": 0}, 78, 153),
    (SPHERES | {"N": 864, "potential": "wca", "rho": 0.8}, 11.6, 30),
]


@pytest.mark.parametrize(
    ("keys", "tau_1e", "tau_int"),
    [pytest.param(*case, marks=[SLOW] * (k > 0)) for k, case in enumerate(TIMES)],
    ids=str,
)
def test_times(keys, tau_1e, tau_int):
    sims = [Simulation(**keys, seed=seed) for seed in range(2)]
    tau = correlation_time(series_of(sims, "structure_factor", 250 * round(tau_int / 3), 3))
    assert tau.more_sweeps == 0
    assert is_near(tau, "tau_1e", tau_1e, 0.15) & is_near(tau, "tau_int", tau_int, 0.25)


@SLOW
@pytest.mark.parametrize("keys", [DISKS | {"rho": 0.8}, SPHERES | {"potential": "lj", "rho": 0.65}], ids=str)
def test_the_weights_of_a_mixture_leave_out_most_of_the_composition_mode(keys):
    """For exact partial molar volumes the mean would be the compressibility; anything else adds to it."""
    found = Simulation(1000, **keys, **GLASS).measure(["structure_factor", "volume_structure_factor"], 3000, 4)
    print({name: mean_of(values) for name, values in found.items()})
    assert found["volume_structure_factor"].mean() < found["structure_factor"].mean() / 2


@pytest.mark.parametrize("sampler", ["ecmc", "metropolis", "md"])
@pytest.mark.parametrize("keys", [DISKS | GLASS, SPHERES | {"potential": "lj", "rho": 0.7}], ids=str)
def test_observables_are_their_definitions_and_a_state_resumes(keys, sampler):
    sim = Simulation(200, **keys, sampler=sampler, warmup=60)
    sim._sampler.follow()
    p, before, twin = sim._sampler.parameters, sim.positions, Simulation.from_state(sim.state())
    found = sim.measure(["energy", "pressure", *["psi6_sq"] * (p.dimension == 2)], 10, 3)
    twin.run(30) if sampler != "ecmc" else twin.measure("structure_factor", 10, 3)
    assert np.array_equal(twin.positions, sim.positions)
    assert np.array_equal(twin._sampler.images, sim._sampler.images)
    moved = sim.positions + sim.L * sim._sampler.images - before
    assert 0.01 < (moved - moved.mean(axis=0)).std() < 1
    _, _, r = pairs_within((sim.positions, sim.L, sim.diameters), p.cutoff)
    assert found["energy"][-1] == pytest.approx(shifted(p, r).sum() / sim.N, rel=1e-10)
    if sampler != "ecmc":
        virial = (shifted(p, r * (1 - 1e-7)) - shifted(p, r * (1 + 1e-7))).sum() / 2e-7
        assert found["pressure"][-1] == pytest.approx(p.rho * (1 + virial / (p.dimension * sim.N)), abs=1e-5)
    if p.dimension == 2:
        pairs, apart, _ = pairs_within((sim.positions, sim.L, np.full(sim.N, p.rho**-0.5)), 1.5)
        bonds = np.repeat(np.exp(6j * np.arctan2(*apart.T[::-1])), 2) / np.bincount(pairs.ravel())[pairs.ravel()]
        assert found["psi6_sq"][-1] == pytest.approx(abs(bonds.sum() / sim.N) ** 2)


def test_hard_particles_take_rho_too():
    for keys in ({}, SPHERES | BINARY, {"dimension": 1}):
        p = Parameters.read(N=100, rho=0.6, **keys)
        assert p.N / p.L**p.dimension == pytest.approx(0.6)


def test_a_default_and_its_value_are_one_point():
    short = Parameters.read(N=200, rho=0.5, potential="LJ")
    assert short == Parameters.read(N=200, rho="0.50", potential="lj", cutoff=2.5, temperature=1, time_step=0.1)
    assert Parameters.read(**short.written) == short
    assert Parameters.read(N=200, rho=0.5, potential=" Power12.0").potential == "power 12"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SPHERES | {"N": 64, "rho": 0.8, "potential": "lj"}, "at least twice the cutoff, 2.5. That takes N = 100"),
        (DISKS | {"N": 20, "diameters": "binary 2"}, "twice the cutoff, 2.4 .1.8 times the largest"),
        ({"eta": 0.5, "potential": "wca"}, "eta: 'wca' is soft"),
        ({"potential": "wca"}, "rho: is required"),
        ({"eta": 0.5, "temperature": 1}, "temperature: hard particles have none"),
        ({"rho": 0.5, "cutoff": 2}, "cutoff: hard particles have none"),
        ({"rho": 0.5, "eta": 0.5}, "give eta or rho, not both"),
        ({}, "eta: is required, or else rho"),
        ({"rho": 1.15}, "rho: 1.15 means eta = 0.90.*between 0.01 and 0.88"),
        ({"eta": 0.5, "h_ff": -1}, "h_ff: must be 0, or between"),
        (DISKS | {"h_ff": "-1 optimal"}, "h_ff: must be 0, or between"),
        (DISKS | {"potential": "power 2"}, "the exponent: must be between 3 and 256"),
        (DISKS | {"potential": "power"}, 'such as "power 12"'),
        (DISKS | {"potential": "Lennard-Jones"}, 'did you mean "lj"'),
        (DISKS | {"potential": "wca", "cutoff": 2.5}, "always cut at its minimum"),
        (DISKS | {"potential": "lj", "cutoff": 1.15}, "at least 1.222 for 'lj'"),
        (DISKS | {"temperature": 0}, "temperature: must be between"),
        (DISKS | {"dimension": 1}, "soft ones do not exist in dimension 1"),
        (DISKS | {"rho": 9, "N": 1000}, "too dense for 'power 12'"),
        (DISKS | {"positions": np.arange(200).reshape(100, 2) % 198 / 20}, "0 and 99 coincide|99 and 0 coincide"),
        (DISKS | {"sampler": "md", "time_step": 0.2, "warmup": 20}, "time_step: the dynamics is unstable at 0.2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nonsense_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Simulation(**{"N": 100} | keys).run(100)


@pytest.mark.parametrize(("potential", "dimension"), [("power 256", 2), ("wca", 3)])
def test_a_start_at_random_is_warmed_up(potential, dimension):
    """Its overlaps span the box, and have energies beyond any float."""
    keys = {"N": 400, "rho": 0.8, "potential": potential, "dimension": dimension, "warmup": 500}
    positions = np.random.default_rng(0).random((400, dimension)) * 500 ** (1 / dimension)
    thrown, usual = (Simulation(**keys, positions=x) for x in (positions, None))
    if dimension == 2:
        with pytest.raises(ValueError, match="a ring of deep overlaps spans the box; warm them up"):
            Simulation(**keys | {"warmup": 0}, positions=positions).run(100)
    (a, a_err), (b, b_err) = (mean_of(sim.measure("energy", 400, 4)["energy"]) for sim in (thrown, usual))
    assert abs(a - b) < 4 * math.hypot(a_err, b_err)


@pytest.mark.parametrize(
    "keys",
    [
        {"potential": "power 256", "rho": 0.9},
        {"potential": "power 64", "rho": 1.1},
        {"potential": "power 36", "rho": 1.05, "dimension": 3},
        {"potential": "power 36", "rho": 1.05, "dimension": 3, "start_as": "ordered"},
        {"potential": "power 64", "rho": 0.85, "diameters": "power 2.219"},
        {"potential": "power 12", "rho": 0.8, "diameters": "binary 1.4 0.001", "N": 1100},
        {"potential": "lj", "rho": 0.01, "dimension": 3},
    ],
    ids=str,
)
def test_a_sweep_is_about_n_events_however_steep_dense_or_dilute(keys):
    """The pilot's rate is kept if it is within a tenth. A gas needs longer: its few bound pairs make many events."""
    sim = Simulation(**{"N": 256} | keys, warmup=400)
    sim.run(sweeps := 1000 if keys["rho"] < 0.1 else 40)
    assert sim.events == pytest.approx(sweeps * sim.N, rel=0.2)


@SLOW
@pytest.mark.parametrize("temperature", [0.05, 1])
def test_the_time_step_allows_for_a_force_that_jumps_at_the_cutoff(temperature):
    keys = {"N": 256, "rho": 0.7, "potential": "power 12", "cutoff": 1, "temperature": temperature}
    (exact, doubt), (found, error) = (
        measure_until(Simulation(**keys, sampler=name), ["pressure"], 3e-3, every)["pressure"]
        for name, every in (("ecmc", 8), ("md", 64))
    )
    assert abs(found - exact) < 4 * math.hypot(error, doubt) + 3e-3 * exact


@pytest.mark.parametrize(("rho", "temperature"), [(0.85, 1), (0.72, 0.7)])
def test_waves_of_the_composition_are_not_taken_for_a_gas(rho, temperature):
    sim = Simulation(400, rho=rho, potential="lj", temperature=temperature, diameters="binary 2", swaps=0.2, warmup=400)
    assert sim.measure("clumping", 100, 4)["clumping"].mean() < 0.5


@pytest.mark.parametrize("keys", [{}, BINARY], ids=str)
def test_a_simulation_warns_when_liquid_and_gas_separate(keys):
    with pytest.warns(RuntimeWarning, match="separates into liquid and gas"):
        Simulation(400, rho=0.35, potential="lj", temperature=0.35, **keys).measure("pressure", 50, 8)
