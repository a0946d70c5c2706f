"""Running the C++ codes on one of our configurations. docs/results/speed.md says what their binaries must do."""

import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from ffecmc_core import Simulation
from ffecmc_core.samplers.chains.disks.arrows import look_beyond


def _printed(pattern, command, folder):
    output = subprocess.run(
        command, cwd=folder, check=True, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
    ).stdout
    return float(re.search(pattern, output)[1])


def historic_disks(binary, positions, L, eta, folder):
    """A function that runs HistoricDisks once and gives the events a second that it reports."""
    side = str(math.isqrt(len(positions)))
    np.savetxt(folder / "start.txt", positions / L - 0.5, fmt="%.17g")
    command = [Path(binary).resolve(), side, side, str(eta), "0", "10", "square", "unused", "start.txt"]
    return lambda: _printed(r"events per hour: (\S+)", command, folder) / 3600


def _write_graph(path, positions, eta):
    sim = Simulation(len(positions), eta, h_ff=0, directions="x", positions=positions)
    graph, numbers = sim._sampler.graph, sim._sampler.numbers
    for slot in range(len(positions)):
        look_beyond(graph, sim._sampler.layout.strips, np.uint64(slot))
    slots = (graph.nodes.reshape(-1, 4)[:, 1:] & np.uint64((1 << (64 - graph.grid.bits)) - 1)) // 4
    ahead = np.empty((len(positions), 3), int)
    ahead[numbers] = numbers[slots]
    path.write_text("".join(" ".join(str(j) for j in row if j != i) + "\n" for i, row in enumerate(ahead)))


def para_spheres(binary, prune, positions, L, eta, folder):
    """The same for ParaSpheres. With `prune`, the path of its pruning script, it gets a pruned graph."""
    positions = positions[np.lexsort((positions[:, 0], positions[:, 1] // 1))]  # it keeps this order in memory
    data = folder / "Data.run"
    data.mkdir()
    np.savetxt(data / "configuration.dat", positions / L - 0.5, fmt="%.17g")
    (data / "info.dat").write_text(f"N {len(positions)}\nsigma {0.5 / L:.17g}\nLogKmax 1\nChainLength 1\n")
    (data / "active1.dat").write_text("0\n")
    _write_graph(data / "G3_1.dat", positions, eta)
    _write_graph(data / "G3_-1.dat", positions * [-1, 1], eta)
    if prune:
        subprocess.run([sys.executable, Path(prune).resolve()], cwd=data, check=True, capture_output=True)
    (data / "constraints.dat").write_text((data / ("G_pruned4s.dat" if prune else "G3_1.dat")).read_text())
    command = [Path(binary).resolve(), "comparison", "1"]
    return lambda: _printed(r"events per hour: (\S+)", command, data) / 3600


def postlhc(binary, positions, L, folder):
    """The same for postlhc: hard spheres, or disks of "power 12". Its last report is on the run itself."""
    np.savetxt(folder / "coords.dat", positions, fmt="%.17g")
    np.savetxt(folder / "periods", [L] * positions.shape[1], fmt="%.17g")
    distance = max(2, 200_000 // len(positions))  # for each particle
    model = {
        3: "mono3d load . inter hardsphere diameter 1",
        2: "mono2d load . inter truncipl exponent 12 strength 1 cutoff 1.8",
    }
    command = [Path(binary).resolve(), *f"stor {model[positions.shape[1]]} snap 1 snap_disp {distance}".split()]

    def rate():
        log = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stderr
        return float(re.findall(r"events_per_hour (\S+)", log)[-1]) / 3600

    return rate


def edmd(binary, positions, L, folder):
    """The same for EDMD, in collisions a second."""
    rows = "".join(f"a {x:.17g} {y:.17g} {z:.17g} 0.5\n" for x, y, z in positions)
    (folder / "init.sph").write_text(f"{len(positions)}\n{L:.17g} {L:.17g} {L:.17g}\n{rows}")
    return lambda: _printed(r"collisions per second: (\S+)", [Path(binary).resolve()], folder)
