import inspect
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from typer import Argument, Option

from ...calib.quotes.options import FILE_OPTIONS, ReadOptions
from ...sim.helpers.errors import InputError
from ..errors import RunStopped

_METAVARS = {"date": "DATE", "expiry": "DATE", "expiry_time": "TIME", "snapshot": "TIME"} | dict.fromkeys(
    FILE_OPTIONS, "FILE"
)


def _help(key: str) -> str:
    """The first line of the key's entry in the docstring of `ReadOptions`. `python -OO` leaves none."""
    entry = re.search(rf"^{key}\n +(.+)", inspect.getdoc(ReadOptions) or "", re.MULTILINE)
    return entry[1] if entry else ""


def command(
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Files, folders or globs.")],
    out: Annotated[str, Option(metavar="STORE", help="A folder or an s3:// address.")],
    column: Annotated[list[str] | None, Option(metavar="FIELD=NAME", help=_help("columns"))] = None,
    **options: Any,
) -> None:
    """Read and clean quotes once, into a store that --quotes takes, and say what was dropped and why.

    Each option is also a key of a study file's [data] table. --column may be repeated.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if column:
        given["columns"] = dict(map(_mapping, column))
    settings = ReadOptions.read(given)

    from ..importing import import_quotes

    try:
        store, log = import_quotes(paths, out, settings)
    except KeyboardInterrupt:
        raise RunStopped("Interrupted. Nothing was imported.") from None
    print(*log.lines(), f"\nQuotes: {store.url}", sep="\n")


def _mapping(assignment: str) -> tuple[str, str]:
    field, equals, name = assignment.partition("=")
    if not equals:
        raise InputError(f"--column {assignment} needs the form FIELD=NAME, as in --column strike=Basispreis.")
    return field.strip(), name.strip()


def _reader_options() -> Iterator[inspect.Parameter]:
    """One for each of `ReadOptions`, which also checks the values."""
    for name, field in ReadOptions.model_fields.items():
        if name == "columns":
            continue
        kind = field.annotation if get_origin(field.annotation) in (None, Literal) else get_args(field.annotation)[0]
        flag = f"--{name.replace('_', '-')}"
        if kind is bool:
            # Only a preset can switch these on, so only they need a way to be switched off.
            switch = f"{flag}/--no-{flag[2:]}" if name.startswith("drop_") else flag
            annotation: Any = Annotated[bool | None, Option(switch, help=_help(name))]
        else:
            metavar = "|".join(get_args(kind)) or _METAVARS.get(name, "NUMBER" if kind is float else "NAME")
            annotation = Annotated[str | None, Option(flag, metavar=metavar, help=_help(name))]
        yield inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_parameters = [*list(inspect.signature(command).parameters.values())[:-1], *_reader_options()]
command.__signature__ = inspect.Signature(_parameters)  # type: ignore[attr-defined]
command.__annotations__ = {parameter.name: parameter.annotation for parameter in _parameters}
