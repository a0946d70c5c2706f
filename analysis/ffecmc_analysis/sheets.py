"""Results as tables of numbers, and these as CSV files for pandas and spreadsheets."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .labels import SPELLED, in_order
from .points import spread

Table = Any
"""A pandas DataFrame."""
_NOT_TAKEN_AS_TEXT = re.compile(
    r"(?is)\s*([=+@-].*|[\d\s.,:/%$()]*\d(e[+-]?\d+|[\d\s.,:/%$()-]*)|nan|#?n/?a|<na>|null|none|inf|true|false)\s*"
)
"""Formulas, numbers, dates and missing values."""


def table_of(data: xr.Dataset, names: Sequence[str], keep: xr.DataArray) -> Table:
    """A row for each place where `keep` holds: its labels, then `names`."""
    data = in_order(data.assign(_keep=keep.variable))
    keep = data["_keep"]
    places = np.nonzero(keep.values) if keep.ndim else ()
    columns = {str(dim): data[dim].values[index] for dim, index in zip(keep.dims, places, strict=True)}
    for name in names:
        columns[name] = spread(data[name], keep)[keep.values]
    return pd.DataFrame(columns)


def numbers(data: xr.Dataset, *names: str) -> Table:
    """Where the first of `names` is known: the point, and those that `data` has, with their errors and units."""
    known = data[names[0]].notnull()
    point = [
        str(k)
        for k, v in data.coords.items()
        if not v.ndim and (k in ("N", "eta", "rho", "study", "sampler", *SPELLED) or "unused_by" in v.attrs)
    ]
    held = [one for name in names for one in (name, f"{name}_err") if one in data.variables and one not in known.dims]
    table = table_of(data, [*point, *held], known)
    units = {name: data[name].attrs.get("units", "1") for name in table.columns if not name.endswith("_err")}
    return table.assign(**{f"{name}_units": text for name, text in units.items() if text != "1"})


def _as_text(value: Any) -> Any:
    """An apostrophe keeps a user's name or unit from being run as a formula, or read as a number."""
    if not isinstance(value, str) or value == "1":
        return value
    return "epsilon" if value == "ε" else "'" * bool(_NOT_TAKEN_AS_TEXT.fullmatch(value)) + value


def csv_bytes(table: Table) -> bytes:
    """An unknown or infinite number is an empty cell. The text is ASCII unless a user's is not."""
    table = table.replace([np.inf, -np.inf], np.nan)
    for name in table.columns:
        if name not in SPELLED and table[name].dtype.kind not in "biuf":
            table[name] = table[name].map(_as_text)
    text: str = table.to_csv(index=False, lineterminator="\r\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")  # Excel needs the mark
