"""From a name, a file or a dict, and the command line's changes, to a study's table."""

import codecs
import copy
import os
import re
import sys
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..sim.helpers.errors import InputError, suggest
from ..sim.helpers.limits import DEEPEST, check_extent, shortened, too_deep, too_long

EXAMPLES = Path(__file__).with_name("examples")
LARGEST_FILE = 10_000_000
# The parser's time and memory grow with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{10 * DEEPEST}}}""")
import_folders: dict[str, None] = {}  # Those allowed so far, in order. Workers look there too.


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}


def example(name: str) -> Path:
    if name not in examples():
        raise InputError(f"There is no built-in study '{name}'. {suggest(name, examples())}")
    return examples()[name]


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[dict[str, Any], Path]:
    """The table, and the folder that its file names are relative to."""
    if isinstance(study, Mapping):
        check_extent(study, "")
        return _copied(study), Path.cwd()
    path = Path(study).expanduser()
    if str(study) in examples() and not path.is_file():
        return read_toml(example(str(study))), Path.cwd()
    if not path.is_file():
        near = [*examples(), *(str(each) for each in path.parent.glob("*.toml"))]
        raise InputError(f"'{study}' is neither a study file nor a built-in study. {suggest(str(study), near)}")
    return read_toml(path), path.absolute().parent


def read_toml(path: Path) -> dict[str, Any]:
    """Read TOML in whichever encoding an editor saved it."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path} is too large to be a TOML file of settings. Give quotes with --quotes.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from None
    text, guessed = _decoded(content)
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    try:
        table = _parsed(text, str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_remedy(text, str(error), guessed)}") from None
    check_extent(table, "")
    # A wrong guess does no harm in a comment.
    if guessed and (doubtful := re.search(r"[^'\"]*[^\x00-\x7f][^'\"]*", repr(table))):
        warnings.warn(
            f"{path} is not UTF-8, so it was read as Windows-1252, which gives '{doubtful[0]}'. "
            "If that is wrong, save the file as UTF-8.",
            stacklevel=2,
        )
    return table


def set_key(table: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A part such as kappa[1] or M[1,0] names an entry of a list."""
    # All that follows "sweep." is one key of that table.
    parts: list[str | int] = ["sweep", key[6:].strip("\"'")] if key.startswith("sweep.") else _parts(key)
    check_extent(value, key, len(parts))
    holder: Any = table
    try:
        for part in parts[:-1]:
            holder = holder[part] if isinstance(part, int) else holder.setdefault(part, {})
        holder[parts[-1]] = value
    except (AttributeError, IndexError, KeyError, TypeError):
        raise InputError(
            f"'{shortened(key)}' cannot be set: the study has no such table or entry. Set the whole value."
        ) from None


def get_key(table: Mapping[str, Any], key: str) -> Any:
    """The value at a dotted key, or None."""
    value: Any = table
    try:
        for part in _parts(key):
            value = value[part]
    except (IndexError, KeyError, TypeError):
        return None
    return value


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """KEY=VALUE, with the value read as TOML, or else as text."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals):
        raise InputError(f"--set {assignment} needs the form KEY=VALUE, as in --set model.kappa=3.")
    try:
        return key, _parsed(f"value = {text}", f"--set {shortened(key)}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def anchor_files(table: dict[str, Any], keys: Iterable[str], folder: Path) -> None:
    """Make the file names at these keys absolute."""

    def anchored(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [anchored(each) for each in value]
        if isinstance(value, str | os.PathLike) and "://" not in str(value):
            return str(folder / Path(value).expanduser())
        return value

    for key in keys:
        if (value := get_key(table, key)) is not None:
            set_key(table, key, anchored(value))


def allow_imports_from(folder: Path) -> None:
    """Let a study name a module that lies beside it. It comes last, so that it shadows no installed package."""
    import_folders[str(folder)] = None
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _parsed(text: str, where: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise too_deep(where)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise too_deep(where) from None
    except ValueError:  # Python's own limit on the digits of an integer.
        raise too_long(where) from None


def _decoded(content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace"), False
    try:
        return content.decode("utf-8-sig"), False
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace"), True


def _parts(key: str) -> list[str | int]:
    parts: list[str | int] = []
    for part in key.split("."):
        indexed = re.fullmatch(r"(.+)\[(\d{1,99}(?:,\s*\d{1,99})*)\]", part)
        parts += [indexed[1], *map(int, indexed[2].split(","))] if indexed else [part]
    return parts


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping) and not hasattr(value, "to_zarr"):
        return {key: _copied(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_copied(each) for each in value]
    return value.spec() if hasattr(value, "spec") else copy.copy(value)


def _toml_remedy(text: str, error: str, guessed: bool) -> str:
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if guessed and not line.isascii():
        return "Save it as UTF-8, with plain quotes."
    if line.startswith("```"):
        return "Remove the lines of backticks."
    if "\\" in line:
        return "Write a Windows path with forward slashes, or in single quotes."
    if re.search("[\u2018\u2019\u201c\u201d\u00a0]", line):
        return "Replace its curly quotes or no-break spaces with plain ones."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write decimals with a point."
    return "Text needs quotes; 'smilecube examples heston-gmm' prints a valid file."
