"""The analysis behind `ffecmc fit` and `ffecmc report`."""

import json
import os
from pathlib import Path

from ffecmc_analysis import tables
from ffecmc_analysis.summary import in_components, observables, summarize
from ffecmc_core import __version__, spelling

from ..errors import InputError
from ..store.catalog import open_store
from ..store.dataset import assemble, read_records
from ..terminal import duration, table
from .export import replacing
from .status import status


def fit_text(store: str, observable: str | None, L_min: float, plot: Path | None, as_json: bool) -> str:
    storage, catalog = open_store(store)
    records = read_records(storage, catalog)
    held = {name for record in records if record for name in record.series} | set(catalog.grids[-1].observables)
    abandoned = set(catalog.settings.own_observables) - held
    ds = in_components(assemble(storage, catalog, records, costs=True).drop_vars(abandoned), observable)
    relaxing = observables(ds, "relaxes") or observables(ds)
    if observable is None and len(relaxing) != 1:
        raise InputError(f"--observable is needed; choose from {', '.join(observables(ds))}")
    names = {name.lower(): name for name in observables(ds)}
    try:
        name = names[spelling.keyword(observable or relaxing[0], names)]
    except ValueError as error:
        arrays = [
            f"{name}[{','.join('ijkl'[: len(o.shape)])}]"
            for name, o in catalog.settings.own_observables.items()
            if o.shape
        ]
        choices = [*(name for name in names.values() if "[" not in name), *arrays]
        raise InputError(f"--observable: {error} (the store has {', '.join(choices)})") from None
    summary = summarize(ds[[name]])
    rows, fits = tables.result_rows(summary), tables.fit_rows(tables.quiet_fit(summary, L_min=L_min))
    if not rows:
        raise InputError(f"{storage.url} has no samples of {name} yet")
    if plot is not None:
        from ffecmc_analysis.report import scaling_figure

        figure = scaling_figure(summary.isel(observable=0).assign_attrs(observable=ds[name].long_name), L_min=L_min)
        if plot.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
            raise InputError(f"--plot {plot}: the name must end in .png, .pdf or .svg")
        with replacing(plot) as draft:
            figure.savefig(draft, dpi=130)
    if as_json:
        return json.dumps({"observable": name, "points": rows, "fits": fits}, indent=1)
    exponents = table(tables.fits_text(fits)) if fits else "A fit needs two box sizes or more."
    costs = tables.costs_text(summary)
    return "\n\n".join([table(tables.results_text(rows)), exponents, *([table(costs)] if costs else [])])


def write_report(store: str, path: Path) -> None:
    from ffecmc_analysis.report import report_html

    storage, catalog = open_store(store)
    records, progress = read_records(storage, catalog), status(storage, catalog)
    ds = in_components(assemble(storage, catalog, records, costs=True))
    begun = [record for record in records if record]
    warnings = [f"{row['point']} failed: {row['cause']}" for row in progress["replicas"] if row["cause"]]
    if (done := progress["counts"]["done"]) < len(records):
        warnings.insert(0, f"Only {done} of {len(records)} replicas are done.")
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
    provenance |= {f"{code.label} (digest {code.digest[:16]})": code.text for code in catalog.settings.codes}
    page = report_html(f"ffecmc: {os.path.basename(storage.url)}", ds, summarize(ds), warnings, provenance)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
