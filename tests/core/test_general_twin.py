"""The event chains of spheres and mixtures against their slow twin, event for event."""

import numpy as np
import pytest
from general_twin import GeneralTwin
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ffecmc_core import Simulation
from ffecmc_core.settings.parameters import Parameters

GLASS = {"diameters": "power 2.219", "swaps": 0.3}


def follow(sim, events, at_once=1):
    """Compare the two every few events. Gives the twin."""
    sampler = sim._sampler
    sampler.follow()
    twin, chain, ticks = GeneralTwin(sampler), sampler.chain[0], sampler.ticks(at_once / sim.N)
    for _ in range(events // at_once):
        sampler.advance(ticks)
        twin.advance(ticks)
        assert (sampler.events, chain["active"]) == (twin.events, twin.active)
    unwrapped = sampler.grid.to_ticks(sampler.positions) + sampler.images.astype(int) * twin.box
    assert unwrapped.tolist() == twin.ticks
    assert sim.diameters.tolist() == twin.diameters
    assert (int(chain["forward_high"]) << 40) + int(chain["forward_low"]) == twin.forward
    assert (int(chain["backward_high"]) << 40) + int(chain["backward_low"]) == twin.backward
    return twin


@pytest.mark.parametrize("N", [250, pytest.param(1500, marks=pytest.mark.verify)])
@pytest.mark.parametrize(
    "keys",
    [
        {"dimension": 3, "eta": 0.45},
        {"dimension": 3, "eta": 0.45, "h_ff": 0, "directions": "x"},
        {"dimension": 3, "eta": 0.55, **GLASS},
        {"eta": 0.75, **GLASS},
        {"eta": 0.75, "box": "2:1", **GLASS},
        {"dimension": 3, "eta": 0.5, "box": "2:1:3", **GLASS},
    ],
    ids=str,
)
def test_same_events_in_a_dense_fluid(N, keys):
    sim = Simulation(N, **keys, seed=1, turn_every=1.5, warmup=100)
    before, twin = sim.diameters, follow(sim, 6 * N)
    assert twin.events > 4 * N
    assert (before != twin.diameters).any() == ("swaps" in keys)


def follow_a_small_box(swaps, events, seed, **keys):
    try:
        keys["swaps"] = swaps * (keys["diameters"] != "equal" and keys["directions"] != "x")
        assume(Parameters.read(**keys).model.name != "disks")
    except ValueError:  # too small for its largest particle
        assume(False)
    follow(Simulation(warmup=30, seed=seed, **keys), events, at_once=5)


SMALL_BOXES = {
    "N": st.integers(20, 70),
    "dimension": st.sampled_from([2, 3, 3]),
    "eta": st.sampled_from([0.01, 0.03, 0.1, 0.3, 0.45, 0.55]),
    "diameters": st.sampled_from(["equal", "power 2.219", "binary 1.4", "binary 3 0.1"]),
    "swaps": st.sampled_from([0, 0.5]),
    "h_ff": st.sampled_from([0, "optimal", "2 optimal", 0.5]),
    "tau_chain": st.sampled_from(["auto", "inf", "0.54 L", "random 1 L", "0.1 sweeps"]),
    "directions": st.sampled_from(["all", "all", "xy", "x"]),
    "w_lane": st.sampled_from([1, 1, 0.3, 2.5, 1000]),
    "turn_every": st.sampled_from([0.3, 4]),
    "seed": st.integers(0, 2**32),
}


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(**SMALL_BOXES)
def test_same_events_in_small_boxes_and_sparse_lanes(**keys):
    follow_a_small_box(events=300, **keys)


@pytest.mark.verify
@settings(max_examples=600, deadline=None, derandomize=True, database=None)
@given(**SMALL_BOXES, ratios=st.lists(st.sampled_from([1, 1, 1, 1.3, 2, 7]), min_size=3, max_size=3))
def test_same_events_in_many_small_boxes(ratios, **keys):
    follow_a_small_box(events=1500, box=ratios[: keys["dimension"]], **keys)


@pytest.mark.verify  # it takes long to compile
@pytest.mark.parametrize(
    "keys",
    [{"h_side": "optimal"}, {"h_side": "optimal", "box": "1:2"}, {"h_side": -2, "h_ff": 0, "w_lane": 0.4}],
    ids=str,
)
def test_same_events_with_a_field_across_the_chain(keys):
    assert follow(Simulation(150, 0.7, **GLASS, **keys, turn_every=1, warmup=50), 1500).side_lifts > 100


def test_same_events_where_one_particle_dwarfs_the_others():
    sim = Simulation(400, 0.3, dimension=3, diameters="binary 5 0.005", swaps=0.1, turn_every=1, warmup=10)
    assert follow(sim, 1000, at_once=10).events > 300


@pytest.mark.parametrize("h_ff", [0, 1])
def test_a_tie_goes_to_the_lower_number(h_ff):
    """In this lattice a sphere meets four others at once, and several of a lane have one x."""
    cells = np.indices((4, 4, 4)).reshape(3, -1).T
    lattice = np.random.default_rng(0).permutation(np.concatenate([cells, cells + 0.5]))
    positions = lattice * Parameters.read(N=128, eta=0.45, dimension=3).L / 4
    sim = Simulation(128, 0.45, h_ff, "0.02 sweeps", dimension=3, w_lane=3, positions=positions)
    assert follow(sim, 300).ties > 20
