"""Each kernel in a box whose sides differ. Their twins follow them there in tests/core."""

import numpy as np
import pytest
from witnesses import pairs_within

from ffecmc_core import Simulation, check_sampler
from ffecmc_core.checking import laws
from ffecmc_core.models import Configuration
from ffecmc_core.observables.orientation import global_psi6
from ffecmc_core.samplers.metropolis import sites

GLASS = {"diameters": "power 2.219", "swaps": 0.3}
SOFT = {"potential": "power 12", "box": "2:1"}
HARD_SAMPLERS = ["ecmc", "metropolis", "md", "reflective", "forward", "newtonian"]
DISKS, SPHERES = {"box": "2:1", "eta": 0.15}, {"box": "2:1:1.5", "dimension": 3, "eta": 0.07}
QUICK = [
    *({"sampler": name} | DISKS for name in HARD_SAMPLERS),
    {"sampler": "ecmc", "h_ff": 0} | DISKS,
    *({"sampler": name} | SPHERES | GLASS for name in HARD_SAMPLERS[:3]),
    *({"sampler": name, "every": 40 if name == "md" else 1} | SOFT | GLASS for name in HARD_SAMPLERS[:3]),
]
LONG = [
    *({"sampler": name} | model for name in HARD_SAMPLERS for model in (DISKS | GLASS, SPHERES)),
    *({"sampler": "ecmc"} | DISKS | keys for keys in ({"w_lane": 3}, {"directions": "x"}, {"h_side": "2 optimal"})),
    *({"sampler": name, "box": "1:1:2", "dimension": 3, "potential": "lj"} for name in ("ecmc", "metropolis")),
]


@pytest.mark.parametrize(
    ("keys", "samples"),
    [(keys, 2000) for keys in QUICK] + [pytest.param(keys, 50_000, marks=pytest.mark.verify) for keys in QUICK + LONG],
    ids=str,
)
def test_it_passes_check_sampler(keys, samples):
    assert "neighbours within 1.02" in check_sampler(**keys, samples=samples)


DENSE = [
    {"N": 72, "eta": 0.88, "box": "triangular"},
    {"N": 200, "eta": 0.6, "box": "1:50"},
    {"N": 300, "eta": 0.78, "box": "1:2.3", **GLASS},
    {"N": 400, "eta": 0.55, "box": "1:3:1.7", "dimension": 3, **GLASS},
]


@pytest.mark.parametrize("sampler", ["ecmc", "metropolis", "md", "newtonian"])
@pytest.mark.parametrize("keys", DENSE, ids=str)
def test_a_dense_run_makes_no_overlap_and_may_be_split_and_restored_anywhere(keys, sampler):
    """Chains turn as a pair touches, ten times a sweep. That is where rounding along two axes could disagree."""
    sim = Simulation(**keys, sampler=sampler, turn_every=0.1, warmup=100)
    laws.check(sim._sampler.parameters, Configuration(sim.positions, sim.diameters), 50, np.random.SeedSequence(1))
    for _ in range(20):
        sim.run(10)
        assert pairs_within((sim.positions, sim.sides, sim.diameters), 1.1)[2].min() > 1 - 1e-12


@pytest.mark.parametrize("box", ["2:1", "1:1.4", "1:4.1"])
def test_sites_leave_no_trace(box, monkeypatch):
    start = Simulation(1500, 0.7, box=box, sampler="metropolis", warmup=20).state()
    fast = Simulation.from_state(start)
    monkeypatch.setattr(sites, "has_sites", lambda _: False)
    plain = Simulation.from_state(start)
    assert (fast._sampler.sites is None, plain._sampler.sites is None) == (False, True)
    for sim in (fast, plain):
        sim.run(500)
    assert np.array_equal(fast.positions, plain.positions)


@pytest.mark.parametrize("keys", [{"eta": 0.6}, {"eta": 0.6, **GLASS}, {"rho": 0.8, **SOFT, **GLASS}], ids=str)
def test_a_sweep_is_N_events_along_each_side(keys):
    """The counts scatter by 1 %, and a mixture's rate is known to 2 %. A wrong tick would be 5 times off."""
    sim = Simulation(1000, **keys | {"box": "5:1"}, turn_every=40, warmup=200)
    for _ in "xy":
        before = sim.events
        sim.run(40)
        assert sim.events - before == pytest.approx(40_000, rel=0.05)


@pytest.mark.parametrize("keys", [{"box": "3:1"}, {"box": "1:40"}, {"box": "1:2.3", **GLASS}], ids=str)
def test_the_observables_go_by_each_side(keys):
    sim = Simulation(500, 0.66, **keys, warmup=50)
    found = {name: values[0] for name, values in sim.measure(["psi6", "structure_factor"], 1).items()}
    pairs, apart, _ = pairs_within((sim.positions, sim.sides, sim.diameters), 1.5)
    local = np.zeros(sim.N, complex)
    np.add.at(local, pairs, np.exp(6j * np.arctan2(apart[:, 1], apart[:, 0]))[:, None])
    assert found["psi6"] == pytest.approx(
        (local / np.bincount(pairs.ravel(), minlength=sim.N).clip(1)).mean(), abs=1e-9
    )
    frame = np.column_stack([sim.positions, sim.diameters]).T
    assert found["psi6"] == complex(*global_psi6(frame, sim._sampler.parameters.model))
    wave = np.exp(2j * np.pi * sim.positions[:, 0] / sim.sides[0]).sum()
    assert found["structure_factor"] == pytest.approx(abs(wave) ** 2 / sim.N, abs=1e-4)


@pytest.mark.parametrize("sampler", ["md", "metropolis"])
def test_soft_energy_and_diagonal_are_the_sums_over_all_pairs(sampler):
    sim = Simulation(200, rho=0.9, **SOFT, **GLASS, sampler=sampler, temperature=1.5, warmup=50)
    found = {name: x[0] for name, x in sim.measure(["energy", "pressure", "pressure_x", "pressure_y"], 1, 20).items()}
    _, apart, r = pairs_within((sim.positions, sim.sides, sim.diameters), 1.8)
    virials = (12 * r**-12) @ (apart**2 / (apart**2).sum(axis=1, keepdims=True))
    diagonal = 0.9 * (1 + virials / (sim.N * 1.5))
    assert found["energy"] == pytest.approx((r**-12 - 1.8**-12).sum() / sim.N, rel=1e-9)
    assert [found["pressure_x"], found["pressure_y"]] == pytest.approx(diagonal, rel=1e-9)
    assert found["pressure"] == pytest.approx(diagonal.mean(), rel=1e-6)  # dynamics sums whole numbers
