from typing import Annotated

from typer import Argument, Option


def command(
    store: Annotated[str, Argument(metavar="STORE")],
    html: Annotated[str | None, Option(metavar="FILE", help="Write one self-contained page, with figures.")] = None,
    trusted: Annotated[
        bool, Option("--own-code", help="Import the modules that the store names. Only for a store that you trust.")
    ] = False,
) -> None:
    """Print a store's tables, warnings and notes. An unfinished store is marked as partial."""
    from ...analysis.report.terminal import print_lines, print_table
    from ...sim.helpers.lookup import own_code
    from ..reporting import report_of, write_page
    from ..store.store import Store

    opened = Store.existing(store)
    with own_code(trusted):
        report = report_of(opened)
    if html:
        print(f"Report: {write_page(opened, report, html)}")
    else:
        for table in report.tables:
            print_table(table)
        print()
        print_lines("Note", report.notes)
    print_lines("Warning", report.warnings)
