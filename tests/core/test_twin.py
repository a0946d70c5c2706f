"""The compiled kernel against its slow twin, event for event."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from twin import Twin, fraction, generators

from ffecmc_core import Simulation
from ffecmc_core.compiled import random_streams
from ffecmc_core.samplers.chains.disks.arrows import look_beyond
from ffecmc_core.settings.parameters import Parameters


def follow(sim, events):
    """Compare the two about once an event. Gives the twin."""
    sampler = sim._sampler
    twin, chain = Twin(sampler), sampler.chain[0]
    ticks = min(sampler.ticks(1 / sim.N), twin.leg_time * twin.pace)
    for _ in range(events):
        sampler.advance(ticks)
        twin.advance(ticks)
        assert (sampler.events, sampler.numbers[chain["active"]]) == (twin.events, twin.active)
    assert (sampler.grid.to_ticks(sampler.positions) == np.mod(twin.ticks, twin.box)).all()
    assert (int(chain["forward_high"]) << 40) + int(chain["forward_low"]) == twin.forward
    assert (int(chain["backward_high"]) << 40) + int(chain["backward_low"]) == twin.backward
    return twin


@pytest.mark.parametrize("h_ff", [0, "optimal"])
@pytest.mark.parametrize("directions", ["xy", "x"])
def test_same_events_in_a_dense_fluid(h_ff, directions):
    twin = follow(Simulation(300, 0.67, h_ff, directions=directions, seed=1, turn_every=2), 3000)
    assert twin.events > 2500


@pytest.mark.parametrize("h_ff", [0, "optimal"])
def test_same_events_beyond_the_horizons(h_ff):
    sim = Simulation(150, 0.6, h_ff, directions="x", seed=1)
    arrows = sim._sampler.graph.nodes.reshape(-1, 4)[:, 1:]
    at_first = np.count_nonzero(arrows % 2)
    follow(sim, 50 * sim.N)
    assert np.count_nonzero(arrows % 2) < at_first / 2 > 5


@pytest.mark.parametrize("eta", [0.2, 0.67])
def test_no_horizon_lies_beyond_the_collision_that_it_stands_for(eta):
    sampler = Simulation(4000, eta, directions="x", warmup=20)._sampler
    g = sampler.graph
    nodes, tag = g.nodes.reshape(-1, 4), np.uint64(2 ** (64 - g.grid.bits) - 1)

    def free_paths():
        return (g.nodes[nodes[:, 1:] & tag] + nodes[:, 1:] - nodes[:, :1]) & ~tag

    is_horizon, before = nodes[:, 1:] % 2 == 1, free_paths()
    for slot in np.arange(len(nodes), dtype=np.uint64):
        look_beyond(*sampler.layout, slot)
    assert is_horizon.sum() > 100
    assert not (nodes[:, 1:] % 2).any()
    assert (before < free_paths())[is_horizon].all()


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    N=st.integers(20, 90),
    eta=st.sampled_from([0.01, 0.03, 0.1, 0.3, 0.5, 0.67, 0.72, 0.75]),
    h_ff=st.sampled_from([0, "optimal", "2 optimal", 0.5]),
    tau_chain=st.sampled_from(["auto", "inf", "0.54 L", "random 1 L", "0.1 sweeps"]),
    directions=st.sampled_from(["xy", "x"]),
    w_lane=st.sampled_from([1, 1, 0.3, 2.5, 1000]),
    turn_every=st.sampled_from([0.3, 4]),
    seed=st.integers(0, 2**32),
)
def test_same_events_in_small_boxes_and_sparse_lanes(**arguments):
    follow(Simulation(warmup=50, **arguments), 400)


RECTANGLES = [
    {"N": 300, "eta": 0.67, "box": "2:1"},
    {"N": 300, "eta": 0.67, "box": "1:2.7", "h_ff": 0},
    {"N": 72, "eta": 0.85, "box": "triangular", "warmup": 0},
    {"N": 60, "eta": 0.6, "box": "17:1", "tau_chain": "random 1 L"},
    {"N": 40, "eta": 0.03, "box": "1:200", "h_ff": 0},
    *(
        pytest.param({"N": 150, "eta": 0.6, "box": "3:1"} | keys, marks=pytest.mark.verify)  # each compiles anew
        for keys in ({"w_lane": 2.5}, {"directions": "x"}, {"h_side": "optimal"})
    ),
]


@pytest.mark.parametrize("keys", RECTANGLES, ids=str)
def test_same_events_in_a_rectangle(keys):
    assert follow(Simulation(**{"warmup": 50} | keys, turn_every=0.7), 1500).events > 500


@pytest.mark.verify
@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(
    N=st.integers(20, 90),
    eta=st.sampled_from([0.01, 0.1, 0.3, 0.5, 0.67]),
    box=st.sampled_from(["2:1", "1:2", "1:1.0001", "5:1", "1:13", "300:1"]),
    h_ff=st.sampled_from([0, "optimal", 0.5]),
    tau_chain=st.sampled_from(["auto", "random 1 L", "0.1 sweeps"]),
    directions=st.sampled_from(["xy", "xy", "x"]),
    w_lane=st.sampled_from([1, 1, 0.3, 2.5, 1000]),
    seed=st.integers(0, 2**32),
)
def test_same_events_in_many_small_rectangles(seed, **keys):
    try:
        sim = Simulation(warmup=50, turn_every=0.5, seed=seed, **keys)
    except ValueError as error:
        assume("too thin" not in str(error) and "fit no lattice" not in str(error))
        raise
    follow(sim, 400)


SIDEWAYS = [
    {"N": 200, "eta": 0.67, "h_side": "optimal", "turn_every": 1},
    {"N": 200, "eta": 0.67, "h_side": -3, "h_ff": 0, "turn_every": 1, "w_lane": 0.3},
    {"N": 30, "eta": 0.03, "h_side": 0.3, "directions": "x"},
    {"N": 40, "eta": 0.5, "h_side": "optimal", "w_lane": 1000},
]


@pytest.mark.parametrize("keys", SIDEWAYS, ids=str)
def test_same_events_with_a_field_across_the_chain(keys):
    assert follow(Simulation(**keys, warmup=50), 1500).side_lifts > 100


@pytest.mark.parametrize("w_lane", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_same_events_for_a_cluster_on_the_corner_of_the_box(seed, w_lane):
    rng = np.random.default_rng(seed)
    cluster = (np.indices((6, 6)).reshape(2, -1).T - 2.5) * 1.05 + rng.uniform(-0.02, 0.02, (36, 2))
    follow(Simulation(36, 0.05, 1.0, positions=cluster, seed=seed, w_lane=w_lane, turn_every=0.5), 600)


def test_a_lone_disk_lifts_to_itself_across_the_whole_box():
    L = Parameters.read(N=20, eta=0.01).L
    apart = np.stack([np.linspace(0, 30, 20), (np.arange(20) + 0.3) * L / 20], axis=1)
    twin = follow(Simulation(20, 0.01, 1.0, directions="x", positions=apart), 300)
    assert twin.forward == 0
    assert twin.backward == twin.events * twin.box > 0


@pytest.mark.parametrize("mean", [1e9, 1e15])
def test_waits_are_exponential_times_from_numpys_own_generators(mean):
    streams, waits = random_streams.seeded(np.random.SeedSequence(5)), random_streams.room_for_waits()
    *many, _ = generators(streams)
    random_streams.fill_waits(streams, waits, mean)
    exact = [-mean * np.log(fraction(many[k % len(many)])) for k in range(random_streams.WAITS)]
    assert np.abs(waits[: len(exact)] - exact).max() < 0.5 + 2e-12 * mean  # rounding to ticks, and the series
