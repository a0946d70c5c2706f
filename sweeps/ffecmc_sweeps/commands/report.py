"""`ffecmc report`: what the page needs from the stores besides their Dataset."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ffecmc_analysis.summary import in_components, observables
from ffecmc_core import __version__
from ffecmc_core.models.hard import Hard

from ..running.rounds import words
from ..store.decisions import Score
from ..store.opening import Opened, Place, one_or_several
from ..study.points import Point
from ..terminal import duration, say, table
from . import methods, potentials
from .files import replacing
from .status import status


def _history(store: Opened) -> tuple[list[str], dict[str, str]]:
    """Warnings of what is unfinished; and how the store came to be, by headings."""
    (storage, catalog, records), progress = store, status(store.storage, store.catalog)
    begun = [record for record in records if record]
    failures = [f"{row['point']} failed: {row['cause']}" for row in progress["replicas"] if row["cause"]]
    warnings = (
        failures if len(failures) <= 5 else [*failures[:4], f"`ffecmc status` lists all {len(failures)} failures."]
    )
    if (done := progress["counts"]["done"]) < len(records):
        warnings.insert(
            0, f"Only {done} of {len(records)} replicas are done. `ffecmc run` with the study does the rest."
        )
    scores = [Score(**one) for one in progress["targets"]]
    unmet = words.unmet(scores)
    warnings += unmet if len(unmet) <= 5 else [*unmet[:4], f"`ffecmc status` lists all {len(unmet)} such targets."]
    run = [
        f"store: {storage.url}",
        f"CPU time: {duration(progress['cpu_seconds'])}",
        f"hosts: {', '.join(sorted({host for record in begun for host in record.hosts}))}",
        *(f"run with: {versions}" for versions in sorted({v for record in begun for v in record.versions})),
        *(
            f"{point}: an earlier version of the sampler made its first {record.earlier_samples} samples"
            for point, record in zip(catalog.points, records, strict=True)
            if record and record.earlier_samples
        ),
        f"analysed with: ffecmc {__version__}",
    ]
    provenance = {"Run": "\n".join(run), "Study": catalog.study}
    provenance |= {"Targets": table(words.cells(scores))} if scores else {}
    for k, grid in enumerate(catalog.grids[:-1], 1):
        keys = grid.axes | {key: one for key, one in vars(grid).items() if key not in ("axes", "targets") and one}
        keys |= grid.targets.keys if grid.targets else {}
        lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
        provenance[f"Earlier study {k}, whose other points the store also holds"] = "\n".join(lines)
    provenance |= {name: own.text for name, own in catalog.settings.definitions.potentials.items() if own.text}
    return warnings, provenance | {
        f"{code.label} (digest {code.digest[:16]})": code.text for code in catalog.settings.codes
    }


def _frames_join(stores: Mapping[str, Opened]) -> bool:
    settings = [store.catalog.settings for store in stores.values() if store.catalog.settings.records_frames]
    return len({(one.shared["dimension"], bool(one.frames_per_decade)) for one in settings}) == 1


def _known_curves(points: Sequence[Point], along_rho: bool) -> list[tuple[list[float], list[float]]]:
    """The published pressure of each kind of hard particle in its largest box, over the study's densities."""
    spans: dict[Hard, list[float]] = {}
    for model in sorted({point.parameters.model for point in points}, key=lambda model: model.N):
        if isinstance(model, Hard):
            spans.setdefault(dataclasses.replace(model, eta=0.5, ratios=()), []).append(model.eta)
    curves = []
    for kind, etas in {kind.with_count(0): (kind, etas) for kind, etas in spans.items()}.values():
        models = (kind.at_density(eta) for eta in np.linspace(min(etas), max(etas), 100).tolist())
        if known := [model for model in models if model.published_pressure]:
            curves.append(([m.N / m.box.volume if along_rho else m.eta for m in known], [m.pressure for m in known]))
    return curves


def write_report(places: Place | Sequence[Place], path: Path, figures: Path | None = None) -> None:
    from ffecmc_analysis.report.drawing import telling_missing_letters
    from ffecmc_analysis.report.page import About, report_html

    def save(name: str, data: bytes) -> None:
        with replacing((figures or Path()) / name) as draft:
            draft.write_bytes(data)

    stores, ds = one_or_several(places)
    warnings, provenance, references = [], dict[str, str](), list[str]()
    for name, store in stores.items():
        (unfinished, history), prefix = _history(store), f"{name}: " * (len(stores) > 1)
        warnings += [prefix + text for text in unfinished]
        provenance |= {prefix + heading: text for heading, text in history.items()}
    paragraphs = {name: methods.paragraph(store.catalog, store.records, references) for name, store in stores.items()}
    points = [point for store in stores.values() for point in store.catalog.points]
    if shared := len(points) - len({point.name for point in points}):
        warnings.append(
            f"{shared} replica(s) have the same seed and parameters in two stores, so they are not independent, and "
            "the errors of their ratios are too large. Give each study its own `seed`."
        )
    source, subject = methods.known_sources(points), methods.subject(points)
    name = source if len(source) < 80 else "known equations of state"
    ds["known_pressure"].attrs |= {"source": source, "name": name, "curves": _known_curves(points, "rho" in ds.dims)}
    models = {point.parameters.model for point in points}
    # The equations for mixtures are approximate, and that of rods holds for their own N.
    known = (model for model in models if model.published_pressure)
    is_infinite = all(m.pressure_is_known and m.with_count(2 * m.N).pressure == m.pressure for m in known)
    coexistence = min(model.published_coexistence for model in models)  # none, unless all have it
    ds["known_pressure"].attrs |= {"is_infinite": is_infinite, "coexistence": coexistence}
    parts = observables(split := in_components(ds))
    if any(store.catalog.settings.frames_per_decade for store in stores.values()) and not _frames_join(stores):
        warnings.append("τ_α is left out, since the stores' frames are unlike. Report each store by itself for it.")
    if large := [name for name in observables(ds) if not any(f"{part}[".startswith(f"{name}[") for part in parts)]:
        warnings.append(
            f"{', '.join(large)}: too many components to list. `ffecmc fit --observable 'NAME[i]'` gives one."
        )
    unit = "the unit of each mixture's σ" if any(model.pairs.mixture for model in models) else "mean diameters"
    about = About(
        f"ffecmc: {', '.join(stores)}",
        f"{subject[0].upper()}{subject[1:]}. Lengths are in {unit}.",
        warnings,
        paragraphs,
        references,
        provenance,
        potentials.curves(dict.fromkeys(point.parameters.model for point in points)),
    )
    with telling_missing_letters(say):
        page = report_html(split, about, save if figures else None)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
