"""The one table of a simulation's keys. The study file, `Simulation`, the Dataset, `plan` and the manual read it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..models import mixtures, potentials
from ..models.box import label as box_label
from ..models.domains import MOST as MOST_DOMAINS
from . import sampler_registry, spelling
from .keys import key, keys_of


@dataclass(frozen=True, kw_only=True)
class Keys:
    """The value of each key, in its one spelling. `Parameters` adds what follows from them."""

    sampler: str = key(
        sampler_registry.label,
        '`"ecmc"`, `"metropolis"`, `"md"`; for hard disks and spheres `"reflective"`, `"forward"` or `"newtonian"`; '
        'or [your own](own-code.md#a-sampler) as `"FILE.py:Class"`. [Each has its use]'
        "(../results/beyond.md#which-sampler). Settings that mean nothing to a sampler make no further points",
        "ecmc",
        section="grid",
        axis="if named",
        long_name="sampler",
        words="algorithm method dynamics move moves integrator",
    )
    N: int = key(
        lambda value: spelling.count(value, 20, 4096**2),
        "The number of particles: 20 to 4096², or to 128³ for spheres. It need not be a square or a cube",
        section="grid",
        axis="always",
        long_name="number of particles",
        of_model=True,
        words="particles n_particles num_particles number atoms n_atoms disks spheres size system_size L box_size",
    )
    eta: float | None = key(
        spelling.packing_fraction,
        "The packing fraction of hard particles, from 0.01: to 0.88 for disks and 0.72 for spheres ([as crystals]"
        "(#boxes) above 0.75 and 0.6), to 0.83 and 0.64 if they are mixed (0.87 and 0.67 from "
        '`"power 1.5"` up), and to 0.99 for rods',
        None,
        section="grid",
        axis="if named",
        long_name="packing fraction η",
        of_model=True,
        unset="",
        words="phi φ ϕ η packing packing_fraction area_fraction volume_fraction density",
    )
    rho: float | None = key(
        lambda value: spelling.within(value, 0.001, 100),
        "The number density, in place of `eta`. Soft potentials need it; hard particles take either",
        None,
        section="grid",
        axis="if named",
        long_name="number density ρ",
        units="diameter^-d",
        of_model=True,
        unset="",
        words="ρ density number_density",
        example=0.9,
    )
    potential: str = key(
        potentials.label,
        '`"hard"`; one of the [named potentials](potentials.md#named-potentials), such as `"power 12"`, `"lj"`, '
        '`"hertz"` or `"well 1.5"`; or [your own](potentials.md#your-own-function), as `"FILE.py:function"` or a '
        "text file",
        "hard",
        section="grid",
        axis="if named",
        long_name="pair potential",
        of_model=True,
        words="interaction pair pair_style pair_potential force_field",
    )
    cutoff: float | None = key(
        lambda value: spelling.within(value, 1, 10),
        "Where the potential is cut and shifted, in pair diameters. The box must be at least twice as long",
        None,
        section="grid",
        axis="if named",
        long_name="cutoff",
        units="pair diameter",
        of_model=True,
        unset="the potential's own",
        instead=lambda _: 1.0,
        words="rc r_cut r_cutoff cut range",
        example=1.8,
    )
    temperature: float | None = key(
        lambda value: spelling.within(value, 0.001, 1000),
        "The temperature in ε, for soft potentials only",
        None,
        section="grid",
        axis="if named",
        long_name="temperature",
        units="ε",
        of_model=True,
        unset="1",
        instead=lambda _: 1.0,
        words="T kT kBT temp beta",
        example=1,
    )
    diameters: str = key(
        spelling.diameters,
        '`"binary 1.4"`: equal numbers of two sizes in that ratio. `"binary 1.4 0.35"`: 35 % large. `"power 2.219"`: '
        "the quantiles of a density ∝ d⁻³, with that ratio of largest to smallest. A ratio is at most 10",
        "equal",
        section="grid",
        axis="if named",
        long_name="distribution of the diameters",
        of_model=True,
        words="sigma radius radii sizes size_ratio polydispersity",
    )
    mixture: str = key(
        mixtures.label,
        "In place of `diameters`, [species](potentials.md#mixtures-of-species) with σ and ε for each pair: "
        '`"kob-andersen"`, or the name of a table `[mixtures.NAME]`',
        mixtures.NONE,
        section="grid",
        axis="if named",
        long_name="mixture of species",
        of_model=True,
        words="species composition types fractions epsilon",
        unset="not set",
        example="kob-andersen",
    )
    nonadditivity: float = key(
        lambda value: spelling.within(value, -1, 1),
        "The ε in σᵢⱼ = ½ (σᵢ + σⱼ)(1 − ε ∣σᵢ − σⱼ∣), for hard or soft particles of unlike diameters. From −1 to 1",
        0.0,
        section="grid",
        axis="if named",
        long_name="non-additivity",
        of_model=True,
        words="nonadditive additivity",
    )
    box: str = key(
        box_label,
        'The [shape of the box](#boxes): `"square"` (or `"cube"`); the ratios of its sides, x first, as in `"2:1"` or '
        '`"1:1:3"`; or `"triangular"`, which a perfect triangular lattice of N disks fits',
        "square",
        section="grid",
        axis="if named",
        long_name="shape of the box",
        of_model=True,
        words="aspect aspect_ratio shape box_shape cell sides Lx Ly Lz",
    )
    swaps: float = key(
        lambda value: spelling.within(value, 0, 100),
        "Trial exchanges of two diameters, for each particle and sweep. They are not counted as events",
        0.0,
        section="grid",
        axis="if named",
        long_name="swap trials for each particle and sweep",
        unused=0.0,
        words="p_swap swap_probability swap_rate exchange",
    )
    swap_move: str = key(
        lambda value: spelling.keyword(value, ("pair", "collective")),
        'Which two particles a swap tries: any `"pair"`; or for hard particles the next two in a `"collective"` '
        "[cascade](algorithms.md#swaps), which is two to four times faster in a dense glass former",
        "pair",
        section="grid",
        axis="if named",
        long_name="swap move",
        unused="pair",
        words="cswap collective swap_type swap_kind swap_rule",
    )
    h_ff: str = key(
        spelling.field,
        'The factor field: a number per diameter, `"optimal"` (P × the lane\'s cross-section), '
        'or a multiple such as `"0.9 optimal"`. With a soft potential a plain number may be negative',
        "optimal",
        section="grid",
        axis="always",
        long_name="factor field",
        unused="0",
        comes_to=lambda p: p.values().h_ff,
        words="h field factor_field ff",
    )
    h_side: str = key(
        spelling.field,
        "For straight chains of disks, [a field across the chain](algorithms.md#the-field-across-the-chain), "
        "spelled like `h_ff`. A negative one lifts the other way",
        "0",
        section="grid",
        axis="if named",
        long_name="field across the chain",
        unused="0",
        comes_to=lambda p: p.strength("h_side", p.model.pressure),
        words="side_field transverse_field",
    )
    tau_chain: str = key(
        spelling.chain_time,
        'The time of a chain: a distance, or such as `"0.54 L"`, `"4 sweeps"`, `"random 1 L"` or `"inf"`',
        "auto",
        section="grid",
        axis="always",
        long_name="chain time",
        unused="auto",
        comes_to=lambda p: p.values().tau_chain,
        words="chain chain_length chain_time ell tau",
    )
    w_lane: float = key(
        lambda value: spelling.within(value, 0.1, 1e5),
        "The widest lane allowed, from 0.1. Across a side S the lanes, which for spheres are tubes, "
        "are S/⌈S/`w_lane`⌉ wide",
        1.0,
        section="grid",
        axis="if named",
        long_name="widest lane allowed",
        units="diameter",
        dim="w_lane_max",
        unused=1.0,
        comes_to=lambda p: p.lane_width,
        words="lane lane_width width w_lane_max",
    )
    time_step: str = key(
        lambda value: spelling.label(step) if (step := spelling.auto_or(value, 1e-6, 1)) else "auto",
        'The time step of `"md"` with a soft potential, in σ√(m/ε). '
        "[Its error](algorithms.md#with-a-soft-potential) grows as its square",
        "auto",
        section="grid",
        axis="if named",
        long_name="time step",
        unused="auto",
        comes_to=lambda p: p.step,
        words="dt delta_t step step_size",
    )
    domains: int = key(
        lambda value: spelling.count(value, 1, MOST_DOMAINS),
        'For `"newtonian"` and `"metropolis"` with hard particles: into how many [domains](domains.md) the box is cut, '
        "so that several cores can work on it. The number of cores changes no result",
        1,
        section="grid",
        axis="if named",
        long_name="number of domains",
        unused=1,
        words="threads cores cpus n_threads num_threads ranks mpi parallel subdomains decomposition",
    )
    dimension: int = key(
        lambda value: spelling.count(value, 1, 3),
        "2 for disks, 3 for spheres, or 1 for rods on a ring, which have only event chains",
        2,
        section="grid",
        of_model=True,
        words="d dim dims n_dim dimensionality",
    )
    directions: str = key(
        lambda value: spelling.keyword(value, ("all", "xyz", "xy", "x")),
        'The directions that event chains take in turn: `"xyz"`, `"xy"` or `"x"`. The others are frozen after the '
        "warm-up, as in section III of the paper",
        "all",
        unused="all",
        words="axes",
    )
    turn_every: float = key(
        lambda value: spelling.auto_or(value, 1e-3, 1e6),
        "Sweeps in a *leg*: the direction turns at the first chain end after it. One value may also stand under [run], "
        "and then holds for the whole store",
        4.0,  # the least CPU time per independent sample (docs/results/speed.md)
        section="grid",
        axis="if named",
        also_shared=True,
        long_name="length of a leg",
        units="sweeps",
        unused=4.0,
        words="leg leg_length",
    )
    redraw_every: float | None = key(
        lambda value: spelling.auto_or(value, 1e-3, 1e12),
        'Sweeps between new velocities. For `"md"`, a quarter period of the longest sound wave (soft: half); for '
        '`"newtonian"`, never',
        None,
        unused=None,
        words="thermostat refresh resample",
    )

    @property
    def written(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in KEYS}


KEYS = keys_of(Keys)


def with_one_spelling(values: Mapping[str, Any]) -> dict[str, Any]:
    """Values of the keys, with those that the others leave no room for at their fixed values."""
    if values.get("swaps") == 0:
        values = {**values, "swap_move": KEYS["swap_move"].unused}
    if values["dimension"] == 1 or values["directions"] == "x":
        return {**values, "directions": "x", "turn_every": KEYS["turn_every"].unused}
    if values["directions"] == "all":
        return {**values, "directions": "xyz"[: values["dimension"]]}
    return dict(values)
