"""The soft event chains against their slow twin, event for event; and the arithmetic that they rest on."""

import numba
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pair_rules import shifted
from scipy import stats
from soft_twin import follow, hashed

from ffecmc_core import Simulation
from ffecmc_core.compiled.random_streams import minus_log
from ffecmc_core.compiled.roots import real_power
from ffecmc_core.compiled.vectors import put
from ffecmc_core.models.potentials import KINDS
from ffecmc_core.samplers.chains.soft.candidates import spans_of
from ffecmc_core.samplers.chains.soft.gains import free_path
from ffecmc_core.samplers.chains.soft.quick_paths import UNSURE, inverses_of, quick_path
from ffecmc_core.samplers.chains.soft.rings import Move
from ffecmc_core.settings.parameters import Parameters

GLASS = {"diameters": "power 2.219", "swaps": 0.3}


@pytest.mark.parametrize("events", [200, pytest.param(1500, marks=pytest.mark.verify)])
@pytest.mark.parametrize(
    "keys",
    [
        {"N": 400, "potential": "power 12", "rho": 0.9},
        {"N": 200, "potential": "power 7.5", "rho": 0.9, "h_ff": 0, **GLASS},
        {"N": 300, "potential": "wca", "rho": 0.8, "dimension": 3},
        {"N": 600, "potential": "lj", "rho": 0.7, "dimension": 3, "temperature": 0.8, "h_ff": -4},
        {"N": 200, "potential": "lj", "rho": 0.7, "temperature": 0.7, **GLASS},
        {"N": 200, "potential": "power 12", "rho": 0.9, "box": "2:1", **GLASS},
        pytest.param(
            {"N": 400, "potential": "lj", "rho": 0.7, "dimension": 3, "temperature": 0.8, "box": "1:2:1.3"},
            marks=pytest.mark.verify,  # it alone compiles this kernel
        ),
    ],
    ids=str,
)
def test_same_events_in_a_liquid(keys, events):
    sim = Simulation(**keys, seed=1, turn_every=0.2, tau_chain="0.1 sweeps", warmup=50)
    before, twin = sim.diameters, follow(sim, events)
    assert twin.events > events / 2
    assert (twin.from_behind > 5) == (keys["potential"] == "lj")
    assert (before != twin.diameters).any() == ("swaps" in keys)


@pytest.mark.verify  # it takes long to compile
@pytest.mark.parametrize(
    "keys",
    [{"h_side": "optimal"}, {"h_side": "optimal", "box": "1:2"}, {"h_side": -4, "h_ff": 0, "w_lane": 0.4, **GLASS}],
    ids=str,
)
def test_same_events_with_a_field_across_the_chain(keys):
    sim = Simulation(200, potential="power 12", rho=0.9, **keys, turn_every=0.2, tau_chain="0.1 sweeps", warmup=50)
    assert follow(sim, 600).side_lifts > 50


def test_same_events_in_a_gas_where_one_move_passes_a_neighbour_that_then_vetoes_it():
    assert follow(Simulation(100, rho=0.15, potential="lj", temperature=0.8, seed=1, warmup=50), 400).from_behind > 5


def test_same_events_with_more_candidates_than_the_working_space_holds():
    sim = Simulation(1800, rho=1, potential="lj", cutoff=6, dimension=3, temperature=2, seed=1, warmup=2)
    assert follow(sim, 40).events > 20


def test_a_slab_of_spheres_with_one_layer_of_columns_is_not_taken_for_disks():
    """Without its distance along z, a pair would seem to be on the shoulder already."""
    sim = Simulation(
        343, rho=0.5, potential="shoulder 1.5", dimension=3, box="4:4:1", directions="x", w_lane=1.2, warmup=5
    )
    assert sim._sampler._present[1].search.distinct == 0b111
    assert follow(sim, 300).events > 150


def test_disks_look_at_no_column_above_or_below():
    """There are none. Their places would lie outside the arrays, far enough in a large box to crash."""
    g, state = Simulation(400, rho=0.9, potential="power 12", warmup=2)._sampler._present

    @numba.njit
    def nine_firsts(g, search, firsts):
        put(firsts, 0, spans_of(g, search, Move(0, 0, 0, 0, 0, 1), False).firsts)

    nine_firsts(g, state.search, firsts := np.zeros(16, np.uint32))
    assert firsts[:9].tolist() == 3 * g.firsts[[0, 1, -2]].tolist()


def follow_a_small_box(swaps, events, seed, tight, **keys):
    """A `tight` box is exactly twice the cutoff."""
    assume(keys["potential"] != "power 200" or keys["rho"] < 1)  # nearly hard, and jammed in so small a box
    try:
        keys["swaps"] = swaps * (keys["diameters"] != "equal" and keys["directions"] != "x")
        if tight and keys["potential"] != "wca":
            model = Parameters.read(**keys | {"cutoff": 1.3}).model
            keys["cutoff"] = min(10, min(model.box.sides) / 2 / model.largest)
        Parameters.read(**keys)
    except ValueError:  # too small for the cutoff
        assume(False)
    follow(Simulation(warmup=30, seed=seed, **keys), events)


SMALL_BOXES = {
    "N": st.integers(20, 70),
    "dimension": st.sampled_from([2, 3]),
    "rho": st.sampled_from([0.03, 0.1, 0.4, 0.8, 1.1]),
    "potential": st.sampled_from(["power 6", "power 12", "power 200", "wca", "lj", "lj"]),
    "temperature": st.sampled_from([0.3, 1, 30]),
    "tight": st.booleans(),
    "diameters": st.sampled_from(["equal", "equal", "power 2.219", "binary 1.4"]),
    "swaps": st.sampled_from([0, 0.5]),
    "h_ff": st.sampled_from([0, "optimal", "2 optimal", -0.5]),
    "tau_chain": st.sampled_from(["auto", "inf", "0.54 L", "random 1 L", "0.1 sweeps"]),
    "directions": st.sampled_from(["all", "all", "xy", "x"]),
    "w_lane": st.sampled_from([1, 1, 0.3, 2.5, 1000]),
    "turn_every": st.sampled_from([0.3, 4]),
    "seed": st.integers(0, 2**32),
}


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(**SMALL_BOXES)
def test_same_events_in_small_boxes(**keys):
    follow_a_small_box(events=60, **keys)


@pytest.mark.verify
@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(**SMALL_BOXES, ratios=st.lists(st.sampled_from([1, 1, 1, 1.3, 2, 7]), min_size=3, max_size=3))
def test_same_events_in_many_small_boxes(ratios, **keys):
    follow_a_small_box(events=100, box=ratios[: keys["dimension"]], **keys)


def test_same_events_on_a_lattice_whose_rows_share_their_x():
    sites = np.random.default_rng(0).permutation(np.indices((10, 10)).reshape(2, -1).T)
    follow(Simulation(100, rho=1, potential="power 12", w_lane=10, positions=sites, tau_chain="0.1 sweeps"), 100)


@pytest.mark.parametrize("step", [1, 2, 64, 4096])
def test_the_budgets_of_neighbouring_numbers_are_independent(step):
    """Three at a time, for each of many keys: χ² over 16³ cells, at the level 10⁻⁴."""
    keys = np.random.default_rng(step).integers(2**64, size=2**19, dtype=np.uint64)
    cells = sum((hashed(np.array([1000 + k * step]), keys) >> 28) << (4 * k) for k in range(3))
    assert stats.chisquare(np.bincount(cells, minlength=16**3)).pvalue > 1e-4


@numba.njit
def both_paths(pair, inverses, rows, scale, length, T, attracts, paths):
    for k in range(len(rows)):
        ahead, across, u = rows[k]
        paths[k, 0] = quick_path(pair, inverses, ahead, across, scale, length, u, T, attracts)
        paths[k, 1] = free_path(pair, ahead, across, scale, length, T * minus_log(u), attracts)


@pytest.mark.parametrize("side", [4, 1000])
@pytest.mark.parametrize("T", [0.01, 1, 100])
@pytest.mark.parametrize("potential", ["power 3", "power 12", "power 200", "wca", "lj"])
def test_a_quick_path_is_the_very_same_or_unsure(potential, T, side):
    """Of 400,000 pairs, some are within 10⁻⁵ ticks of rounding the other way."""
    pair, tick = Parameters.read(N=1000, rho=0.5, potential=potential).model.pairs.potential, side / 2**32
    rng, n, length = np.random.default_rng(0), 400_000, int(0.5 / tick)
    r = np.sqrt(rng.uniform(pair.wall(10 * T), pair.cut, n))
    angles = rng.uniform(0, np.pi / (1 if pair.attracts else 2), n)
    rows = np.column_stack([np.rint(r * np.cos(angles) / tick), (r * np.sin(angles)) ** 2, rng.random(n)])
    both_paths(pair, inverses_of(pair), rows, tick**2, length, float(T), pair.attracts, paths := np.empty((n, 2), int))
    is_sure, vetoes = paths[:, 0] != UNSURE, paths[:, 1] < length
    assert (paths[is_sure, 0] == paths[is_sure, 1]).all()
    assert is_sure[vetoes].mean() > 0.5


def test_powers_in_plain_arithmetic():
    values = np.exp(np.random.default_rng(0).uniform(-2, 2, 10_000))
    for exponent in (-128, -3.75, -1 / 3, -1 / 128):
        assert real_power(values, exponent) == pytest.approx(values**exponent, rel=1e-13 * max(1, -exponent))


@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.shape])
def test_each_formula_keeps_to_its_contract(kind):
    """A further potential is tested by this too."""
    name = kind + " 9.5" * bool(KINDS[kind].argument)
    pair = (p := Parameters.read(N=1000, rho=0.5, potential=name)).model.pairs.potential
    s, h, shape = np.linspace(0.6, pair.cut, 200)[:-1], 1e-6, pair.shape
    energies, slopes = shape.energy(s), (shape.energy(s + h) - shape.energy(s - h)) / (2 * h)
    assert shape.virial(s, energies) == pytest.approx(-2 * s * slopes, rel=1e-6, abs=1e-6)
    assert ((slopes > 0) == (s > pair.well)).all()
    assert slopes.max() <= pair.steepest
    found = [(shape.inner if x < pair.well else shape.outer)(energy) for x, energy in zip(s, energies, strict=True)]
    assert found == pytest.approx(s, rel=1e-9)
    r = np.linspace(0.8, 3, 50)
    assert p.model.pair_energy(1.3 * r, 1.3) == pytest.approx(shifted(p, r), abs=1e-11)
