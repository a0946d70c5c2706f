"""The commands and their options. Each imports what it needs itself, so that the others start at once."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, SweepError
from ..terminal import say, table

app = typer.Typer(
    help="Measure how fast particle Monte Carlo relaxes.",
    epilog="Exit status: 0 done; 1 a failed point or damage; 2 bad input; 75 wall time over; 130, 143 a signal.",
    no_args_is_help=True,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyArgument = Annotated[str, typer.Argument(help="A study file, or the name of a shipped study.")]
StoreArgument = Annotated[str, typer.Argument(help="A store: a folder, or an s3:// address.")]
Stores = Annotated[list[str], typer.Argument(help="A store, or several to set side by side.")]
StoreOption = Annotated[str, typer.Option(help="Where the results go: a folder, or an s3:// address.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
MaxWorkers = Annotated[int | None, typer.Option(min=1, help="Use at most so many cores.")]
Walltime = Annotated[
    str | None, typer.Option(help="Save and exit with status 75 ahead of this limit: 3600, 30m, 12h or 1-12:00:00.")
]


def _print_version(asked: bool) -> None:
    if asked:
        from ffecmc_core import __version__

        print(f"ffecmc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    study: StudyArgument,
    store: StoreOption,
    address: Annotated[
        str | None, typer.Option(help="A Ray cluster's host:port, or auto. Default: a private Ray.")
    ] = None,
    max_workers: MaxWorkers = None,
    walltime: Walltime = None,
    sent_code: Annotated[Path | None, typer.Option(hidden=True)] = None,
) -> None:
    """Bring the store up to the study: start, resume, extend, add points or observables."""
    from ..running.stopping import Stop

    stop = Stop(walltime)
    try:
        with stop:
            from ..running.driver import bring_up
            from ..running.on_ray.cluster import RayPool
            from ..running.rounds import words
            from ..store.storage import open_storage
            from ..study.loading import Study
            from . import submit as sending

            loaded = Study.load(study, sent=sending.sent_code(sent_code) if sent_code else None)
            pool = RayPool.for_store(store, address, max_workers)
            result = bring_up(loaded, open_storage(store), pool, stop)
    except (KeyboardInterrupt, SystemExit):
        say(f"stopped; {stop.saving}, and the same command resumes")
        raise
    shown = map(result.tables.get, ("results", "exponents", "costs", "settings", "relaxation", "bonds", "melting"))
    print("\n\n".join(table(cells) for cells in (*shown, words.cells(result.scores)) if cells))
    result.raise_failures()
    if not result.tables.get("results") and not result.scores:
        say("there is no table of results: no observable has enough samples for a mean")
    sys.stdout.flush()
    say(f"for the figures: ffecmc report {shlex.quote(store)}")


@app.command()
def plan(
    study: StudyArgument, store: Annotated[str | None, typer.Option(help="Allow for what this store holds.")] = None
) -> None:
    """Check a study, and estimate its core-hours, memory and disk."""
    from ..store.storage import open_storage
    from ..study.loading import Study
    from .plan import plan_text

    print(plan_text(Study.load(study), None if store is None else open_storage(store)))


@app.command()
def status(store: StoreArgument, as_json: Json = False) -> None:
    """Show progress, speed and failures."""
    from ..store.catalog import open_store
    from . import status as reading

    report = reading.status(*open_store(store))
    print(json.dumps(report, indent=1) if as_json else reading.status_text(report))
    if report["counts"]["failed"] or report["counts"]["damaged"]:
        raise typer.Exit(1)


@app.command()
def fit(
    stores: Stores,
    observable: Annotated[str | None, typer.Option(help="Needed if the store has several that relax.")] = None,
    l_min: Annotated[float, typer.Option(min=0, help="The smallest box to fit from, in diameters.")] = 0,
    plot: Annotated[Path | None, typer.Option(help="Also draw the fit to this .png, .pdf or .svg file.")] = None,
    as_json: Json = False,
) -> None:
    """Fit the correlation time against L, and give z."""
    from .fit import fit_text

    print(fit_text(stores, observable, l_min, plot, as_json))


@app.command()
def report(
    stores: Stores,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: NAME.html here, for a store NAME.")
    ] = None,
    figures: Annotated[
        Path | None,
        typer.Option(help="Also write each figure to this folder, as PDF and SVG, with its numbers as CSV."),
    ] = None,
) -> None:
    """Write one self-contained HTML page: the answer, what not to trust, the figures and the methods."""
    from ..store.opening import by_name
    from .report import write_report

    names = [name.replace("/", "-") for name in by_name(stores)]
    path = output or Path(f"{'+'.join(names) if len(names) <= 3 else f'{names[0]}+{len(names) - 1}-more'}.html")
    write_report(stores, path, figures)
    print(path)


@app.command()
def verify(store: StoreArgument) -> None:
    """Check every checksum, the last configurations for overlaps, and completeness."""
    from ..store import damage
    from ..store.catalog import open_store
    from ..store.decisions import Decisions
    from ..store.records import for_each

    storage, catalog = open_store(store)
    decided, points = Decisions(storage, catalog), catalog.points
    problems = [*damage.root_damage(storage, catalog), *decided.damage.values()]
    done = 0
    for point, (record, problem) in zip(
        points, for_each(storage, lambda p: damage.examine(storage, p), points), strict=True
    ):
        if problem := problem or damage.overlap(storage, point):
            problems.append(f"{point}: {problem}")
        done += not problem and decided.is_done(point, record)
    print(*(f"damaged: {problem}\n" for problem in problems), sep="", end="")
    print(f"{done} of {len(points)} replicas are complete" + ("" if problems else "; nothing is damaged"))
    if problems:
        raise SweepError("the store is damaged; `ffecmc run` with its study recomputes what was lost")


@app.command()
def export(
    store: StoreArgument,
    out: Annotated[
        Path,
        typer.Argument(
            help=".csv: the results; .nc: the whole Dataset; .gsd, .xyz or .dump: configurations; "
            ".data: the last one, or a file for each if the name has a *."
        ),
    ],
    select: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="Only these points, as in N=4096. Repeat it for further keys or values."
        ),
    ] = None,
) -> None:
    """Write the results, the series or the configurations for other programs."""
    from ..store.catalog import open_store
    from . import export as writing

    print(*writing.export(*open_store(store), out, select or []), sep="\n")


@app.command()
def submit(
    study: StudyArgument,
    store: StoreOption,
    address: Annotated[str, typer.Option(help="The URL of Ray's dashboard, such as http://127.0.0.1:8265.")],
    max_workers: MaxWorkers = None,
    walltime: Walltime = None,
    install: Annotated[bool, typer.Option("--install", help="Have Ray install the dependencies on the nodes.")] = False,
    detach: Annotated[bool, typer.Option("--detach", help="Print the job's id and return.")] = False,
) -> None:
    """Do the same run through the Ray Jobs API."""
    from ..running.stopping import seconds
    from ..study.loading import Study
    from . import submit as sending

    options = ["--max-workers", str(max_workers)] if max_workers else []
    options += ["--walltime", str(seconds(walltime))] if walltime else []
    raise typer.Exit(sending.submit(Study.load(study), store, address, options, install, detach))


@app.command()
def studies(name: Annotated[str | None, typer.Argument(help="Print this one.")] = None) -> None:
    """List the shipped studies, or print one to start from."""
    from ffecmc_core.settings.spelling import suggestion

    from ..study.study_file import shipped

    texts = {key: path.read_text(encoding="utf-8") for key, path in shipped().items()}
    if name is None:
        print(table([[key, text.partition("\n")[0].removeprefix("# ")] for key, text in texts.items()]))
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"there is no shipped study {name!r}; {suggestion(name, texts)}")
