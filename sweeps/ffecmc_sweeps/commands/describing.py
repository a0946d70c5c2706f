"""Models and samplers in the words of a paper's methods section, with what to cite for them."""

import math
from typing import NamedTuple

from ffecmc_core.models.potentials import KINDS
from ffecmc_core.models.soft import Soft
from ffecmc_core.settings.parameters import Parameters
from ffecmc_core.stages.warmup import prelude_sweeps

from .potentials import shape_of, species_of

FACTOR_FIELD = "A. C. Maggs and W. Krauth, Phys. Rev. E 105, 015309 (2022)"
COLLECTIVE_SWAPS = "F. Ghimenti, L. Berthier and F. van Wijland, arXiv:2402.06585 (2024)"
_CHAINS = "E. P. Bernard, W. Krauth and D. B. Wilson, Phys. Rev. E 80, 056704 (2009)"
_FACTORS = "M. Michel, S. C. Kapfer and W. Krauth, J. Chem. Phys. 140, 054116 (2014)"
_FORWARD = "M. Michel, A. Durmus and S. Sénécal, J. Comput. Graph. Stat. 29, 689 (2020)"
_NEWTONIAN = "M. Klement and M. Engel, J. Chem. Phys. 150, 174108 (2019)"


class Phrase(NamedTuple):
    text: str
    sources: tuple[str, ...] = ()
    sweep: str = ""
    """For a sampler: what its sweep is."""


def _potential(model: Soft) -> str:
    pairs, table = model.pairs, model.pairs.tabulated
    if pairs.own:
        return f"the potential {pairs.name} (digest {pairs.own.digest[:16]}; {shape_of(model)}) with no tail correction"
    name, *numbers = pairs.name.split()
    formula, own = KINDS[name].formula.format(*numbers), " of each pair" * model.is_mixed
    if table and KINDS[name].cutoff is None:
        return formula
    return f"{formula}, cut and shifted at {pairs.cutoff:.5g} σ{own * (not pairs.is_plain)} with no tail correction"


def model_phrase(p: Parameters) -> str:
    """All but the number of particles and their density."""
    shape, box = {1: ("rods", "on a ring"), 2: ("disks", "square"), 3: ("spheres", "cube")}[p.dimension]
    if p.box != "square":
        ratios = (
            "that a perfect triangular lattice fits" if p.box == "triangular" else f"with sides in the ratio {p.box}"
        )
        box = f"{'rectangle' if p.dimension == 2 else 'cuboid'} {ratios}"
    kind, *numbers = p.diameters.split()
    text = f"{'soft' if p.model.is_soft else 'hard'} {shape}"
    if mixture := p.model.pairs.mixture:
        text += f" of {species_of(mixture, p.model.is_soft)}"
    elif kind == "binary":
        text += f" of two diameters in the ratio {numbers[0]} ({100 * float([*numbers, '0.5'][1]):g} % large)"
    elif kind == "power":
        text += f" with diameters distributed as d⁻³ (the largest {numbers[0]} times the smallest)"
    else:
        text = f"equal {text}"
    if p.nonadditivity:
        sign = "−" if p.nonadditivity > 0 else "+"
        text += f", non-additive as σᵢⱼ = ½ (σᵢ + σⱼ)(1 {sign} {abs(p.nonadditivity):g} |σᵢ − σⱼ|),"
    if isinstance(p.model, Soft):
        text += f" with {_potential(p.model)},"
    return f"{text} {box if p.dimension == 1 else f'in a periodic {box}'}"


def sampler_phrase(p: Parameters) -> Phrase:
    if p.own_code:
        return Phrase(f"the sampler {p.sampler} (digest {p.own_code.digest[:16]})", sweep="N of its events")
    if p.sampler == "ecmc":
        sources, lifts = (_CHAINS, *(_FACTORS,) * p.model.is_soft), p.h_ff != "0" or p.h_side != "0"
        events = ("vetoes" if p.model.is_soft else "collisions") + " and lifts" * lifts
        text = f"straight event-chain Monte Carlo along {' and '.join(p.directions)}".replace("x and y and", "x, y and")
        text += " with a factor field" if lifts else " without a factor field"
        return Phrase(text, (*sources, *(FACTOR_FIELD,) * lifts), f"N {events}")
    if p.sampler == "md" and p.model.is_soft:
        return Phrase("molecular dynamics (velocity Verlet)", sweep="a time step")
    return {
        "md": Phrase("event-driven molecular dynamics", sweep="N collisions"),
        "metropolis": Phrase("local Metropolis Monte Carlo, with a step tuned before production", sweep="N trials"),
        "reflective": Phrase("reflective event chains", (_CHAINS,), "N collisions"),
        "forward": Phrase("forward event chains", (_FORWARD,), "N collisions"),
        "newtonian": Phrase("Newtonian event chains", (_NEWTONIAN,), "N collisions"),
    }.get(p.sampler, Phrase(f"the sampler {p.sampler}", sweep="N of its events"))


def warmup_phrase(warming: Parameters) -> Phrase:
    if warming.domains > 1:
        prelude = f"after up to {prelude_sweeps(warming, math.inf):g} with the optimal factor field"
        return Phrase(f"Newtonian event chains in the point's domains, {prelude}", (_NEWTONIAN, FACTOR_FIELD))
    return Phrase("event chains with the optimal factor field", (FACTOR_FIELD,))


def start_phrase(p: Parameters, start_as: str) -> str:
    return {
        "exact": "an exact equilibrium sample",
        "tiles": "copies of a smaller, equilibrated box",
        "ordered": "a lattice",
        "disordered": "random positions, pushed apart",
    }[p.start(start_as)]


def pressure_phrase(p: Parameters) -> Phrase:
    """Where the sampler takes it from."""
    if p.own_code:
        return Phrase(f"the tally of {p.sampler}")
    if p.sampler != "ecmc":
        return Phrase("the virial of the forces" if p.model.is_soft else "the virial of the collisions")
    return Phrase("the excess displacement of the chains at their events", (_FACTORS,))


def bonds_sentences(p: Parameters) -> list[str]:
    """How the bond relaxation time is found. Only disks have one."""
    return [
        "The bond relaxation time is found in the same way from the correlation in time of each disk's ψ₆, over its "
        "neighbours within 1.5 times the mean of the two diameters (for soft disks, 1.5 times ρ^(−1/2))."
    ] * (p.dimension == 2)
