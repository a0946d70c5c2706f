"""The warning that exported configurations come from runs which are not reliable."""

from collections.abc import Sequence

from ffecmc_analysis import tables
from ffecmc_analysis.labels import shown
from ffecmc_analysis.summary import in_components, relaxation, summarize

from ..errors import SweepError
from ..store.catalog import Catalog
from ..store.dataset import assemble, read_records
from ..store.decisions import Decisions, Score
from ..store.storage import Storage
from ..study.points import Point

_MOST_SHOWN = 5
_UNKNOWN = "warning: it is not known whether these configurations are in equilibrium"


def _results(storage: Storage, catalog: Catalog, points: Sequence[Point]) -> list[tables.Row]:
    """The results at these points, from all their replicas: one that was not chosen may show that they disagree."""
    chosen = {point.parameters for point in points}
    records = read_records(storage, catalog, {point.name for point in catalog.points if point.parameters in chosen})
    if not any(record and record.samples for record in records):
        return []
    ds = in_components(assemble(storage, catalog, records, costs=False))
    rows = tables.result_rows(summarize(ds))
    for clock, found in relaxation(ds).items():
        rows += [{"observable": clock.time} | row for row in tables.relaxation_rows(found, clock.time)]
    return rows


def _of_independent(point: Point, score: Score) -> str | None:
    if score.state != "met":
        why = {"running": "the run is not finished", "pruned": "it was pruned"}.get(score.state, score.note)
        return f"{score.point} has {score.reached:,.0f} of {score.target:,.0f}, which may not be in equilibrium: {why}"
    if score.value is None and point.samples_per_watch:
        return (
            f"at {score.point} the order is slow, and each is only the end of a warm-up. To have its time measured, "
            "ask for more configurations than there are replicas"
        )
    return None


def doubts(storage: Storage, catalog: Catalog, decided: Decisions, points: Sequence[Point]) -> str | None:
    """What to tell of the configurations at these points; None if there is no doubt."""
    scores = {score.point: score for score in decided.scores if score.key == "configurations"}
    counted = {point.setting: point for point in points if point.setting in scores and scores[point.setting].reached}
    lines = [line for setting, point in counted.items() if (line := _of_independent(point, scores[setting]))]
    more = [f"and {len(lines) - _MOST_SHOWN} more; `ffecmc status` lists them"] * (len(lines) > _MOST_SHOWN)
    texts = ["\n  ".join(["warning: of the independent configurations,", *lines[:_MOST_SHOWN], *more])] * bool(lines)
    if others := [point for point in points if point.setting not in counted]:
        if any(point.targets and point.targets.configurations for point in others):
            texts.append("warning: some points have no independent configuration yet, and gave their other frames")
        texts += filter(None, [_of_runs(storage, catalog, others)])
    return "\n".join(texts) or None


def _of_runs(storage: Storage, catalog: Catalog, points: Sequence[Point]) -> str | None:
    try:
        rows = _results(storage, catalog, points)
    except SweepError as error:  # a damaged series must not withhold whole configurations
        return f"{_UNKNOWN}: {error}"
    if not rows:
        return f"{_UNKNOWN}: their runs have no result to judge by"
    if not (doubted := [row for row in rows if not row["reliable"]]):
        return None
    keys = tables.label_keys([row for row in rows if row.keys() == rows[0].keys()])
    lines = [
        f"warning: these configurations may not be in equilibrium: {len(doubted)} of the {len(rows)} results of their "
        "runs are not reliable"
    ]
    for row in doubted[:_MOST_SHOWN]:
        place = ", ".join(f"{key} = {shown(row[key])}" for key in keys if key != "observable" and key in row)
        lines.append(f"{row['observable']} at {place}: {row['warning']}")
    if len(doubted) > _MOST_SHOWN:
        lines.append(f"and {len(doubted) - _MOST_SHOWN} more; an export to .csv lists them all")
    return "\n  ".join(lines)
