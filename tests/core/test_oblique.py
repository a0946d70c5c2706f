"""Reflective, forward and Newtonian chains: against their slow twin, and against what they must conserve."""

import numpy as np
import pytest
from measuring import measure_until
from oblique_twin import ObliqueTwin
from witnesses import pairs_within

from ffecmc_core import Simulation
from ffecmc_core.checking import laws
from ffecmc_core.models import Configuration
from ffecmc_core.neighbours.verlet_lists import VerletLists

SAMPLERS = ["reflective", "forward", "newtonian"]
GLASS = {"diameters": "power 2.219", "swaps": 0.3}
BOXES = [
    {"N": 300, "eta": 0.7},
    {"N": 20, "eta": 0.7},
    {"N": 30, "eta": 0.03},
    {"N": 200, "eta": 0.76, "diameters": "power 2.219"},
    {"N": 200, "eta": 0.5, "diameters": "binary 5 0.05"},
    {"N": 250, "eta": 0.45, "dimension": 3},
    {"N": 20, "eta": 0.3, "dimension": 3},
    {"N": 250, "eta": 0.55, "dimension": 3, "diameters": "power 2.219"},
    {"N": 200, "eta": 0.7, "box": "2:1"},
    {"N": 40, "eta": 0.5, "box": "1:9"},
    {"N": 200, "eta": 0.45, "dimension": 3, "box": "1:3:2"},
]


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("box", BOXES, ids=str)
def test_same_collisions_as_the_twin(box, sampler):
    """The kernel stops 4e-9 of a flight short, and collisions magnify that: so stretches end soon after one."""
    sim, events = Simulation(**box, sampler=sampler, tau_chain="inf", warmup=50, seed=1), 0
    ours = sim._sampler
    for _ in range(40):
        sim.run(1.37)  # so that the lists have aged
        ours.take_tallies(1)
        twin, before = ObliqueTwin(sim), sim.events
        ours.advance(ticks := round(2**31 * (min(twin.collision()[0], sim.sides.min()) + 0.1)))
        twin.advance(time := ticks / 2**31)
        assert sim.events - before == twin.events
        assert abs((sim.positions - twin.x + sim.sides / 2) % sim.sides - sim.sides / 2).max() < 1e-5
        squared = (twin.v**2).sum(axis=1).mean() if sampler == "newtonian" else 1
        diagonal = ours.parameters.density * (1 + len(twin.virial) * twin.virial / (squared * time))
        pressures = ours.take_tallies(ticks)[: 1 + len(diagonal)]
        assert pressures == pytest.approx([diagonal.mean(), *diagonal], rel=1e-4)
        events += twin.events
    assert events > 20


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    "box",
    [
        {"N": 400, "eta": 0.72, "tau_chain": "random 1 L"},
        {"N": 150, "eta": 0.78, "redraw_every": 9, **GLASS},
        {"N": 150, "eta": 0.56, "dimension": 3, "tau_chain": "inf", **GLASS},
    ],
    ids=str,
)
def test_a_dense_run_may_be_split_and_restored_anywhere(box, sampler):
    """A restored one has other anchors and lists, and must not notice."""
    sim = Simulation(**box, sampler=sampler, warmup=300)
    laws.check(sim._sampler.parameters, Configuration(sim.positions, sim.diameters), 200, np.random.SeedSequence(1))


@pytest.mark.parametrize("keys", [{"eta": 0.3}, {"eta": 0.2, "diameters": "binary 1.4", "swaps": 2}], ids=str)
def test_lists_that_run_out_of_room_change_nothing(keys, monkeypatch):
    start = Simulation(600, **keys, sampler="newtonian", start_as="ordered", warmup=0)
    tight, room = Simulation.from_state(start.state()), start._sampler.verlet.lists.room
    tight.run(2000)
    allocate = VerletLists.allocate
    monkeypatch.setattr(VerletLists, "allocate", lambda *given: allocate(*given[:-1], 160))
    (roomy := Simulation.from_state(start.state())).run(2000)
    assert room < tight._sampler.verlet.lists.room < 160
    assert np.array_equal(tight.positions, roomy.positions)
    assert np.array_equal(tight.diameters, roomy.diameters)


@pytest.mark.parametrize("keys", [{}, {"dimension": 3, **GLASS}], ids=str)
def test_newtonian_chains_keep_energy_and_momentum_through_restarts_and_swaps(keys):
    sim = Simulation(200, 0.45, sampler="newtonian", tau_chain="1 L", seed=1, **keys)
    sim.run(1)
    velocities = sim._sampler.arrays["velocities"].reshape(200, -1)[:, : sim.positions.shape[1]]
    before, sizes = velocities.copy(), sim.diameters
    sim.run(600)
    assert not np.isclose(before, velocities).any()
    assert (velocities**2).sum() == pytest.approx((before**2).sum(), rel=1e-11)
    assert np.abs(velocities.sum(axis=0)).max() < 1e-10
    assert (sim.diameters != sizes).any() == bool(keys)


def test_velocities_are_drawn_afresh_when_asked():
    def memory(**keys):
        """Of the longest shear wave of the momentum, over one sweep."""
        sim, waves = Simulation(900, 0.5, sampler="newtonian", **keys), []
        for _ in range(2000):
            sim.run(1)
            vx = sim._sampler.arrays["velocities"][::2][sim._sampler.arrays["slots"]]
            waves.append(vx @ np.exp(2j * np.pi * sim.positions[:, 1] / sim.L))
        return (np.vdot(waves[1:], waves[:-1]) / np.vdot(waves, waves)).real

    assert memory() > 0.8
    assert abs(memory(redraw_every=1)) < 4 / (2 * 2000) ** 0.5


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_particles_are_followed_round_the_box(sampler):
    sim = Simulation(30, 0.2, sampler=sampler, dimension=3, warmup=0)
    sim._sampler.follow()
    path = [sim.run(0.05 / sim.N) or sim.positions + sim.L * sim._sampler.images for _ in range(6000)]
    assert np.abs(np.diff(path, axis=0)).max() < 0.2
    assert sim._sampler.images.any()


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("precision", [2e-3, pytest.param(3e-4, marks=pytest.mark.verify)])
@pytest.mark.parametrize(
    "box", [{"N": 108, "eta": 0.4, "dimension": 3}, {"N": 100, "eta": 0.7, **GLASS}], ids=["spheres", "mixture"]
)
def test_the_pressure_is_that_of_straight_chains(box, precision, sampler):
    sims = (Simulation(**box, sampler=name, seed=1) for name in (sampler, "ecmc"))
    (ours, error), (theirs, other) = (measure_until(sim, ["pressure"], precision, 2)["pressure"] for sim in sims)
    print(f"{ours:.4f} ± {error:.4f} against {theirs:.4f} ± {other:.4f}")
    assert abs(ours - theirs) < 4 * np.hypot(error, other)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("events", [2e6, pytest.param(3e8, marks=pytest.mark.verify)])
def test_no_overlap_after_many_events(events, sampler):
    sim = Simulation(1000, 0.8, sampler=sampler, tau_chain="inf", warmup=200, **GLASS)
    for _ in range(20):
        sim.run(events / 20 / sim.N)
        assert pairs_within((sim.positions, sim.L, sim.diameters), 1.1)[2].min() > 1 - 1e-12


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dimension": 1}, "does not exist in dimension 1"),
        ({"eta": None, "rho": 0.5, "potential": "wca"}, "soft disks"),
    ],
)
def test_other_models_are_refused(keys, message):
    with pytest.raises(ValueError, match=f"sampler: 'newtonian'.*{message}"):
        Simulation(**{"N": 30, "eta": 0.3, "sampler": "newtonian"} | keys)
