"""The `smilecube` command. Exit status: 0 done, 2 bad input, 1 anything else."""

import atexit
import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from ..sim.helpers.errors import InputError, NumericalFailure
from .errors import RunStopped, StorageError

# Each command is the function `command` of a module, which is imported only when it is the one asked for.
COMMANDS = {
    "run": ("run", "Run a study, or go on with an interrupted one."),
    "examples": ("examples", "List the built-in studies, or print one to start from."),
    "import": ("importing", "Read and clean quotes once, into a store that --quotes takes."),
    "status": ("status", "Show the units done, failed and left, also while the study runs."),
    "report": ("report", "Print a store's tables, or write a page with its figures."),
    "export": ("export", "Write a store's tables or variables as CSV, Parquet or LaTeX."),
    "accuracy": ("accuracy", "Draw the papers' approximations against exact prices."),
}


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # A batch system's time limit ends a run as Ctrl-C does.
    atexit.register(gc.freeze)  # Or Python would spend a second on the libraries' objects as it ends.
    warnings.formatwarning = _plain_warning
    try:
        build_app(sys.argv[1:2])()
    except InputError as error:
        _fail(f"Error: {error}", 2)
    except MemoryError as error:
        cause = f" ({error})" if str(error) else ""
        _fail(f"Error: The memory does not suffice{cause}. Make the study smaller, or give it more memory.", 2)
    except NumericalFailure as error:
        _fail(f"No result: {error}", 1)
    except (RunStopped, StorageError) as error:
        _fail(f"Stopped: {error}", 1)
    except BrokenPipeError:
        os._exit(1)


def build_app(wanted: list[str]) -> typer.Typer:
    """The commands, of which only the `wanted` ones have their options."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(help="Estimate stochastic-volatility option models. Try: smilecube run heston-gmm-study")(_options)
    for name, (module, summary) in COMMANDS.items():
        function = import_module(f".commands.{module}", __package__).command if name in wanted else lambda: None
        app.command(name, short_help=summary, help=function.__doc__ or summary)(function)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"smilecube {version('smilecube')}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def _plain_warning(message: Warning | str, *_: object, **__: object) -> str:
    return f"Warning: {message}\n"


def _fail(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
