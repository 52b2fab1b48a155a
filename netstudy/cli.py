"""The command line: parse, call, print. Each command imports what it needs, so that --help is instant."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from netstudy.errors import ClusterError, InputError, NetstudyError, StoreError, printable
from netstudy.version import __version__

if TYPE_CHECKING:
    from netstudy.store.location import Location
    from netstudy.study import Study

FAILED_CASES, REFUSED, INTERRUPTED = 1, 2, 130
FIGURES = (
    *("convergence", "profiles", "spacetime", "network", "animation"),
    *("heatmap", "cost", "measure", "cumulative", "sensitivity"),
)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (NetstudyError, OSError) as error:
            click.echo(printable(str(error)), err=True)
            sys.exit(REFUSED)
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)


@click.group(cls=_Commands, name="netstudy", context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="netstudy")
def main() -> None:
    """Parameter and convergence studies of scalar conservation laws on networks.

    Exit codes: 0 done, 1 some cases failed, 2 bad input or a refusal, 130 interrupted.
    """
    # With Dask and Numba loaded, the garbage collection at exit takes a second, and we leave no file open.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


_studies = click.argument("studies", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="STUDY...")
_stores = click.argument("stores", nargs=-1, required=True, metavar="STORE...")
_out = click.option("--out", default="results", show_default=True, metavar="DIR", help="Folder or URL for the stores.")
_workers = click.option(
    "--workers", type=int, metavar="N", help="Local worker processes, or 0 to use this one.  [default: one a CPU]"
)
_cluster = click.option("--cluster", type=click.Path(path_type=Path), metavar="FILE", help="A cluster profile.")
_on_change = click.option(
    "--on-change",
    type=click.Choice(["refuse", "keep", "redo"], case_sensitive=False),
    default="refuse",
    show_default=True,
    help="What becomes of finished cases if the study has changed.",
)
_sel = click.option("--sel", multiple=True, metavar="NAME=VALUE", help="Pick one label of an axis; may be repeated.")


def _read_studies(paths: Sequence[Path], out: str) -> "list[tuple[Study, Location]]":
    """Each with its store."""
    from netstudy.store.location import Location
    from netstudy.study import Study

    files: dict[str, Path] = {}
    for path in paths:
        found = sorted(p for p in path.iterdir() if p.suffix.lower() == ".toml") if path.is_dir() else [path]
        found = [file for file in found if file == path or not file.name.startswith(".")]
        if not found:
            raise InputError(str(path), "this folder has no .toml file; give a study file or a folder of them")
        for file in found:
            if files.setdefault(file.stem.casefold(), file).resolve() != file.resolve():
                raise InputError(str(file), f"it would share a store with {files[file.stem.casefold()]}; rename one")
    return [(Study.from_file(file), Location(out).child(f"{file.stem}.zarr")) for file in files.values()]


def _say_if_outdated(stores: "Sequence[Location]") -> None:
    from netstudy.store.reader import StoreReader

    for store in stores:
        if sentence := StoreReader.open(store).mixture():
            click.echo(printable(f"{store.stem}: {sentence}"), err=True)


@main.command()
@_studies
@_out
@_workers
@click.option("--scheduler", metavar="ADDRESS", help="A running Dask scheduler, or its scheduler file.")
@_cluster
@click.option("--overwrite", is_flag=True, help="Replace the stores, not resume them.")
@_on_change
@click.option(
    "--checkpoint", type=float, metavar="SECONDS", help="How often a long case saves its state.  [default: 60]"
)
@click.option("--timeout", type=float, metavar="SECONDS", help="Fail a case that takes longer.")
def run(
    studies: Sequence[Path],
    out: str,
    workers: int | None,
    scheduler: str | None,
    cluster: Path | None,
    overwrite: bool,
    on_change: str,
    checkpoint: float | None,
    timeout: float | None,
) -> None:
    """Run, resume or extend studies, and print their table."""
    from netstudy.analysis.tables.contents import tables_of
    from netstudy.analysis.tables.table import render
    from netstudy.base.progress import say
    from netstudy.base.signals import interruptible
    from netstudy.study import choose_cluster, plan_study
    from netstudy.sweep.driver import runner

    plans, refused = [], []

    def refuse(store: "Location", error: NetstudyError) -> None:
        refused.append(store)
        name = "" if len(given) == 1 or str(error).startswith(str(store)) else f"{store.stem}: "
        say(printable(f"{name}{error}"))

    with interruptible(), choose_cluster(workers=workers, scheduler=scheduler, profile=cluster) as chosen:
        # A mistake in any file stops the command before it starts. A store or a cluster refuses only its own study.
        given = _read_studies(studies, out)
        for study, store in given:
            try:
                planned = plan_study(study, store, overwrite, True, checkpoint, timeout, on_change)
                if len(planned.todo):
                    chosen.check_fits(planned.work.demand)
                plans.append(planned)
            except (StoreError, ClusterError) as error:
                refuse(store, error)
        failed = runner.run(plans, chosen, on_error=refuse)
    if finished := [store for _, store in given if store not in refused]:
        click.echo(render(tables_of(finished), "text"))
    sys.exit(REFUSED if refused else FAILED_CASES if failed else 0)


@main.command()
@_studies
@_out
@_workers
@_cluster
@_on_change
def plan(studies: Sequence[Path], out: str, workers: int | None, cluster: Path | None, on_change: str) -> None:
    """Show what a run would do and cost. Writes nothing."""
    from netstudy.study import choose_cluster, plan_study
    from netstudy.sweep.driver.messages import plan_summary

    chosen = choose_cluster(workers=workers, profile=cluster)
    given = _read_studies(studies, out)
    for planned in [plan_study(*each, overwrite=False, for_run=False, on_change=on_change) for each in given]:
        click.echo(plan_summary(planned, chosen.workers))
        chosen.check_fits(planned.work.demand)
    if script := chosen.job_script():
        click.echo(f"\n{script}")


@main.command()
@click.argument("store")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--verify", is_flag=True, help="Read every chunk, and mark damaged cases to be run again.")
def status(store: str, as_json: bool, verify: bool) -> None:
    """Count a store's cases, and list those that are running and those that failed."""
    from netstudy.status import status_of
    from netstudy.store import verify as verifying
    from netstudy.store.location import Location

    damage = verifying.verify(Location(store)) if verify else None
    text, has_failures = status_of(Location(store), damage, as_json)
    click.echo(text)
    sys.exit(FAILED_CASES if has_failures or (damage and damage.chunks) else 0)


@main.command()
@_stores
@click.option(
    "--format",
    "style",
    type=click.Choice(["text", "markdown", "csv", "latex"], case_sensitive=False),
    default="text",
    show_default=True,
)
@_sel
@click.option("--variable", metavar="A,B,...", default="", help="The results to show.  [default: errors and measures]")
def table(stores: Sequence[str], style: str, sel: Sequence[str], variable: str) -> None:
    """Print errors and orders, stores side by side."""
    from netstudy.analysis.datasets.selection import names_listed, parse_selection, stores_in
    from netstudy.analysis.tables.contents import tables_of
    from netstudy.analysis.tables.table import render
    from netstudy.store.steady import read_steadily

    locations, wanted = stores_in(stores), names_listed(variable)
    tables = read_steadily(locations, lambda: tables_of(locations, parse_selection(sel), style == "csv", wanted))
    click.echo(render(tables, style))
    if style == "csv":  # it has no caption to say so
        _say_if_outdated(locations)


@main.command()
@click.argument("store")
@click.option("--kind", type=click.Choice(FIGURES, case_sensitive=False), help="[default: the first that applies]")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A .png, .pdf or .svg file; .gif to animate.")
@_sel
@click.option("--variable", metavar="NAME", help="The result for convergence, cost, heatmap, measure and sensitivity.")
@click.option("--over", metavar="A,B", help="A heatmap's two parameters; for a measure, one or time.")
@click.option("--path", metavar="E1,E2,...", help="The edges for profiles, spacetime and cumulative.")
def plot(store: str, kind: str | None, output: Path | None, sel: Sequence[str], **choices: str | None) -> None:
    """Draw a figure from a store."""
    from netstudy.analysis.datasets.selection import parse_selection
    from netstudy.analysis.figures.gallery import Gallery
    from netstudy.store.location import Location
    from netstudy.store.steady import read_steadily

    location, selection = Location(store), parse_selection(sel)
    click.echo(read_steadily([location], lambda: Gallery(location, selection, **choices).save(kind, output)))
    _say_if_outdated([location])


@main.command()
@_stores
@click.option("-o", "--output", type=click.Path(path_type=Path), default="report.html", show_default=True)
def report(stores: Sequence[str], output: Path) -> None:
    """Write one self-contained HTML page about stores."""
    from netstudy.analysis.datasets.selection import stores_in
    from netstudy.analysis.report import report_page
    from netstudy.store.steady import read_steadily

    locations = stores_in(stores)
    output.write_text(read_steadily(locations, lambda: report_page(locations)), encoding="utf-8")
    click.echo(output)


@main.command()
@_stores
@click.option("-o", "--output", required=True, metavar="STORE", help="The new store.")
def merge(stores: Sequence[str], output: str) -> None:
    """Make one store from several of the same study."""
    from netstudy.base.signals import interruptible
    from netstudy.merging import merge as merged
    from netstudy.store.location import Location

    with interruptible():
        merged(stores, output)
    click.echo(printable(str(Location(output))))


@main.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled examples, or copy one here."""
    from netstudy.bundled.examples import bundled, copy_example

    click.echo("\n".join(bundled()) if name is None else copy_example(name, Path()))
