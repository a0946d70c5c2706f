"""What a study would cost."""

import itertools
import math
import statistics

from ..errors import DamagedError
from ..running.survey import Survey
from ..store.records import Record, for_each, latest_record
from ..store.storage import Storage
from ..study import costs
from ..study.loading import Study
from ..study.points import Point
from ..terminal import duration, size, table

_MOST_ROWS = 200


def _saved(storage: Storage, point: Point) -> Record | None:
    try:
        return latest_record(storage, point)
    except DamagedError:
        return None


def plan_text(study: Study, storage: Storage | None) -> str:
    points, settings = study.points, study.settings
    stored = Survey.of(study, storage).before is not None
    records = (
        for_each(storage, lambda point: _saved(storage, point), points) if storage and stored else [None] * len(points)
    )
    # How this store's machines compare with the one that the estimates come from.
    ratios = [
        costs.sweep_seconds(p, r) / costs.sweep_seconds(p)
        for p, r in zip(points, records, strict=True)
        if r and r.production_seconds > 1
    ]
    slowness = statistics.median(ratios or [1])
    left = [
        0 if r and r.satisfies(p) else slowness * costs.seconds_left(p, *costs.saved_position(p, r))
        for p, r in zip(points, records, strict=True)
    ]
    cells = [
        [
            "sampler",
            "N",
            "eta",
            "L",
            "w_lane",
            "h_ff",
            "tau_chain",
            "warmup",
            "sweeps",
            "sample_every",
            "CPU time",
            "memory",
        ]
    ]
    groups = itertools.groupby(zip(points, left, strict=True), key=lambda pair: pair[0].parameters)
    for p, group in itertools.islice(groups, _MOST_ROWS):
        replicas, seconds = zip(*group, strict=True)
        point, values = replicas[0], p.values()
        chains = [f"{p.lane_width:.4f}", f"{p.h_ff} = {values.h_ff:.5g}", f"{p.tau_chain} = {values.tau_chain:.5g}"]
        sweeps = "~" * bool(point.precision) + f"{costs.expected_sweeps(point):.6g}"
        cells.append(
            [p.sampler, str(p.N), str(p.eta), f"{p.L:.2f}"]
            + (["-"] * 3 if math.isnan(values.tau_chain) else chains)
            + [f"{costs.warmup_sweeps(point):g}", sweeps, f"{point.sample_every:g}"]
            + [duration(sum(seconds)), size(costs.memory_bytes(point))]
        )
    count = len(points) // study.grid.replicas
    lines = [table(cells), *([f"... and {count - _MOST_ROWS} more points"] if count > _MOST_ROWS else []), ""]
    lines += [
        f"{count} points × {study.grid.replicas} = {len(points)} replicas, {sum(map(bool, left))} still to run",
        f"seed {settings.seed}, directions {settings.directions}, observables {', '.join(settings.observables)}",
        f"about {sum(left) / 3600:.3g} core-hours ({duration(sum(left))}); "
        f"the longest replica takes {duration(max(left))}",
        f"at most {size(max(map(costs.memory_bytes, points)))} of memory for each worker, "
        f"and about {size(sum(map(costs.disk_bytes, points)))} of disk",
    ]
    if study.grid.precision:
        lines.append("With `precision`, the lengths are guesses from typical correlation times in the fluid.")
    return "\n".join(lines)
