"""The values of a [jobqueue] table, which dask-jobqueue pastes into a job's script as they are."""

import re
import shlex
from typing import Any

from ...sim.helpers.errors import InputError
from .connection import Table

# These are shell code by dask-jobqueue's definition.
_CODE = {"env_extra", "extra", "job_script_prologue", "python", "shebang", "worker_command", "worker_extra_args"}
# These are one argument of the workers' command. All others go into the header, which the shell takes for comments.
_ARGUMENTS = {"death_timeout", "interface", "local_directory", "protocol"}
_EXPANDED = re.compile(r"""(^~[\w.-]*(?:/|$)|\$\w+|\$\{[^}(`'"\\\n]+\})""")


def script_values(table: Table) -> Table:
    """The table, with no value that the shell would run by accident."""
    return {key: _script_value(key, value) for key, value in table.items()}


def _script_value(key: str, value: Any) -> Any:
    if key in _CODE:
        return value
    if key in _ARGUMENTS:
        if isinstance(value, int | float):
            return value
        if key == "local_directory" and re.search(r"""['"`\\]|\$\(""", str(value)):
            return value  # Written for the shell, as in "$(mktemp -d)".
        return _one_argument(str(value))
    for text in value if isinstance(value, list | tuple) else [value]:
        if re.search(r"\n[ \t]*[^#\s]", str(text)):
            raise InputError(
                f"'{key}' goes into a job's header, and its second line would be run. Put commands in 'setup'."
            )
    return value


def _one_argument(text: str) -> str:
    """Quoted, but for the variables and the home folder, which only the job knows."""
    quoted = []
    for number, piece in enumerate(_EXPANDED.split(text)):
        if number % 2:
            quoted.append(piece if piece.startswith("~") else f'"{piece}"')
        elif piece:
            quoted.append(shlex.quote(piece))
    return "".join(quoted)
