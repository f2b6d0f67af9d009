import gc
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import RunStopped, StorageError, StoreGone


def command(
    study: Annotated[str, Argument(metavar="STUDY", help="A TOML file, or a name from 'smilecube examples'.")],
    more_quotes: Annotated[list[str] | None, Argument(hidden=True, metavar="")] = None,
    out: Annotated[
        str | None, Option(metavar="STORE", help="A folder or an s3:// address. Default: STUDY.zarr.")
    ] = None,
    quotes: Annotated[
        list[str] | None, Option(metavar="PATH", help="A file, folder, glob or store, in place of the study's data.")
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key, as in --set model.kappa=5.")
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local workers. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Use a running Dask scheduler.")] = None,
    cluster: Annotated[Path | None, Option(metavar="FILE", help="Start the cluster that a file describes.")] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only predict core-hours, memory, store size and files.")
    ] = False,
) -> None:
    """Run a study into a store, print its result, and write the HTML report beside the store.

    The same command again goes on where it stopped. --quotes and --set may be repeated.
    """
    try:
        _run(study, more_quotes or [], out, quotes or [], settings or [], workers, scheduler, cluster, dry_run)
    except StoreGone:
        raise
    except (KeyboardInterrupt, RunStopped, StorageError) as error:
        cause = "Interrupted." if isinstance(error, KeyboardInterrupt) else error
        raise RunStopped(f"{cause} Finished work is kept, and the same command goes on from there.") from None


def _run(
    study: str,
    more_quotes: list[str],
    out: str | None,
    quotes: list[str],
    settings: list[str],
    workers: int | None,
    scheduler: str | None,
    cluster: Path | None,
    dry_run: bool,
) -> None:
    gc.disable()  # What libraries make as they load is no garbage, and Python would search it again and again.
    from ...analysis.report.terminal import print_lines, print_report, print_table
    from ...sim.helpers.errors import InputError
    from ..backends.choice import choose_backend
    from ..reporting import report_of, write_page
    from ..runner.progress import Progress
    from ..running import default_store, prepare, run_table
    from ..study_file import parse_assignment

    gc.freeze()
    gc.enable()
    # A shell spreads an unquoted glob after --quotes over many arguments.
    if more_quotes and not quotes:
        raise InputError(
            f"'{more_quotes[0]}' is one argument too many. Give quotes with --quotes, and keys with --set."
        )
    connect = choose_backend(None, workers, scheduler, cluster)
    table = prepare(study, quotes + more_quotes or None, dict(map(parse_assignment, settings)))
    if dry_run:
        from ..runner.dry_run import predict

        report = predict(table, out or default_store(study), Progress())
        print_table(report.tables[0])
        print_lines("Warning", report.warnings)
        return
    store = run_table(table, out or default_store(study), connect, Progress())
    report = report_of(store, check=False)
    print_report(report, whole=False)
    print(f"\nResults: {store.url}", flush=True)
    print(f"Report:  {write_page(store, report)}")
