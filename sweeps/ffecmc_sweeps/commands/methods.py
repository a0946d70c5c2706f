"""A paper's methods paragraph, from what a store holds."""

import collections
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ffecmc_core import __version__
from ffecmc_core.describing import FACTOR_FIELD, model_phrase, sampler_phrase
from ffecmc_core.parameters import Parameters

from ..store.catalog import Catalog
from ..store.records import Record
from ..study.points import Point, as_text, in_order
from ..study.settings import AXES

Saved = tuple[Point, Record]
_ESTIMATOR = (
    "Correlation times are τ_int = Δt (1 + 2 Σ ρ), with the autocovariances of the runs pooled, and summed in a "
    "tapered window that covers at least three decay times of their envelope. The error of τ_int is the larger of "
    "Bartlett's formula and the scatter between stretches of the series. That of a mean is √(variance × τ_int/length), "
    "or the scatter of the runs where they differ by more. All errors are one standard error."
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
    """Of the equations of state."""
    sources = [
        source for model in dict.fromkeys(p.parameters.model for p in points) if (source := model.published_pressure)
    ]
    return _listed(sources) if sources else ""


def _settings(parameters: Sequence[Parameters]) -> list[str]:
    """As they came out, of the samplers that use them."""

    def used(key: str) -> list[Parameters]:
        return [p for p in parameters if key in p.entry.settings]

    texts = []
    if any(p.h_ff != "0" for p in used("h_ff")):
        texts.append(f"The field was h_ff = {_values(p.h_ff for p in used('h_ff'))}")
        texts[-1] += ", where optimal is βP times a lane's cross-section" * ("optimal" in texts[-1])
    if lanes := [p.w_lane for p in used("w_lane") if p.h_ff != "0"]:
        texts[-1] += f"; the lanes' width was at most {_values(lanes)}"
    if chains := used("tau_chain"):
        texts.append(f"The chain time was {_values(p.chain for p in chains)}")
        texts[-1] += ", where x L is the time in which a chain without a field extends over x box sides" * (
            " L" in texts[-1]
        )
        texts[-1] += "; inf means that a chain is not restarted within a direction" * any(
            p.chain == "inf" for p in chains
        )
    if legs := [p.turn_every for p in used("turn_every") if p.directions != "x"]:
        texts.append(f"The direction turned every {_values(legs)} sweeps")
    if steps := [p.step for p in used("time_step")]:
        texts.append(f"The time step was {_values(steps)} σ√(m/ε)")
    if redrawn := [p.redraw_every for p in used("redraw_every") if p.redraw_every]:
        texts.append(f"Velocities were redrawn every {_values(redrawn)} sweeps")
    elif periods := [p.auto["redraw_periods"] for p in used("redraw_every") if "redraw_periods" in p.auto]:
        texts.append(f"Velocities were redrawn every {_values(periods)} periods of the longest sound wave")
    for key in ("swaps", "h_side"):
        if any(getattr(p, key) != AXES[key].default for p in used(key)):
            texts.append(f"The {AXES[key].long_name}: {_values(getattr(p, key) for p in used(key))}")
    return [f"{text}." for text in texts]


def _lengths(catalog: Catalog, saved: Sequence[Saved], cited: str) -> list[str]:
    settings, counts = catalog.settings, collections.Counter(point.parameters for point, _ in saved)
    start = {"auto": "", "both": " from ordered and disordered starts in turn"}.get(
        settings.start_as, f" from {settings.start_as} starts"
    )
    start = f" from the configurations in {settings.start}" if settings.start else start
    shared = " The settings of one model shared their warm-up." * settings.same_start
    count = _span(counts.values())
    replicas = "one run" if count == "1" else f"{count} independent runs"
    texts = [f"Each point had {replicas}{start}, with the seed {settings.seed}."]
    if any(record.warmup_sweeps for _, record in saved):
        swaps = " and swaps" * any(point.parameters.model.is_mixed for point, _ in saved)
        length = _span(record.warmup_sweeps for _, record in saved)
        chains = f"event chains with the optimal factor field {cited}{swaps}"
        texts.append(f"Runs were warmed up by {length} sweeps of {chains}.{shared}")
    else:
        texts.append("There was no warm-up.")
    texts.append(
        f"Production lasted {_span(record.samples * point.sample_every for point, record in saved)} sweeps in each "
        f"run, with a sample every {_span(point.sample_every for point, _ in saved)} sweeps."
    )
    if precisions := [point.precision for point, _ in saved if point.precision]:
        texts.append(f"A run was stopped once the relative error of its τ_int had fallen to {_values(precisions)}.")
    return texts


def paragraph(catalog: Catalog, records: Sequence[Record | None], references: list[str]) -> str:
    """Of the replicas that have samples. What it cites is added to `references`."""
    saved = [
        (point, record) for point, record in zip(catalog.points, records, strict=True) if record and record.samples
    ]
    if not saved:
        return "Nothing has been sampled yet."

    def cited(sources: Iterable[str]) -> str:
        references.extend(source for source in dict.fromkeys(sources) if source not in references)
        numbers = sorted(references.index(source) + 1 for source in sources)
        return f"[{', '.join(map(str, numbers))}]" * bool(numbers)

    points = [point for point, _ in saved]
    parameters = list(dict.fromkeys(point.parameters for point in points))
    versions = sorted(
        {found[1] for _, r in saved for text in r.versions if (found := re.search(r"ffecmc ([\w.]+)", text))}
    )
    phrases = dict.fromkeys(map(sampler_phrase, parameters))
    samplers = "; and by ".join(
        f"{f'{one.text} {cited(one.sources)}'.strip()}, where a sweep is {one.sweep}" for one in phrases
    )
    texts = [
        f"We simulated {subject(points)}. The unit of length is the mean diameter.",
        f"They were sampled by {samplers}.",
        *_settings(parameters),
        *_lengths(catalog, saved, cited([FACTOR_FIELD])),
        _ESTIMATOR,
    ]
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
    analysed = f", and analysed with version {__version__}" * (versions != [__version__])
    return " ".join([*texts, f"The simulations were run with ffecmc {_listed(versions or [__version__])}{analysed}."])
