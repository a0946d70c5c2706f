"""The sweep's summary: `summary.zarr` for any xarray user, and its rows, kept so that they show at once."""

import dataclasses
import hashlib
import importlib.util
import json
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from ffecmc_core import __version__
from ffecmc_core.version import source_digest

from .catalog import Catalog
from .damage import SUMMARY
from .decisions import Decisions
from .records import Record
from .sealed import crc, seal, unseal
from .storage import Claim, Storage

Tables = dict[str, list[list[str]]]
"""Cells of text under "results", "exponents" and perhaps "costs", "settings", "relaxation", "bonds", "melting"."""


def fingerprint(catalog: Catalog, records: Sequence[Record | None], found: Decisions) -> str:
    """A hash of all that a summary depends on, the analysis included: a corrected one must not find old results."""
    spec = importlib.util.find_spec("ffecmc_analysis")  # importing it would take a second
    analysis = source_digest(Path(spec.origin).parent) if spec and spec.origin else ""
    data = sorted((p.name, r and r.series, r and r.phase) for p, r in zip(catalog.points, records, strict=True))
    grids = [dataclasses.asdict(grid)["axes"] for grid in catalog.grids]
    own = {name: (one.relaxes, one.about_zero) for name, one in catalog.settings.own_observables.items()}
    pruned = [found.prunes, sorted(point.name for point in catalog.points if point.parameters in found.pruned)]
    parts = [__version__, analysis, grids, own, data, pruned]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def saved_tables(storage: Storage, expected: str) -> Tables | None:
    """The tables of an undamaged summary, if it is up to date."""
    saved = unseal(data, SUMMARY) if (data := storage.get(SUMMARY)) else {}
    return saved["tables"] if saved.get("fingerprint") == expected else None


def _zarr_files(summary: Any) -> dict[str, bytes]:
    from zarr.codecs import Crc32cCodec
    from zarr.storage import MemoryStore

    if summary["observable"].dtype != object:
        summary = summary.assign_coords(observable=summary["observable"].astype(object))
    files: dict[str, Any] = {}
    encoding = {
        name: {"compressors": [Crc32cCodec()], "chunks": v.shape} for name, v in summary.variables.items() if v.size
    }
    with warnings.catch_warnings(action="ignore"):  # that consolidated metadata is not yet in Zarr's specification
        summary.to_zarr(MemoryStore(files), encoding=encoding, zarr_format=3, write_empty_chunks=True)
    return {f"summary.zarr/{key}": buffer.to_bytes() for key, buffer in files.items()}


def _clear(storage: Storage, folder: str, files: Collection[str]) -> None:
    """Remove what the `files` will not replace. With a further dimension, an array has a folder where a chunk was."""
    folders = {key[:k] for key in files for k, letter in enumerate(key) if letter == "/"}

    def clear(key: str) -> None:
        names = [] if key.endswith("/zarr.json") else storage.names(key)
        for name in names:
            clear(f"{key}/{name}")
        if key not in (folders if names else files):
            storage.delete(key)

    for name in storage.names(folder):
        clear(f"{folder}/{name}")


def write_summary(claim: Claim, catalog: Catalog, records: Sequence[Record | None]) -> Tables:
    from ffecmc_analysis import tables
    from ffecmc_analysis.melting.scan import melting_scan
    from ffecmc_analysis.report import comparison, melting
    from ffecmc_analysis.summary import in_components, observables, relaxation, summarize, timed, with_relaxation

    from .dataset import assemble

    ds = in_components(assemble(claim.storage, catalog, records, costs=True))
    summary = summarize(ds)
    text = {"results": tables.results_text(rows) if (rows := tables.result_rows(summary)) else [], "exponents": []}
    if rows:
        fit = tables.quiet_fit(summary)
        summary = summary.assign({name: fit[name] for name in ("z", "z_err", "p_value")})
        if fits := tables.fit_rows(fit.sel(observable=observables(ds, "relaxes"))):
            text["exponents"] = tables.fits_text(fits)
        text["costs"] = tables.costs_text(summary.sel(observable=observables(ds, "relaxes")))
        tau = summary.sel(observable=timed(ds))
        if not fits:  # in CPU time only beside the table of those, so that all else is the same on any machine
            sentences = comparison.sentences(tau if text["costs"] else tau.drop_vars("sweep_seconds"))
            text["settings"] = [[sentence] for sentence in sentences]
    if scan := melting_scan(ds, summary):
        text["melting"] = [[line] for line in (*melting.of_loops(scan), *melting.of_crossings(scan))]
    clocks = relaxation(ds)
    for name, (clock, found) in zip(("relaxation", "bonds"), clocks.items(), strict=False):
        text[name] = tables.relaxation_text(found, clock.time)
    files = _zarr_files(with_relaxation(summary, clocks))
    claim.storage.delete(SUMMARY)  # until it is back, nothing vouches for summary.zarr
    _clear(claim.storage, "summary.zarr", files)
    for key in sorted(files, key=lambda key: key == "summary.zarr/zarr.json"):
        claim.put(key, files[key])
    checksums = {key: crc(data) for key, data in files.items()}
    made_from = fingerprint(catalog, records, Decisions(claim.storage, catalog))
    claim.put(SUMMARY, seal({"fingerprint": made_from, "files": checksums, "tables": text}))
    return text
