"""Mixtures of species and non-additive pairs, as `Simulation` offers them."""

import io

import numba
import numpy as np
import pytest
from measuring import mean_of
from pair_rules import KOB_ANDERSEN, THREE, distances, energy_of, sigma_and_epsilon, terraces

from ffecmc_core import Sampler, Simulation
from ffecmc_core.models import Configuration
from ffecmc_core.simulation import parameters_from

TWO = {"fractions": {"A": 0.5, "B": 0.5}}


def test_kob_andersen_is_what_it_says():
    sim = Simulation(300, **KOB_ANDERSEN, rho=1.2, dimension=3, warmup=10)
    assert sim.species.tolist() == [0] * 240 + [1] * 60
    assert sim.diameters.tolist() == [1] * 240 + [0.88] * 60
    assert sim.sides == pytest.approx([250 ** (1 / 3)] * 3)
    assert sim.measure("energy", 1)["energy"].item() == pytest.approx(energy_of(sim), rel=1e-12)


def test_species_of_one_diameter_are_told_apart_by_functions_compiled_or_not():
    def plain(frame):
        _, _, _ = frame
        return frame.species

    @numba.njit
    def compiled(frame):
        return frame.species

    sim = Simulation(101, 0.4, mixture=THREE, sampler="metropolis", swaps=1, warmup=0)
    before, found = sim.species, sim.measure([plain, compiled], 1, 3)
    assert found["plain"][0].tolist() == found["compiled"][0].tolist() == sim.species.tolist() != before.tolist()
    assert np.bincount(sim.species).tolist() == [51, 30, 20]
    assert sim.diameters == pytest.approx(np.take([1, 1, 0.7], sim.species), rel=1e-15)
    for keys, counts in (({}, [100]), ({"diameters": "binary 1.4 0.3", "box": "2:1"}, [70, 30])):
        sim = Simulation(100, 0.4, **keys, sampler="metropolis", warmup=0)
        assert np.bincount(sim.species).tolist() == counts
        assert sim.measure(compiled, 1)["compiled"][0].tolist() == sim.species.tolist()


@pytest.mark.parametrize("sampler", ["ecmc", "metropolis"])
def test_a_state_holds_the_mixture_and_the_table(sampler):
    sim = Simulation(100, potential=terraces, rho=0.5, mixture=THREE, swaps=0.5, sampler=sampler, warmup=10)
    sim.run(2.3)
    np.savez(file := io.BytesIO(), allow_pickle=False, **sim.state())
    again = Simulation.from_state(dict(np.load(io.BytesIO(file.getvalue()))))
    for one in (sim, again):
        one.run(9)
    assert (again.positions == sim.positions).all()
    assert (again.species == sim.species).all()


def test_a_start_says_which_row_is_which():
    sim, order = Simulation(100, 0.55, mixture=THREE, warmup=10), np.random.default_rng(0).permutation(100)
    keys = {"mixture": THREE, "positions": sim.positions[order]}
    for given in ({"particle_species": sim.species[order]}, {"particle_diameters": sim.diameters[order]}):
        assert (Simulation(100, 0.55, **keys, **given).species == sim.species[order]).all()
    with pytest.raises(ValueError, match=r"overlap.*Without particle_species"):
        Simulation(100, 0.55, **keys)
    with pytest.raises(ValueError, match=r"particle_species: the species have 100, 0, 0 particles.* make 50, 30, 20"):
        Simulation(100, 0.55, **keys, particle_species=[0] * 100)


@pytest.mark.parametrize("keys", [{"mixture": THREE}, {"diameters": "power 2.219", "nonadditivity": -0.2}], ids=str)
def test_a_large_box_is_thrown_in_tiles_without_overlaps(keys):
    model = parameters_from({"N": 16_411, "eta": 0.55} | keys).model
    positions = model.start("disordered", np.random.default_rng(0))
    assert model.overlap(Configuration(positions, model.particle_diameters)) is None


@pytest.mark.parametrize("start_as", ["ordered", "disordered"])
def test_hard_cores_start_apart(start_as):
    sim = Simulation(200, potential=terraces, rho=1.1, mixture=THREE, start_as=start_as, warmup=0)
    assert (distances(sim) / sigma_and_epsilon(sim._sampler.parameters, sim.diameters)[0]).min() >= 0.9


def test_a_mixture_in_other_units_is_the_same_fluid():
    """Twice the lengths and energies."""
    found = []
    for k in (1, 2):
        mixture = THREE | {part: {pair: k * x for pair, x in THREE[part].items()} for part in ("sigma", "epsilon")}
        mixture["epsilon"] |= {"A-A": k, "B-B": k, "A-C": k}
        sim = Simulation(200, potential="lj", mixture=mixture, rho=0.7 / k**2, temperature=2 * k, warmup=500)
        series = sim.measure(["pressure", "energy"], 500, 8)
        found.append([mean_of(series["pressure"] * k**2), mean_of(series["energy"] / k)])
    for (a, a_error), (b, b_error) in zip(*found, strict=True):
        assert abs(a - b) < 4 * np.hypot(a_error, b_error)


@pytest.mark.parametrize(("cross", "demixes"), [(1.5, True), (1.0, False), (0.8, False)])
def test_demixing_is_warned_of(cross, demixes, recwarn):
    mixture = TWO | {"sigma": {"A": 1, "B": 1, "A-B": cross}}
    sim = Simulation(400, 0.45, mixture=mixture, swaps=2, warmup=3000)
    assert (sim.measure("clumping", 50, 8)["clumping"].mean() > 1) == demixes
    assert any("demixes" in str(warning.message) for warning in recwarn) == demixes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mixture": "kob-anderson"}, "mixture: unknown mixture .* did you mean 'kob-andersen'"),
        ({"mixture": "kob-andersen", "diameters": "binary 1.4"}, "diameters: the mixture .* gives them"),
        ({"mixture": "kob-andersen", "nonadditivity": 0.1}, "nonadditivity: .* gives its own cross terms"),
        ({"mixture": "kob-andersen", "dimension": 1}, "mixture: mixtures do not exist in dimension 1"),
        ({"nonadditivity": 0.1}, "nonadditivity: it would change nothing"),
        ({"nonadditivity": 0.9, "diameters": "binary 5"}, "nonadditivity: must be at most 0.6"),
        ({"mixture": {"fractions": {"A": 1}}}, "fractions: a mixture has 2 to 8 species, not 1"),
        ({"mixture": {"fractions": dict.fromkeys("ABCDEFGHI", 1 / 9)}}, "2 to 8 species, not 9"),
        ({"mixture": {"fractions": {"A": 0.5, "B": 0.4}}}, "fractions: they must add up to 1, not 0.9"),
        ({"mixture": {"fractions": {"A": 0.999, "B": 0.001}}}, "none of N = 100 particles would be of the species B"),
        ({"mixture": TWO | {"sigmas": {}}}, "did you mean 'sigma'"),
        ({"mixture": TWO | {"sigma": {"A-A": 1}}}, "sigma: B-B is missing"),
        ({"mixture": TWO | {"epsilon": {"A-C": 1}}}, "epsilon: 'A-C' is no pair of the species A, B"),
        ({"mixture": TWO | {"epsilon": {"A-B": 1, "B-A": 2}}}, "B-A: it is given twice"),
        ({"mixture": TWO | {"epsilon": {"A-B": -1}}}, "A-B: must be between 0.001 and 1000"),
    ],
    ids=str,
)
def test_nonsense_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        parameters_from({"N": 100, "eta": 0.3} | keys)


def test_eight_species():
    names = "ABCDEFGH"
    sigma = {f"{a}-{b}": 0.8 + 0.03 * i + 0.02 * j for i, a in enumerate(names) for j, b in enumerate(names[: i + 1])}
    mixture = {
        "fractions": dict.fromkeys(names, 0.125),
        "sigma": sigma,
        "epsilon": {k: 2 * x for k, x in sigma.items()},
    }
    sim = Simulation(200, potential="lj", rho=0.7, mixture=mixture, sampler="md", warmup=20)
    high, low = np.maximum.outer(sim.species, sim.species), np.minimum.outer(sim.species, sim.species)
    found = sim.measure(["energy", "pressure"], 1)
    x = (pair := 0.8 + 0.03 * high + 0.02 * low) / distances(sim)
    energy = (8 * pair * (x**12 - x**6 - 0.4**12 + 0.4**6) * (x > 0.4)).sum() / 400
    virial = (8 * pair * (12 * x**12 - 6 * x**6) * (x > 0.4)).sum() / 400
    assert (found["energy"].item(), found["pressure"].item()) == pytest.approx((energy, 0.7 * (1 + virial / 2)))


class Still(Sampler):
    def start(self, positions, seed):
        self.arrays = {"xy": positions}

    def advance(self, ticks):
        pass

    @property
    def positions(self):
        return self.arrays["xy"]


@pytest.mark.parametrize(
    ("keys", "needs"),
    [
        ({"eta": 0.3, "mixture": THREE}, ["mixture"]),
        ({"eta": 0.3, "diameters": "binary 1.4", "nonadditivity": 0.1}, ["nonadditivity"]),
        ({"rho": 0.3, "potential": "well 1.5"}, ["core", "jumps"]),
        ({"rho": 0.3, "potential": "hertz"}, []),
    ],
    ids=str,
)
def test_a_users_sampler_must_say_what_it_takes(keys, needs):
    kinds = ["mixed disks", "soft disks"]
    for word in needs:
        with pytest.raises(ValueError, match=f'add "{word}" to its `models`'):
            parameters_from({"N": 100, "sampler": type("Mine", (Still,), {"models": kinds})} | keys)
        kinds = [*kinds, word]
    assert parameters_from({"N": 100, "sampler": type("Mine", (Still,), {"models": kinds})} | keys).own


@pytest.mark.parametrize(
    "keys",
    [
        {"N": 144, "potential": "well 1.2", "rho": 1.1, "box": "triangular"},
        {"N": 100, "potential": lambda r: 0 * r, "rho": 0.5},
        {"N": 100, "potential": "harmonic", "rho": 8, "temperature": 100, "h_ff": 0},
    ],
    ids=["a crystal that fits only its own box", "an ideal gas", "hot and dense"],
)
def test_the_pilot_and_the_warm_up_assume_no_core_and_no_room(keys):
    pressure = Simulation(**keys, warmup=200).measure("pressure", 100, 8)["pressure"].mean()
    assert pressure > 20 if "box" in keys else pressure == pytest.approx(keys["rho"], rel=0.05)
