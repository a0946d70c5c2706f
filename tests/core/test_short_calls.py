"""No call of a kernel holds much work, whatever the settings; and where the calls end changes no bit."""

import types

import numpy as np
import pytest

from ffecmc_core import Sampler, Simulation
from ffecmc_core.observables import energy
from ffecmc_core.samplers import pace
from ffecmc_core.samplers.chains.columns import chains as columns
from ffecmc_core.samplers.chains.oblique import chains as oblique
from ffecmc_core.samplers.chains.soft import chains as soft
from ffecmc_core.samplers.costs import event_nanoseconds
from ffecmc_core.samplers.md import dynamics
from ffecmc_core.samplers.md import soft as soft_md
from ffecmc_core.settings.parameters import Parameters
from ffecmc_core.stages import pilot

MIXED = {"diameters": "binary 1.2", "swaps": 3}
SOFT = {"potential": "power 12", "rho": 0.8}


@pytest.mark.parametrize(
    "keys",
    [
        {"eta": 0.5},
        {"eta": 0.3, "dimension": 3},
        {"eta": 0.5, "dimension": 1},
        {"eta": 0.5, "sampler": "forward"},
        SOFT,
    ],
)
def test_the_cost_of_an_event_includes_very_short_chains(keys):
    """`plan` and the length of a call both go by it. No restart takes less than a few nanoseconds."""
    p = Parameters.read(N=64, **keys, tau_chain=1e-6)
    restarts = p.guessed_values.sweep_time / p.N / 1e-6
    assert restarts < event_nanoseconds(p) < 1000 * restarts


@pytest.mark.parametrize(
    ("keys", "module", "name", "value"),
    [
        ({"eta": 0.4}, columns, "MOST_TRIALS", 7),
        ({"eta": 0.4, "sampler": "md"}, dynamics, "MOST_TRIALS", 7),
        ({"eta": 0.4, "sampler": "newtonian"}, oblique, "MOST_TRIALS", 7),
        (SOFT, soft, "_CALL_NANOSECONDS", 2000),
        (SOFT | {"sampler": "md"}, soft_md, "_PAIRS_IN_A_CALL", 100),
        (SOFT | {"sampler": "metropolis"}, energy, "_PAIRS_IN_A_CALL", 100),
    ],
)
def test_swaps_and_sums_in_pieces_give_the_same_bits(monkeypatch, keys, module, name, value):
    def run():
        sim = Simulation(64, **keys, **MIXED, warmup=10)
        return [sim.measure("pressure", 20, 3)["pressure"], sim.positions, sim.diameters]

    whole = run()
    monkeypatch.setattr(module, name, value)
    assert all(map(np.array_equal, run(), whole))
    assert (np.diff(whole[2]) < 0).any()  # some were accepted


def test_the_pilot_runs_in_short_calls(monkeypatch):
    advance, excess = soft.SoftChains.advance, []

    def noted(self, ticks):
        excess.append(ticks / self.ticks_per_call)
        advance(self, ticks)

    monkeypatch.setattr(soft.SoftChains, "advance", noted)
    pilot.measured(Parameters.read(N=100, potential="power 11", rho=0.7).model)
    assert 0 < max(excess) <= 1


def test_a_cold_gas_that_condenses_is_not_called_jammed():
    sim = Simulation(N=64, rho=0.001, potential="lj", temperature=0.03, warmup=300, seed=1)
    assert sim.measure("energy", 20, 100)["energy"].mean() < -0.03  # pairs are bound, with a very short free path


@pytest.mark.parametrize("slowness", [0.5, 30, 3000])
def test_calls_keep_short_when_the_estimate_is_wrong(monkeypatch, slowness):
    """On a clock of the test's own."""
    clock, estimate, lasted = [0.0], 10**9, []
    monkeypatch.setattr(pace, "time", types.SimpleNamespace(thread_time=lambda: clock[0]))
    calls = pace.Pace(estimate, adapts=True)
    for k in range(40):
        lasted.append(calls.ticks / estimate * pace.CALL_SECONDS * (slowness if k < 20 else 3000))
        with calls.timing(calls.ticks):
            clock[0] += lasted[-1]
    assert max(lasted[:20]) < 0.25
    assert lasted[19] >= min(slowness, 1) * pace.CALL_SECONDS
    assert max(lasted[21:]) < 0.25  # one slow call tells of a change


def test_an_untimed_sampler_costs_as_much_in_a_large_box():
    class Still(Sampler):
        def start(self, positions, seed):
            self.arrays = {"xy": positions}

        def advance(self, ticks):
            pass

        @property
        def positions(self):
            return self.arrays["xy"]

    small, large = (Simulation(N, 0.3, sampler=Still, warmup=0)._sampler.ticks_per_call for N in (64, 200**2))
    assert small == large == 2500
