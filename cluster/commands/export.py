from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    store: Annotated[str, Argument(metavar="STORE")],
    table: Annotated[str | None, Option(metavar="NAME", help="A table of the report, 'quotes' or 'residuals'.")] = None,
    variable: Annotated[
        str | None, Option(metavar="NAME", help="A stored array, such as cube/model_iv, with a row for each entry.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="PATH", help="A file, or a folder for all the tables. Default: standard output.")
    ] = None,
    kind: Annotated[
        str | None, Option("--format", metavar="csv|parquet|latex", help="Default: by the file's ending, or csv.")
    ] = None,
    show: Annotated[bool, Option("--list", help="List the tables and variables.")] = False,
    trusted: Annotated[
        bool, Option("--own-code", help="Import the modules that the store names. Only for a store that you trust.")
    ] = False,
) -> None:
    """Write a store's tables or variables as CSV, Parquet or LaTeX. By default the main table is printed as CSV."""
    from ...sim.helpers.lookup import own_code
    from ..exporting import export, list_contents
    from ..store.store import Store

    with own_code(trusted):
        if show:
            print("\n".join(list_contents(Store.existing(store))))
        else:
            export(Store.existing(store), table, variable, out, kind)
