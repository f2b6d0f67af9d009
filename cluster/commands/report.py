from typing import Annotated

from typer import Argument, Option


def command(
    store: Annotated[str, Argument(metavar="STORE")],
    html: Annotated[str | None, Option(metavar="FILE", help="Write one self-contained page, with figures.")] = None,
    trusted: Annotated[
        bool, Option("--own-code", help="Import the modules that the store names. Only for a store that you trust.")
    ] = False,
) -> None:
    """Print a store's result, warnings, tables and notes. An unfinished store is marked as partial."""
    from ...analysis.report.terminal import print_lines, print_opening, print_report
    from ...sim.helpers.lookup import own_code
    from ..reporting import report_of, write_page
    from ..store.store import Store

    opened = Store.existing(store)
    with own_code(trusted):
        report = report_of(opened)
    if html:
        print_opening(report)
        print_lines("Note", report.asides)
        print(f"\nReport: {write_page(opened, report, html)}")
    else:
        print_report(report, whole=True)
