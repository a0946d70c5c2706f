"""All that the table of results holds: means, correlation times and warnings, from one reading of each series."""

import xarray as xr

from .correlation import RESULTS, described_times
from .points import describe
from .statistics.findings import findings
from .statistics.verdict import judged


def observables(ds: xr.Dataset, attribute: str = "stationary") -> list[str]:
    """The series of a sweep for which an attribute, such as `relaxes`, is not 0."""
    return [str(name) for name, v in ds.data_vars.items() if "sample" in v.dims and v.attrs.get(attribute, 1)]


def summarize(ds: xr.Dataset) -> xr.Dataset:
    """`correlation_time`, `mean` and a `warning` for every stationary series, along a dimension `observable`."""
    names = observables(ds)
    if not names:
        return xr.Dataset(coords={"observable": names})
    parts = [findings(ds[name]).assign(relaxes=bool(ds[name].attrs.get("relaxes", 0))) for name in names]
    along = xr.Variable("observable", names)
    found = xr.concat(parts, along, data_vars="all", coords="minimal", compat="override", join="exact")
    result = described_times(judged(found))[[*RESULTS, "mean", "mean_err", "warning"]]
    result.attrs = dict(ds.attrs)
    return describe(result, mean=("mean", "as the observable"))
