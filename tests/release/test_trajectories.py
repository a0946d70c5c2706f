"""Every sampler of the release of format 2 keeps its bits, on every model and on every CPU."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trajectories
from measuring import AARCH64, PLAIN_SSE2
from trajectories import HUGE, LARGE, MODELS, SMALL

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "trajectories.json").read_text())


def pinned(model, N):
    return {name: digest for name, digest in PINNED.items() if name.startswith(f"{model}: {N}, ")}


def test_all_37_pairs_are_pinned_in_both_boxes_and_each_setting_shows():
    for N in (SMALL, LARGE):
        runs = [(model, name.split(", ")[1]) for model in MODELS for name in pinned(model, N)]
        assert len({run for run in runs if run[1] != "warm-up"}) == 37
    assert len(set(PINNED.values())) == len(PINNED)


@pytest.mark.parametrize(("model", "N"), [*((model, N) for model in MODELS for N in (SMALL, LARGE)), ("disks", HUGE)])
def test_a_run_has_the_bits_of_the_release(model, N):
    assert trajectories.digests(model, [N]) == pinned(model, N)


@pytest.mark.parametrize("model", MODELS)
def test_a_state_that_the_release_saved_goes_on_as_it_did_there(model):
    with np.load(HERE / "states.npz") as file:
        for name, digest in pinned(model, SMALL).items():
            state = {key.partition("/")[2]: file[key] for key in file if key.startswith(f"{name}/")}
            assert trajectories.second_half(name, state) == digest, name


def printed_by(python, **environment):
    return json.loads(subprocess.check_output([python, HERE / "trajectories.py"], env=os.environ | environment))


@pytest.mark.verify
@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86-64")
def test_plain_sse2_gives_the_same_bits():
    assert printed_by(sys.executable, **PLAIN_SSE2) == PINNED


@pytest.mark.verify
@pytest.mark.skipif(not AARCH64.exists(), reason="`make verify` makes this Python, given qemu-user-static and apt")
def test_aarch64_gives_the_same_bits():
    assert subprocess.check_output([AARCH64, "-c", "import os; print(os.uname().machine)"]) == b"aarch64\n"
    assert printed_by(AARCH64) == PINNED
