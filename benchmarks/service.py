"""What Ray, the store and the command line cost. Run it with nothing else running, and the kernels compiled."""

import argparse
import contextlib
import json
import os
import select
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

COMMAND = [sys.executable, "-m", "ffecmc_sweeps"]


def timed(*command, rounds=1):
    def once():
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(rounds))


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True)


def run_command(folder, name, grid, run):
    (folder / f"{name}.toml").write_text(f"[grid]\n{grid}\n[run]\n{run}\n")
    return [*COMMAND, "run", folder / f"{name}.toml", "--store", folder / name]


def status(store):
    return json.loads(subprocess.run([*COMMAND, "status", store, "--json"], capture_output=True).stdout or "{}")


MEMORY = """
import psutil
from ffecmc_core import Simulation
def used(N):
    sim = Simulation(N, **{keys}, warmup=8)
    sim.measure("structure_factor", 4, 4)
    running = psutil.Process().memory_info().rss
    sim.state()
    return running, int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]) * 1024
base, _ = used(8000)
print(*(round((size - base) / 1e6) for size in used(10**6)))
"""


def memory(_):
    """At a million particles, above an interpreter that has run a small box."""
    for keys in ({"eta": 0.67}, {"eta": 0.4, "dimension": 3}):
        code = MEMORY.format(keys=keys)
        python(code.replace("10**6", "300_000"))  # it compiles
        print("{}: {} bytes a particle; {} at the peak, with the start and a state".format(keys, *python(code).split()))


def efficiency(folder, seconds=230):
    """A sweep of two replicas, against bare kernels side by side.

    The two take short turns, each frozen while the other runs, so that both meet the same noise.
    """
    bare = """
from ffecmc_core import Simulation
sim = Simulation(192**2, 0.67, warmup=8)
while True:
    print(flush=True)
    sim.run(40)
"""
    subprocess.run(
        run_command(folder, "compile", 'N = "192^2"\neta = 0.67', "sweeps = 4000\nwarmup = 8"),
        capture_output=True,
        check=True,
    )
    logs = [folder / name for name in "ab"]
    kernels = [psutil.Popen([sys.executable, "-c", bare], stdout=log.open("w")) for log in logs]
    while not all(log.stat().st_size for log in logs):
        time.sleep(0.01)
    time.sleep(3)
    sweeps = round(40 * logs[0].stat().st_size / 3 * seconds, -3)
    command = run_command(folder, "long", 'N = "192^2"\neta = 0.67\nreplicas = 2', f"sweeps = {sweeps}\nwarmup = 8")

    def send(processes, number):
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def turn(processes, seconds):
        start = time.perf_counter()
        send(processes, signal.SIGCONT)
        select.select([ended], [], [], seconds)
        send(processes, signal.SIGSTOP)
        return time.perf_counter() - start

    send(kernels, signal.SIGSTOP)
    before = statistics.mean(log.stat().st_size for log in logs)
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL)
    ended, family, ours, theirs = os.pidfd_open(driver.pid), [driver], 0, 0
    while True:
        ours += turn(family, 1)
        if driver.poll() is not None:
            break
        send(family := [driver, *driver.children(recursive=True)], signal.SIGSTOP)  # some may be new
        theirs += turn(kernels, 0.4)
    assert all(kernel.poll() is None for kernel in kernels), "a bare kernel has ended"
    send(kernels, signal.SIGKILL)
    assert driver.returncode == 0
    needed = sweeps * theirs / (40 * (statistics.mean(log.stat().st_size for log in logs) - before))
    print(f"{ours:.0f} s, where bare kernels need {needed:.0f} s: {100 * needed / ours:.1f} %")
    print(subprocess.check_output([*COMMAND, "plan", command[4]], text=True).splitlines()[-2])


MODELS = {
    "disks": "N = 4096\neta = 0.67",
    "spheres": "N = 4096\neta = 0.4\ndimension = 3",
    "mixed disks": "N = 4096\neta = 0.67\ndiameters = 'power 2.219'",
    "soft disks": "N = 4096\nrho = 0.9\npotential = 'power 12'",
}


def _until_first_sweep(folder, name, grid, python=sys.executable):
    """That is, until the first checkpoint of a warm-up that saves after every step."""
    command = run_command(folder, name, f"{grid}\nreplicas = 2", "sweeps = 1e6\nwarmup = 1e6\ncheckpoint_every = 0.01")
    start, cache = time.perf_counter(), {"FFECMC_CACHE": str(folder / f"cache of {name[:-1]}")}
    with subprocess.Popen(
        [python, *command[1:]], stderr=subprocess.DEVNULL, env=os.environ | cache, cwd=folder
    ) as driver:
        while not any((folder / name).glob("checkpoints/*/*.npz")):
            assert driver.poll() is None
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        driver.terminate()
    return seconds


def start(folder):
    for model, grid in MODELS.items():
        empty, *compiled = (_until_first_sweep(folder, f"{model}{k}", grid) for k in range(4))
        print(f"{model}: {statistics.median(compiled):.1f} s to the first sweep; {empty:.1f} s with an empty cache")


def first_start(folder):
    """With an empty cache, in turns with the version that the Python in OTHER_PYTHON has."""
    pythons = list(enumerate([sys.executable, os.environ["OTHER_PYTHON"]]))
    for model, grid in MODELS.items():
        times = [[_until_first_sweep(folder, f"{model}{k}{n}0", grid, one) for n, one in pythons] for k in range(3)]
        ours, other = map(statistics.median, zip(*times, strict=True))
        print(f"{model}: {ours:.1f} s against {other:.1f} s: {statistics.median(a / b for a, b in times):.2f}")


def _many(folder, replicas, run="sweeps = 200"):
    """The driver's time is counted from the first replica that it has saved to the analysis of the results."""
    grid, name = (
        f"N = {list(range(64, 114))}\neta = 0.5\nh_ff = [0, 'optimal']\nreplicas = {replicas // 100}",
        f"{replicas}",
    )
    shutil.rmtree(folder / name, ignore_errors=True)
    start, cpu, peak = time.perf_counter(), [], 0
    driver = psutil.Popen(run_command(folder, name, grid, run), stdout=subprocess.DEVNULL)
    while driver.poll() is None:
        total, peak = sum(driver.cpu_times()[:2]), max(peak, driver.memory_info().rss)
        if (folder / name / "points").exists() and driver.children():
            cpu.append(total)
        time.sleep(0.25)
    assert status(folder / name)["counts"]["done"] == replicas
    print(
        f"{replicas} replicas, {run}: {time.perf_counter() - start:.0f} s; the driver has {peak / 1e6:.0f} MB at most, "
        f"and takes {1e3 * (cpu[-1] - cpu[0]) / replicas:.2f} ms of CPU a replica; {1e3 * total / replicas:.2f} in all"
    )


def tiny(folder):
    _many(folder, 500)
    opening = f"""
import time
from ffecmc_sweeps import open_sweep
start = time.perf_counter()
open_sweep({str(folder / "500")!r})
print(time.perf_counter() - start)
"""
    print(f"status {timed(*COMMAND, 'status', folder / '500', rounds=5):.2f} s")
    print(f"open_sweep {float(python(opening)):.2f} s; {timed(sys.executable, '-c', opening, rounds=5):.2f} s in all")
    print(f"--help {timed(*COMMAND, '--help', rounds=5):.2f} s; plan {timed(*COMMAND, 'plan', 'demo', rounds=5):.2f} s")


def thousands(folder):
    _many(folder, 5000)


def thousands_in_rounds(folder):
    for target in ("tau = 0.05", "z = 0.1"):
        _many(folder, 5000, f"precision = {{{target}}}")


def checkpoints(folder):
    """The driver's load and an actor's memory in a long run, with rare and with frequent checkpoints."""
    for every in (60, 0.05):
        run = f"sweeps = 1e9\nsample_every = 1\ncheckpoint_every = {every}"
        driver = psutil.Popen(
            run_command(folder, f"{every}", "N = 256\neta = 0.5\nreplicas = 2", run), stderr=subprocess.DEVNULL
        )
        time.sleep(12)
        actor = next(child for child in driver.children(recursive=True) if child.name().startswith("ray::Worker"))
        cpu, size = sum(driver.cpu_times()[:2]), actor.memory_info().rss
        time.sleep(30)
        print(
            f"checkpoint_every = {every}: the driver uses {(sum(driver.cpu_times()[:2]) - cpu) / 0.3:.2f} % of a core;",
            end=" ",
        )
        print(f"an actor goes from {size / 1e6:.1f} to {actor.memory_info().rss / 1e6:.1f} MB")
        driver.terminate()
        driver.wait()


def stopping(folder):
    """From the signal to the exit, with unbroken chains at 512²."""
    run = "directions = 'x'\nsweeps = 1e8\nsample_every = 1000\nwarmup = 500"
    command = run_command(folder, "stop", "N = '512^2'\neta = 0.67\nreplicas = 2", run)
    for number in (signal.SIGINT, signal.SIGTERM) * 2:
        driver = subprocess.Popen(
            command, stderr=subprocess.DEVNULL, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
        )
        while not status(folder / "stop").get("events_per_second"):
            time.sleep(0.5)
        start = time.perf_counter()
        driver.send_signal(number)
        print(f"{number.name}: exit status {driver.wait()} after {time.perf_counter() - start:.2f} s")


def main():
    every = memory, start, first_start, efficiency, tiny, thousands, thousands_in_rounds, checkpoints, stopping
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
