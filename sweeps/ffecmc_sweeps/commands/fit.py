"""`ffecmc fit`: one observable's correlation times, and their exponent z."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from ffecmc_analysis import tables
from ffecmc_analysis.report import comparison
from ffecmc_analysis.summary import in_components, observables, summarize, timed
from ffecmc_core.settings import spelling

from ..errors import InputError
from ..store.opening import Opened, Place, one_or_several
from ..terminal import say, table
from .files import replacing


def _chosen(stores: Mapping[str, Opened], ds: xr.Dataset, observable: str | None) -> xr.Dataset:
    own = {name: one for store in stores.values() for name, one in store.catalog.settings.own_observables.items()}
    held = {name for store in stores.values() for record in store.records if record for name in record.series}
    held |= {name for store in stores.values() for name in store.catalog.grids[-1].observables}
    ds = in_components(ds.drop_vars(own.keys() - held), observable)
    relaxing = observables(ds, "relaxes") or observables(ds)
    if observable is None and len(relaxing) != 1:
        raise InputError(f"--observable is needed; choose from {', '.join(observables(ds))}")
    names = {name.lower(): name for name in observables(ds)}
    try:
        return ds[[names[spelling.keyword(observable or relaxing[0], names)]]]
    except ValueError as error:
        arrays = [f"{name}[{','.join('ijkl'[: len(one.shape)])}]" for name, one in own.items() if one.shape]
        choices = [*(name for name in names.values() if "[" not in name), *arrays]
        raise InputError(f"--observable: {error} (the store has {', '.join(choices)})") from None


def fit_text(
    places: Place | Sequence[Place], observable: str | None, L_min: float, plot: Path | None, as_json: bool
) -> str:
    stores, ds = one_or_several(places)
    [name] = (ds := _chosen(stores, ds, observable)).data_vars
    summary = summarize(ds)
    rows, fits = tables.result_rows(summary), tables.fit_rows(tables.quiet_fit(summary, L_min=L_min))
    if not rows:
        raise InputError(f"{' and '.join(store.storage.url for store in stores.values())}: no samples of {name} yet")
    if plot is not None:
        from ffecmc_analysis.plots.style import with_colours
        from ffecmc_analysis.report.drawing import for_print, telling_missing_letters
        from ffecmc_analysis.report.leading import scaling_figure

        tau = summary.isel(observable=0).assign_attrs(observable=ds[name].long_name)
        with telling_missing_letters(say):
            figure = scaling_figure(with_colours(tau, ds["sample_every"].notnull()), L_min=L_min)
            if plot.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
                raise InputError(f"--plot {plot}: the name must end in .png, .pdf or .svg")
            with replacing(plot) as draft, for_print():
                figure.savefig(draft, dpi=130)
    if as_json:
        return json.dumps({"observable": name, "points": rows, "fits": fits}, indent=1)
    if fits:
        exponents = table(tables.fits_text(fits))
    else:
        lacking = f"A fit needs two box sizes or more{' in one store' * (len(stores) > 1)}."
        exponents = "\n".join([*(comparison.sentences(summary) if timed(ds) else ()), lacking])
    costs = tables.costs_text(summary)
    return "\n\n".join([table(tables.results_text(rows)), exponents, *([table(costs)] if costs else [])])
