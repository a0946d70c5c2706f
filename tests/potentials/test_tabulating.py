"""Tables against their functions; text files as people save them; and what is refused."""

import math
from functools import partial

import numpy as np
import pytest
from pair_rules import gaussian, lj, shifted, terraces, turning_points, two_wells

from ffecmc_core import Simulation, pair_potential
from ffecmc_core.models import potentials
from ffecmc_core.simulation import parameters_from

DIGESTS = {
    "smooth 12": "78537fdf6790",
    "smooth 3.5": "3f2fb50a8d3f",
    "harmonic": "a86a36e785d2",
    "hertz": "de08b29be442",
    "yukawa 5": "b4b9af14d269",
    "yukawa 0": "cf8a5f67d222",
    "well 1.5": "bb76870169d3",
    "shoulder 1.2": "3501b45feea6",
}
NAMED = list(DIGESTS)


def parameters(potential, **keys):
    return parameters_from({"N": 1000, "rho": 0.3, "potential": potential} | keys)


@pytest.mark.parametrize("temperature", [0.001, 1, 1000])
@pytest.mark.parametrize("potential", [*NAMED, lj, gaussian, two_wells, terraces])
def test_a_table_is_within_a_millionth_of_the_temperature_wherever_particles_go(potential, temperature):
    model = (p := parameters(potential, temperature=temperature, rho=0.1)).model
    r = np.random.default_rng(0).uniform(1e-4, 1.1 * p.cutoff, 200_000)
    true = shifted(p, r)
    near = true < true.min() + 40 * temperature
    found = np.abs(model.pair_energy(r[near]) - true[near]).max() / temperature
    assert found <= 1.5 * model.table_error + 1e-11 / temperature
    assert model.table_error < 1e-6
    assert (model.pair_energy(r)[np.isinf(true)] == np.inf).all()


@pytest.mark.parametrize("potential", [lj, gaussian, two_wells, terraces, "smooth 12", "well 1.5", "shoulder 1.5"])
def test_the_two_sums_are_those_of_the_rises(potential):
    table = (p := parameters(potential)).model.pairs.potential
    r = np.sort([0.93, *turning_points(p)[turning_points(p) > 0.93], p.cutoff + 0.1])
    steps = np.diff(np.minimum(shifted(p, r), 1e30))
    assert table.outward(r[-1] ** 2) - table.outward(r[0] ** 2) == pytest.approx(steps.clip(0).sum(), abs=3e-5)
    assert table.repulsion(r[0] ** 2) == pytest.approx(-steps.clip(max=0).sum(), abs=3e-5)
    assert table.attracts == (steps > 0).any()


def test_the_named_tables_have_the_bits_that_stores_were_made_with():
    """Stores keep no copy of them. These digests must never change."""
    found = {name: potentials.tabulated(name, potentials.cutoff_of(name, None)).digest[:12] for name in NAMED}
    assert found == DIGESTS


def test_the_smooth_potential_has_the_published_coefficients():
    x, c = np.linspace(0.8, 1.25, 50), 1.25
    known = x**-12 - 28 / c**12 + 48 / c**14 * x**2 - 21 / c**16 * x**4
    assert parameters("smooth 12").model.pair_energy(x) == pytest.approx(known, abs=1e-8)


def test_what_a_table_finds_in_a_function():
    found = {one: parameters(one).model for one in (lj, gaussian, terraces, "well 1.5", "harmonic")}
    assert [model.features for model in found.values()] == [(), (), ("core", "jumps"), ("core", "jumps"), ()]
    assert (found[terraces].core, found[terraces].pairs.tabulated.jumps) == (0.9, pytest.approx([1.3, 1.6, 2]))
    assert found[gaussian].core == found[gaussian].closest == 0
    assert parameters(gaussian).cutoff == 2.2
    assert parameters(gaussian, cutoff=1.5).model.pair_energy(1.0) == pytest.approx(gaussian(1.0) - gaussian(1.5))
    assert parameters(lj).cutoff == 2.5


def test_a_kink_and_a_narrow_peak_need_no_declaring():
    def jagla(r):
        ramps = np.where(r < 1.72, 3.5 - 4.5 * (r - 1) / 0.72, np.minimum(0, -1 + (r - 1.72) / 0.7))
        return np.where(r < 1, np.inf, ramps + np.exp(-(((r - 2.0123) / 2e-4) ** 2)))

    r = np.linspace(1, 2.5, 100_001)
    assert parameters(jagla).model.pair_energy(r) == pytest.approx(jagla(r), abs=1e-7)


def raises(r):
    return 1 / r + unknown  # noqa: F821


def for_one_number(r):
    return math.exp(-r)


def hole(r):
    return np.where(abs(r - 1.5) < 0.01, np.nan, 1 / r)


def second_wall(r):
    return np.where(abs(r - 1.5) < 0.01, np.inf, 1 / r)


def pole(r):
    return 1 / (r - 1.51)


def step(r):
    return np.where(r < 1.3, 1.0, 0.0)


def cut_by_itself(r):
    return np.where(r < 2.5, lj(r), 0)


def collapses(r):
    return np.exp(-r) - r**-6.0


def single(r):
    return lj(r.astype(np.float32))


def ripples(r):
    return np.sin(1e5 * r)


def noisy(r):
    return np.random.default_rng().random(r.shape)


def forgets(r):
    np.exp(-r)


def constant(r):
    return 1.0


@pytest.mark.parametrize(
    ("function", "message", "line"),
    [
        (raises, "raised NameError", "return 1 / r + unknown"),
        (for_one_number, "write np.where for `if`", "return math.exp(-r)"),
        (hole, "not finite at r = 1.5.*outside its core: it gives nan", "return np.where"),
        (second_wall, "not finite at r = 1.5.*outside its core: it gives inf", "return np.where"),
        (pole, "at r = 1.5", "return 1 / (r - 1.51)"),
        (step, "jumps from 1 to 0 at r = 1.3, which is not among its `jumps`", "return np.where"),
        (cut_by_itself, "jumps from -0.01632 to 0 at r = 2.5.* to have it shifted", "return np.where"),
        (collapses, "particles would collapse", "return np.exp"),
        (single, "cannot be tabulated to 1e-06 T", "return lj"),
        (ripples, "varies too fast", "return np.sin"),
        (noisy, "gave two values for one distance", "return np.random"),
        (forgets, "returned None", "np.exp(-r)"),
        (constant, "not a real number for each", "return 1.0"),
    ],
)
def test_a_faulty_function_is_refused_with_its_own_line(function, message, line):
    with pytest.raises(ValueError, match=f"^potential: {function.__name__} .*{message}") as caught:
        parameters(function)
    assert "(test_tabulating.py, line " in str(caught.value)
    assert line in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"potential": "power 2.9"}, "the exponent: must be between 3 and 256"),
        ({"potential": "well"}, 'one such as .*"well 1.5"'),
        ({"potential": "square well"}, 'did you mean "well 1.5"'),
        ({"potential": "Kob-Andersen"}, 'did you mean "lj" with mixture = "kob-andersen"'),
        ({"potential": "hertz", "cutoff": 2}, "cutoff: 'hertz' always ends at 1"),
        ({"potential": "well 1.5", "sampler": "md"}, "'md' moves particles by their forces.*a hard core and jumps"),
        ({"potential": "well 1.5", "rho": 1.2}, "rho: .* packs the hard cores to eta = 0.94"),
        ({"potential": two_wells, "N": 20, "rho": 0.9}, "N: .* too small"),
        ({"potential": "missing.txt"}, "cannot read missing.txt"),
    ],
)
def test_keys_that_do_not_go_together(keys, message):
    with pytest.raises(ValueError, match=message):
        parameters(**keys)


def test_metropolis_has_no_pressure_where_a_virial_would_miss_a_part():
    sim = Simulation(100, potential="well 1.5", rho=0.4, sampler="metropolis", warmup=5)
    for name in ("pressure", "pressure_x"):
        with pytest.raises(ValueError, match="a virial misses a hard core and jumps"):
            sim.measure(name, 1)


def test_the_decorator_checks_its_arguments():
    with pytest.raises(ValueError, match="cutoff: must be between 1 and 10"):
        pair_potential(cutoff=0.5)
    with pytest.raises(TypeError, match="by name"):
        pair_potential(3.5)
    assert parameters(pair_potential(jumps=1.3)(lambda r: step(r))).model.features == ("jumps",)


def test_the_decorator_holds_through_wrappers_and_leaves_its_function_alone():
    def wide(r, a=1):
        return np.exp(-r * r / a)

    short, long = pair_potential(cutoff=2)(wide), pair_potential(cutoff=4)(wide)
    given = (
        short,
        long,
        wide,
        partial(long, a=2),
        np.vectorize(short),
        pair_potential(cutoff=3)(np.poly1d([1, 0]).__call__),
    )
    assert [parameters(one).cutoff for one in given] == [2, 4, 2.5, 4, 2, 3]
    assert parameters(partial(long, a=2)).potential == "wide(a=2)"


R = np.linspace(0.8, 2.5, 341)
ROWS = [(f"{r:.4f}", f"{u:.9e}") for r, u in zip(R, lj(R), strict=True)]


def lines(pattern, rows=ROWS, end="\n"):
    return "".join(pattern.format(r, u, k=k) + end for k, (r, u) in enumerate(rows, 1))


SAVED = {
    "numpy": ("# r U\n" + lines("{} {}")).encode(),
    "csv with a title": ("My potential\n\nr,U\n" + lines("{},{}", end="\r\n") + ",\r\n").encode("utf-8-sig"),
    "a German spreadsheet": ("r/σ;U/ε\n" + lines("{};{}").replace(".", ",")).encode("utf-16"),
    "tabs and decimal commas": lines("{}\t{}").replace(".", ",").encode(),
    "quoted decimal commas": lines('"{}","{}"').replace(".", ",").encode(),
    "pandas, with its index": (",r,energy\n" + lines("{k},{},{}")).encode(),
    "columns in another order": ("F,U,r\n" + lines("0,{1},{0}")).encode(),
    "LAMMPS": ("# DATE: now\n\nLJ\nN 341 R 0.8 2.5\n\n" + lines("{k} {} {} 0.0")).encode(),
    "with forces, from outside in": lines("{} {} 7.5", ROWS[::-1]).encode(),
    "a column of remarks": ("r,U,note\n" + lines("{},{},checked")).encode(),
    **{
        header: (header + "\n" + lines("{} 7.5 {}").replace(" ", "," if "," in header else " ")).encode()
        for header in (
            "r(nm),F,U(r)/kT",
            "r_ij,force,potential energy",
            "r,g,betaU",
            "# r [σ] F [ε/σ] U [ε]",
            "# columns: r F U",
        )
    },
    **{
        title: (title + "\n" + lines("{} {} 7.5")).encode()
        for title in ("# r U", "# U vs r", "σ = 1.0 ε = 1.0", "@ view 1 2 3")
    },
    "zeros in the core": ("0 0\n0.4 0\n0.795 0\n" + lines("{} {}")).encode(),
    "Fortran": lines("  {}  {}").replace("e", "D").encode(),
    "typeset signs": lines("{} {}").replace("-", "−").encode(),
    "inf in the core": ("0 nan\n0.4 inf\n0.79 Infinity\n" + lines("{} {}")).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_text_file_is_read_as_people_save_it(form, tmp_path):
    (path := tmp_path / "My table.txt").write_bytes(SAVED[form])
    p, r = parameters(str(path)), np.linspace(0.9, 2.6, 1000)
    assert (p.cutoff, p.model.core, p.model.features) == (2.5, 0.8, ())
    assert p.model.pair_energy(r) == pytest.approx(np.where(r < 2.5, lj(r) - lj(2.5), 0), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "energies", "features"),
    [
        ("1 -1\n1.5 -1\n1.5 0\n", [np.inf, -1, -1, 0], ("core", "jumps")),
        ("1 2\n1.3 2\n1.3 -1\n2 -1\n2 0", [np.inf, 2, -1, -1], ("core", "jumps")),
        ("0 2\n2 0\n", [1.5, 0.8, 0.6, 0.2], ()),
        ("".join(f"{k / 10} {3 - k / 10}\n" for k in range(1, 31)), [2.5, 1.8, 1.6, 1.2], ()),
        ("0 1\n1 1\n1.25 1\n1.35 0\n1.6 0\n2 0\n", [1, 1, 0, 0], ()),
    ],
    ids=["a square well", "two steps", "a ramp", "one row short of 0", "no overshoot"],
)
def test_cores_and_jumps_in_a_text_file(text, energies, features, tmp_path):
    (path := tmp_path / "u.dat").write_text(text)
    model = parameters(str(path)).model
    assert model.pair_energy([0.5, 1.2, 1.4, 1.8]) == pytest.approx(energies, abs=1e-8)
    assert model.features == features


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has 0 row"),
        ("1 2\n1.5 x\n2 0\n", "has '1.5 x' in line 2"),
        ("1 two\n1.5 1\n2 0\n", "has '1 two' in line 1"),
        ("r,U\nn/a,3\n1.5,1\n2,0\n", "has 'n/a,3' in line 2"),
        ("r,U\n#DIV/0!,3\n1.5,1\n2,0\n", "has '#DIV/0!,3' in line 2"),
        ("r,U\n,3\n1.5,1\n2,0\n", "has ',3' in line 2"),
        ("1 2\n1.5\n2 0\n", "line 2, which is no row of 2 numbers"),
        ("1 2\n2 1\n1.5 0\n", "r = 1.5 in line 3; the distances must be in order"),
        ("1 2\n1.5 nan\n2 0\n", r"not finite at r = 1.5, outside its core \(line 2\)"),
        ("1 2\n1.5 inf\n2 0\n", r"not finite at r = 1.5, outside its core \(line 2\)"),
        ("1 2\n1.5 1\n1.5 2\n1.5 3\n2 0\n", "three times"),
        ("r,F,W\n1,2,3\n2,0,0\n", "names its columns in line 1, but not one as r and one as U"),
        pytest.param("".join(f"{r} {12 * r**-13} {r**-12}\n" for r in R), "the force where U was expected", id="force"),
        ("1 -1\n1.5 -1\n", "is -1 up to its cutoff, so the shift would leave nothing"),
        ("3 2\n12 0\n", "ends at r = 12.*in units of σ"),
        ("\0\0\1", "is not text"),
    ],
)
def test_a_faulty_text_file_is_refused_with_its_line(text, message, tmp_path):
    (path := tmp_path / "u.dat").write_text(text)
    with pytest.raises(ValueError, match=message):
        parameters(str(path))
