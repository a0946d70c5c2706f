"""CPU time per independent sample of the structure factor, at η = 0.67: what the defaults are chosen by."""

import argparse
import time

import xarray as xr

from ffecmc_analysis import correlation_time
from ffecmc_core import Simulation


def measure(side, sweeps, every=2, **settings):
    sim = Simulation(side**2, 0.67, seed=1, **settings)
    sim.measure("structure_factor", 1 + int(sweeps / 50 / every), every)  # the longest wave is the last to warm up
    events, start = sim.events, time.process_time()
    series = sim.measure("structure_factor", int(sweeps / every), every)["structure_factor"]
    seconds, sweeps = time.process_time() - start, (sim.events - events) / sim.N
    tau = correlation_time(xr.DataArray(series, {"sample_spacing": sweeps / len(series)}, "sample"))
    value, error = tau.tau_int.item(), tau.tau_int_err.item()
    print(
        f"{side}² sample_every={every} {settings}: τ_int = {value:.1f} ± {error:.1f} sweeps,",
        f"{1e9 * seconds / sweeps / sim.N:.1f} ns an event, {1e3 * value * seconds / sweeps:.4g} ms a sample",
        "" if tau.reliable else "(too short)",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", choices=["turn_every", "sample_every", "chains", "large_field", "large_plain"])
    parser.add_argument("--chain", default="0.54 L", help="for large_plain: the best of the scan `chains`")
    options = parser.parse_args()
    if options.scan == "turn_every":
        for turn_every in (2, 3, 4, 6, 8):
            measure(64, 400_000, turn_every=turn_every)
    elif options.scan == "sample_every":
        for every in (0.25, 1, 2, 4, 32):
            measure(64, 200_000, every)
    elif options.scan == "chains":
        for chain in ("0.15 L", "0.3 L", "0.54 L", "0.8 L", "1.5 L", "3.1 L"):
            measure(64, 200_000, 4, h_ff=0, tau_chain=chain)
    elif options.scan == "large_field":
        measure(512, 20_000)
    else:
        measure(512, 60_000, 16, h_ff=0, tau_chain=options.chain)


if __name__ == "__main__":
    main()
