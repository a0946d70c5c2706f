"""Which changes to a user's code alter its digest, and their functions in a `Simulation`."""

import importlib
import linecache
import pickle
import re
import sys

import numba
import numpy as np
import pytest

from ffecmc_core import Simulation, observable
from ffecmc_core.own_code import Code

MINE = '''
import numpy as np
import beside
from more import twice
from ffecmc_core import observable

K = 2
TABLE = [1, 2]
TABLE[0] = 3
UNUSED = 5
NAMES = [f"{x!r:>{K}} {x}" for x in TABLE]


def wave(x):
    return np.cos(K * x)


@observable(units="1")
def mine(frame, power=2):
    """Its docstring."""
    k = wave(frame.positions).sum()  # a comment
    return twice(k) ** power * TABLE[0] + beside.offset() + 0 * len(NAMES)
'''
FILES = {
    "mine.py": MINE,
    "beside.py": "SHIFT = 7\ndef offset():\n    return SHIFT\ndef other():\n    return 8\n",
    "more.py": "def twice(x):\n    return x + x\n",
}
HARMLESS = [
    ("a comment", "another"),
    ("Its docstring", "Another"),
    ('units="1"', 'units="m", relaxes=True'),
    ("UNUSED = 5", "import math\nk = 1\ndef further(frame):\n    return math.pi * K"),
    ("np.cos(K * x)", "np.cos(\n        K*x)"),
    ("return 8", "return 9"),
    ("import observable", "import Sampler, observable"),
    ("UNUSED = 5", "print(TABLE)\nQ: float = 2 * K\nA, B = len(TABLE), K\nT = {}\nfor i in range(K):\n    T[i] = i"),
    ("def wave(x):", "def wave(x: np.ndarray) -> np.ndarray:"),
    ("UNUSED = 5", "if __name__ == '__main__' and False:\n    K = 3"),
]
CHANGES = [
    ("K = 2", "K = 3"),
    ("np.cos", "np.sin"),
    ("power=2", "power=3"),
    ("TABLE[0] = 3", "TABLE[0] = 4"),
    ("UNUSED = 5", "TABLE.reverse()"),
    (".sum()", ".mean()"),
    ("SHIFT = 7", "SHIFT = 0"),
    ("x + x", "x * x"),
]


def from_file(folder, old="", new=""):
    for name, text in FILES.items():
        (folder / name).write_text(text.replace(old, new) if old else text)
    return Code.of("mine.py:mine", folder)


def from_notebook(folder, old="", new=""):
    """All in one cell."""
    text = "\n".join(FILES.values()).replace("import beside\nfrom more import twice\n", "").replace("beside.", "")
    text, cell, names = text.replace(old, new) if old else text, "<cell>", {"__name__": "__main__"}
    linecache.cache[cell] = len(text), None, text.splitlines(keepends=True), cell
    exec(compile(text, cell, "exec"), names)
    return Code.of(names["mine"])


@pytest.mark.parametrize("make", [from_file, from_notebook])
@pytest.mark.parametrize("edit", HARMLESS + CHANGES, ids=str)
def test_the_digest_follows_what_the_function_does(make, edit, tmp_path):
    assert edit[0] in "".join(FILES.values())
    assert (make(tmp_path).digest == make(tmp_path, *edit).digest) == (edit in HARMLESS)


WAYS = [
    "from p import CFG\nCFG['r'] = @\ndef f(_): return CFG['r']",
    "def setup(k):\n    global K\n    K = k\nsetup(@)\ndef f(_): return K",
    "T = []\ndef fill(): T.append(@)\nfill()\ndef f(_): return T[0]",
    "T = []\ndef register(g): T.append(g)\n@register\ndef g(): return @\ndef f(_): return T[0]()",
    "import p\np.K = @\ndef f(_): return p.K",
    "import p\ncfg = p\ndef f(_): return cfg.EDITED",
    "from p import *\ndef f(_): return EDITED",
    "import functools\ndef per(g):\n    @functools.wraps(g)\n    def w(x): return g(x) * @\n"
    "    return w\n@per\ndef f(_): return 1",
    "import functools\n@functools.cache\ndef g(n): return g(n - 1) if n else @\ndef f(_): return g(2)",
    "import numba\n@numba.njit(cache=False)\ndef g(): return @\ndef f(_): return g()",
    "import numpy as np\n@np.vectorize\ndef g(x): return @\ndef f(_): return g(0)",
    "import numpy as np\nP = np.polynomial.Polynomial([@])\ndef f(_): return P(0)",
    "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass C: k: int\nc = C(@)\ndef f(_): return c.k",
    "K = @\nclass C:\n    def k(self): return K\ndef f(_): return C().k()",
    "g = [0, lambda: 1, lambda: 2][@]\ndef f(_): return g()",
]


@pytest.mark.parametrize("text", WAYS)
@pytest.mark.parametrize("as_object", [False, True])
def test_a_value_is_followed_however_it_gets_there(text, as_object, tmp_path, monkeypatch):
    def code(value):
        (folder := tmp_path / str(value)).mkdir()
        (folder / "p.py").write_text(f"CFG = {{}}\nEDITED = {value if 'EDITED' in text else 0}")
        (folder / "mine.py").write_text(re.sub(r"@(?![a-z])", str(value), text))
        if not as_object:
            return Code.of("mine.py:f", folder)
        monkeypatch.syspath_prepend(folder)
        try:
            return Code.of(importlib.import_module("mine").f)
        finally:  # as on a worker
            sys.path.remove(str(folder))
            for name in ("mine", "p"):
                sys.modules.pop(name, None)

    one, two = code(1), code(2)
    assert (one.load()(None), two.load()(None)) == (1, 2)
    assert one.digest != two.digest


def test_packing_leaves_the_users_class_alone():
    names = {"__name__": "__main__", "STEP": 1}
    exec("class Walk:\n    def step(self): return STEP", names)
    first = Code.of(names["Walk"])
    assert first.load()().step() == 1
    assert Code.of(names["Walk"]).digest == first.digest
    names["STEP"] = 2
    assert names["Walk"]().step() == Code.of(names["Walk"]).load()().step() == 2


def test_an_objects_fault_has_its_line():
    def bad(frame):
        return frame.position

    with pytest.raises(ValueError, match=r"test_own_code.py, line \d+: return frame.position"):
        Simulation(30, 0.3, warmup=0).measure(Code.of(bad).load(), 1)


def test_numbas_cache_is_left_alone(tmp_path):
    (tmp_path / "mine.py").write_text("import numba\n@numba.njit(cache=True)\ndef f(x): return x")
    assert Code.of("mine.py:f", tmp_path).load()(3) == 3
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


def test_the_digest_does_not_depend_on_the_python(tmp_path):
    """Nor on the release: another value would refuse every user's unchanged code."""
    assert from_file(tmp_path).digest[:16] == "98200f8f13a5a0cf"


def test_code_runs_without_its_files_and_no_script_replaces_a_library(tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit('the wrong module')")
    sent = pickle.dumps(from_file(tmp_path))
    for file in tmp_path.iterdir():
        file.unlink()
    sim = Simulation(30, 0.3, warmup=5)
    [found] = sim.measure(pickle.loads(sent).load(), 1)["mine"]
    assert found == (2 * np.cos(2 * sim.positions).sum()) ** 2 * 3 + 7


@pytest.mark.parametrize("keys", [{}, {"directions": "x"}, {"sampler": "md"}, {"dimension": 1}], ids=str)
def test_a_function_sees_the_positions_and_cannot_alter_the_trajectory(keys):
    def spoils(frame):
        frame.positions[:] = frame.diameters[:] = 0
        return 0

    def sees(frame):
        return frame.positions * frame.diameters[:, None]

    watched, plain = (Simulation(50, 0.5, warmup=5, **keys) for _ in range(2))
    found = watched.measure([spoils, "pressure", sees], 5, every=3)
    for k in range(5):
        assert found["pressure"][k] == plain.measure("pressure", 1, every=3)["pressure"][0]
        assert np.array_equal(found["sees"][k], plain.positions)


def test_a_compiled_function_is_taken():
    @observable
    @numba.njit
    def first(frame):
        return frame.positions[0, 0] / frame.L

    sim = Simulation(30, 0.3, warmup=5)
    assert sim.measure(first, 2)["first"][-1] == sim.positions[0, 0] / sim.L
