"""A paper's methods paragraph, from what a store holds."""

import collections
import itertools
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ffecmc_core import __version__
from ffecmc_core.models.soft import Soft
from ffecmc_core.settings.parameters import Parameters
from ffecmc_core.settings.table import KEYS
from ffecmc_core.stages.warmup import warming
from ffecmc_sweeps.commands.describing import (
    COLLECTIVE_SWAPS,
    Phrase,
    bonds_sentences,
    model_phrase,
    pressure_phrase,
    sampler_phrase,
    start_phrase,
    warmup_phrase,
)

from ..running.rounds.pruning import CLEARLY
from ..store.catalog import Catalog
from ..store.records import Record
from ..study.points import Point, as_text, in_order
from ..study.separation import WITNESS
from ..study.settings import Settings
from ..study.targets import BONDS, TAU, Targets, Z
from ..study.targets.allocation import WIDEST
from ..study.targets.lengths import SPACING

Saved = tuple[Point, Record]
Cite = Callable[[Sequence[str]], str]
_ESTIMATOR = (
    "Correlation times are τ_int = Δt (1 + 2 Σ ρ), with the autocovariances of the runs pooled, and summed in a "
    "tapered window that covers at least three decay times of their envelope. The error of τ_int is the larger of "
    "Bartlett's formula, widened for a skewed series, and the scatter between stretches of the series. That of a mean "
    "is the larger of √(variance × τ_int/length) and the error from the scatter of the runs. All errors are one "
    "standard error."
)


def _listed(words: Iterable[str], joint: str = "and") -> str:
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} {joint} {last}" if first else last


def _values(values: Iterable[Any]) -> str:
    texts = [as_text(value) for value in in_order(values)]
    return _listed(texts, "or") if len(texts) <= 6 else f"{texts[0]} to {texts[-1]} ({len(texts)} values)"


def _span(values: Iterable[float]) -> str:
    low, *_, high = (f"{value:,.0f}" if value >= 1000 else f"{value:.4g}" for value in sorted([*values] * 2))
    return low if low == high else f"{low} to {high}"


def subject(points: Sequence[Point]) -> str:
    """The models, in a phrase."""
    parameters = list(dict.fromkeys(point.parameters for point in points))
    models = list(dict.fromkeys(map(model_phrase, parameters)))
    text = "; ".join(models) if len(models) <= 4 else f"{len(models)} models, from {models[0]} to {models[-1]}"
    names = {"N": "N", "eta": "packing fraction η", "rho": "number density ρ", "temperature": "temperature T/ε"}
    held = {key: [value for p in parameters if (value := getattr(p, key))] for key in names}
    return f"{text}, at " + "; ".join(f"{names[key]} = {_values(values)}" for key, values in held.items() if values)


def known_sources(points: Iterable[Point]) -> str:
    """Where the points' equations of state were published."""
    sources = [
        source for model in dict.fromkeys(p.parameters.model for p in points) if (source := model.published_pressure)
    ]
    return _listed(sources) if sources else ""


def _chains(parameters: Sequence[Parameters]) -> str:
    times = {p.chain for p in parameters}
    endless = "were not restarted within a direction" if parameters[0].directions != "x" else "were never restarted"
    endless = "were never restarted" if parameters[0].entry.chain else endless
    if times == {"inf"}:
        return f"chains {endless}"
    shown = _values(f"{time} diameters" if time[-1].isdigit() else time for time in times - {"inf"})
    text = f"chains lasted {shown.replace('random', 'a random time up to')}"
    text += " (x L is the time in which a chain without a field extends over x sides of the box)" * (" L" in text)
    return text + f", or {endless}" * ("inf" in times)


def _settings(parameters: Sequence[Parameters], cited: Cite) -> Iterator[str]:
    """Clauses on the settings of one sampler, with "auto" spelled out."""
    used = parameters[0].entry.settings
    if any(p.h_ff != "0" for p in parameters):
        fields = _values(p.h_ff for p in parameters)
        text = f"the field was {fields if 'optimal' in fields else f'{fields} for each diameter'}"
        yield text + f", and lifted along lanes at most {_values(p.w_lane for p in parameters)} wide" * (
            "w_lane" in used
        )
    if any(p.h_side != "0" for p in parameters):
        yield f"a field across the chain was {_values(p.h_side for p in parameters)}"
    if "tau_chain" in used:
        yield _chains(parameters)
    if "turn_every" in used and parameters[0].directions != "x":
        yield f"the direction turned every {_values(p.turn_every for p in parameters)} sweeps"
    if "time_step" in used:
        yield f"the time step was {_values(p.step for p in parameters)} σ√(m/ε)"
    if redrawn := [p.redraw_every for p in parameters if p.redraw_every]:
        yield f"velocities were redrawn every {_values(redrawn)} sweeps"
    elif periods := [p.auto["redraw_periods"] for p in parameters if "redraw_periods" in p.auto]:
        yield f"velocities were redrawn every {_values(periods)} periods of the longest sound wave"
    if cut := [p for p in parameters if p.domains > 1]:
        yield (
            f"the box was cut into {_values(p.domains for p in parameters)} domains, at a random offset that was drawn "
            f"afresh about every {_values(p.auto['domain_period'] for p in cut)} sweeps, with the particles in a "
            "border of one contact distance standing still meanwhile"
        )
    if any(p.swaps for p in parameters):
        kinds = "species" if all(p.model.pairs.mixture for p in parameters) else "diameters"
        yield f"each particle had {_values(p.swaps for p in parameters)} trial swaps of {kinds} a sweep"
        if collective := [p for p in parameters if p.swap_move == "collective"]:
            either = "between random pairs or " * any(p.swaps and p.swap_move == "pair" for p in parameters)
            reach = _span(p.auto["swap_reach"] for p in collective)
            yield (
                f"swaps were {either}collective, a variant of{cited([COLLECTIVE_SWAPS])} in which each diameter in "
                f"rising order is tried with a random one that is up to {reach} diameters larger, or else the next"
            )
    elif any(p.model.is_mixed for p in parameters):
        yield "there were no swaps"


def _sampling(parameters: Sequence[Parameters], cited: Cite) -> Iterator[str]:
    samplers: dict[Phrase, list[Parameters]] = {}
    for p in parameters:
        samplers.setdefault(sampler_phrase(p), []).append(p)
    for k, (phrase, some) in enumerate(samplers.items()):
        opening = f"We {'also ' * bool(k)}sampled by {phrase.text}{cited(phrase.sources)}"
        yield f"{opening}: {'; '.join([f'a sweep is {phrase.sweep}', *_settings(some, cited)])}."
    if optimal := [p for p in parameters if "optimal" in p.h_ff + p.h_side]:
        known = (p.model.published_pressure if p.model.pressure_is_known else None for p in optimal)
        sources = _listed((f"taken from {source}" if source else "measured beforehand" for source in known), "or")
        yield f"The optimal field is βP times a lane's cross-section, with βP {sources}."


def _which(some: Sequence[Point], points: Sequence[Point]) -> str:
    """The values of as few keys as tell `some` of the points from the rest."""
    keys = [key for key, row in KEYS.items() if row.of_model]
    models, others = {point.parameters for point in some}, {point.parameters for point in points}
    for count in range(1, len(keys) + 1):
        for chosen in itertools.combinations(keys, count):
            label = operator.attrgetter(*chosen)
            if set(map(label, models)).isdisjoint(map(label, others - models)):
                if count == 1:
                    return f"{chosen[0]} = {_values(map(label, models))}"
                rows = (", ".join(map(as_text, row)) for row in sorted(set(map(label, models)), key=str))
                return f"({', '.join(chosen)}) = {_listed((f'({row})' for row in rows), 'or')}"
    return "the other settings"


def _starts(points: Sequence[Point]) -> str:
    """What the runs began from, and which points had which start."""
    by_start: dict[str, list[Point]] = {}
    for point in points:
        by_start.setdefault(start_phrase(point.parameters, point.start_as), []).append(point)
    if len(by_start) == 1:
        return next(iter(by_start))
    if points[0].settings.start_as == "both":
        return " and ".join(
            f"{text} ({'odd' if some[0].replica % 2 else 'even'} runs)" for text, some in by_start.items()
        )
    return "; and from ".join(f"{text} at {_which(some, points)}" for text, some in by_start.items())


def _runs(settings: Settings, saved: Sequence[Saved], cited: Cite) -> Iterator[str]:
    count = _span(collections.Counter(point.parameters for point, _ in saved).values())
    start = _starts([point for point, _ in saved])
    if settings.start:
        start = f"the configurations in {settings.start}, scaled to the box if need be"
        start += " and taken from the nearest temperature" * any(point.parameters.model.is_soft for point, _ in saved)
    runs = "one run" if count == "1" else f"{count} independent runs"
    yield f"Each point had {runs} (seed {settings.seed}), begun from {start}."
    if any(record.warmup_sweeps for _, record in saved):
        warm = [warming(p) for p in dict.fromkeys(point.parameters for point, _ in saved)]
        swapping = [p for p in warm if p.swaps]
        swaps = (f"{p.swaps:g}{' collective' * (p.swap_move == 'collective')}" for p in swapping)
        chains = _listed((one.text + cited(one.sources) for one in map(warmup_phrase, warm)), "or")
        if swapping:
            chains += f", and in mixtures {_listed(sorted(swaps), 'or')} trial swaps for each particle and sweep"
        yield f"Runs were warmed up by {_span(record.warmup_sweeps for _, record in saved)} sweeps of {chains}."
        sharing = "one model and number of domains" if any(p.domains > 1 for p in warm) else "one model"
        yield from [f"The settings of {sharing} shared their warm-up."] * settings.same_start
    else:
        yield "There was no warm-up."
    yield (
        f"Production lasted {_span(record.samples * point.sample_every for point, record in saved)} sweeps in each "
        f"run, with a sample every {_span(point.sample_every for point, _ in saved)} sweeps."
    )
    if stopped := [point for point, _ in saved if point.precision]:
        measured = {name: one for point in stopped for name, one in point.measured.items() if one.stationary}
        names = [name for name, one in measured.items() if one.relaxes] or list(measured)
        yield (
            f"A run was stopped once its first three quarters gave τ_int of {_listed(names)} with the relative error "
            f"{_values(point.precision for point in stopped)}."
        )


def _stopping(targets: Targets) -> Iterator[str]:
    errors = targets.errors
    goals = [f"the mean of {name} had the relative error {error:g}" for name, error in targets.means.items()]
    goals += [f"τ_int had the relative error {errors[TAU]:g}"] if TAU in errors else []
    goals += [f"the bond relaxation time had the relative error {errors[BONDS]:g}"] if BONDS in errors else []
    goals += [f"z had the error {errors[Z]:g}"] if Z in errors else []
    goals += [f"a point had {targets.configurations} independent configurations"] * bool(targets.configurations)
    if goals:
        yield f"Runs were extended in rounds, as far as was possible, until {_listed(goals)}."
    if Z in errors:
        yield (
            "Each round went to the sizes that lowered the error of z most for their cost, with no size's relative "
            f"error over {WIDEST} times another's."
        )
    if targets.configurations:
        yield (
            f"Configurations are the ends of the warm-ups, or at least {SPACING} times the slowest measured τ_int "
            "apart."
        )
    if targets.prune:
        yield (
            f"A setting was stopped while it was {CLEARLY:g} standard errors slower than the best, and its time is "
            "then given as a lower bound."
        )


def _measuring(settings: Settings, saved: Sequence[Saved], cited: Cite) -> Iterator[str]:
    names = [name for name in settings.observables if any(name in record.series for _, record in saved)]
    each = ((name, settings.observable(name)) for name in names if name != WITNESS or len(names) == 1)
    yield f"We measured {_listed(f'the {one.long_name}' if one.long_name != name else name for name, one in each)}."
    if having := [point for point, record in saved if "pressure" in record.series]:
        phrases = dict.fromkeys(pressure_phrase(point.parameters) for point in having)
        yield f"The pressure is from {_listed((one.text + cited(one.sources) for one in phrases), 'or')}."
        if len({point.parameters.density_label for point in having}) > 1 and (sources := known_sources(having)):
            yield f"It is compared with {sources}."


def _units(parameters: Sequence[Parameters]) -> Iterator[str]:
    models = list(dict.fromkeys(p.model for p in parameters))
    if others := [model for model in models if not model.pairs.mixture]:
        unit = "mean diameter" if any(model.is_mixed for model in others) else "diameter"
        yield f"The unit of length is the {unit}{' σ' * any(model.is_soft for model in others)}."
    if len(others) < len(models):
        yield "In a mixture of species, lengths and energies are in the units of its numbers."
    if errors := [model.table_error for model in models if isinstance(model, Soft) and model.table_error > 1e-15]:
        yield f"Potentials were sampled from piecewise cubic tables, within {max(errors):.0e} T of their functions."


def paragraph(catalog: Catalog, records: Sequence[Record | None], references: list[str]) -> str:
    """The paragraph, for the replicas that have samples. What it cites is added to `references`."""
    saved = [
        (point, record) for point, record in zip(catalog.points, records, strict=True) if record and record.samples
    ]
    if not saved:
        return "Nothing has been sampled yet."

    def cited(sources: Sequence[str]) -> str:
        references.extend(source for source in dict.fromkeys(sources) if source not in references)
        numbers = sorted(references.index(source) + 1 for source in sources)
        return f" [{', '.join(map(str, numbers))}]" * bool(numbers)

    points = [point for point, _ in saved]
    parameters = list(dict.fromkeys(point.parameters for point in points))
    versions = sorted(
        {found[1] for _, r in saved for text in r.versions if (found := re.search(r"ffecmc ([\w.]+)", text))}
    )
    texts = [
        f"We simulated {subject(points)}.",
        *_units(parameters),
        *_sampling(parameters, cited),
        *_runs(catalog.settings, saved, cited),
        *dict.fromkeys(text for grid in catalog.grids if grid.targets for text in _stopping(grid.targets)),
        *_measuring(catalog.settings, saved, cited),
        _ESTIMATOR,
    ]
    if not all(p.model.box.is_square for p in parameters):
        root = {2: "square root of its area", 3: "cube root of its volume"}[parameters[0].dimension]
        texts.append(
            f"Where the sides differ, a box's size L is the {root}, a wave or a chain time goes by the side along "
            "it, and the pressure is the mean of its parts along the axes."
        )
    if len({p.N for p in parameters}) > 1:
        texts.append(
            "The exponent z is from a weighted least-squares fit of ln τ_int against ln L, without the points that "
            "were not reliable; its error is widened by √(χ²/dof) where that exceeds 1."
        )
    if catalog.settings.frames_per_decade:
        texts.append(
            "τ_α is the time at which the self-scattering function at the peak of S(q) falls to 1/e, with the centre "
            "of mass taken out; its error is from a jackknife over stretches of the runs."
        )
        texts += bonds_sentences(parameters[0])
    analysed = f", and analysed with version {__version__}" * (versions != [__version__])
    texts.append(f"The simulations were run with ffecmc {_listed(versions or [__version__])}{analysed}.")
    return " ".join(texts).replace("every 1 sweeps", "every sweep")
