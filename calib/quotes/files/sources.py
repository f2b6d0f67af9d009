"""From what the user names to tables: folders, globs, archives and Python objects."""

import bz2
import glob
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import IO, Any
from xml.etree.ElementTree import ParseError

import pandas as pd
import pyarrow as pa

from ....sim.errors import InputError
from ..options import ReadOptions
from . import limits
from .table import Table
from .text import text_table
from .typed import cube_table, frame_table, parquet_table, workbook_tables

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz", ".zip", ".parquet", ".pq", ".xlsx", ".xlsm"}
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_FOREIGN = {b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file", b"7z\xbc\xaf": "a 7-Zip archive", b"%PDF": "a PDF"}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowInvalid, ParseError)
_NESTING = 3


def find_sources(given: Any) -> tuple[list[Any], list[Path]]:
    """The files and Python objects to read, each once and in a fixed order, and the files of folders passed over."""
    single = isinstance(given, str | os.PathLike | pd.DataFrame | pd.Series | dict) or hasattr(given, "dims")
    sources: dict[Any, Any] = {}
    passed_over: list[Path] = []
    for item in [given] if single or not isinstance(given, Iterable) else given:
        if isinstance(item, pd.DataFrame) or hasattr(item, "dims"):
            sources[id(item)] = item
        elif isinstance(item, str) and "://" in item:
            raise InputError("Quote files are read from a disk, not from an address. Copy them here first.")
        elif isinstance(item, str | os.PathLike):
            sources |= {path.resolve(): path for path in _files(Path(item).expanduser(), passed_over)}
        else:
            raise InputError(f"Quotes cannot be read from {type(item).__name__}. Give paths, a DataFrame or a cube.")
    if not sources:
        raise InputError("No quotes were named. Give a file, a folder or a glob.")
    return list(sources.values()), passed_over


def _files(path: Path, passed_over: list[Path]) -> list[Path]:
    if path.is_file():
        return [path]
    if (path / "zarr.json").exists():
        raise InputError(
            f"{path} is a Zarr store. Give it alone to --quotes or read_quotes, or pass its table or cube."
        )
    if path.is_dir():
        inside = sorted(file for file in path.rglob("*") if file.is_file() and not _hidden(file.relative_to(path)))
        passed_over += [file for file in inside if not _may_hold_quotes(file)]
        if files := [file for file in inside if _may_hold_quotes(file)]:
            return files
        raise InputError(f"The folder {path} has no quote files. They end in {', '.join(sorted(_SUFFIXES))}.")
    if matches := [Path(match) for match in sorted(glob.glob(str(path), recursive=True)) if os.path.exists(match)]:
        return [file for match in matches for file in _files(match, passed_over)]
    raise InputError(f"There is no file {'that matches ' * bool(set(str(path)) & set('*?['))}{path}. Check the path.")


def _hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def _may_hold_quotes(path: PurePath) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.name.lower().startswith(("readme", "license", "licence"))


@contextmanager
def reading(source: Any) -> Iterator[None]:
    """Turns what a damaged file raises, at any point of its reading, into one message."""
    try:
        yield
    except PermissionError:
        raise InputError(f"{source} may not be read. Change its permissions, or close it in other programs.") from None
    except _DAMAGE as error:
        if not isinstance(source, Path):
            raise
        raise InputError(f"{source} is cut short or damaged ({error}). Fetch or save it again.") from None


def tables_in(source: Any, options: ReadOptions) -> Iterator[Table]:
    """Each table must be read to its end before the next is asked for."""
    if isinstance(source, pd.DataFrame):
        yield frame_table("the DataFrame", source)
    elif isinstance(source, Path):
        with source.open("rb") as file:
            yield from _tables(str(source), file, file, options, 0)
    else:
        yield cube_table("the cube", source)


def _tables(name: str, stream: IO[bytes], file: IO[bytes], options: ReadOptions, depth: int) -> Iterator[Table]:
    """The content decides the format, since names lie. `file` is what lies on the disk, under any packing."""
    start = stream.read(512)
    stream.seek(0)
    if depth > _NESTING:
        raise InputError(f"{name} is packed more than {_NESTING} times over. Unpack it first.")
    foreign = [what for magic, what in _FOREIGN.items() if start.startswith(magic)]
    if foreign or start[257:262] == b"ustar":
        raise InputError(f"{name} is {[*foreign, 'a tar archive'][0]}. Give it as CSV, zip, Parquet or xlsx.")
    if unpack := next((opener for magic, opener in _PACKERS.items() if start.startswith(magic)), None):
        with unpack(stream) as unpacked:
            yield from _tables(name, unpacked, file, options, depth + 1)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _archive(name, _seekable(name, stream, file), file, options, depth)
    elif start.startswith(b"PAR1"):
        yield parquet_table(name, _seekable(name, stream, file))
    else:
        yield text_table(name, stream, start, options.encoding, lambda: _check_size(name, stream, file))


def _check_size(name: str, stream: IO[bytes], file: IO[bytes], most: int = limits.UNPACKED_BYTES) -> None:
    if stream is not file:
        limits.check_unpacked(name, stream.tell(), os.fstat(file.fileno()).st_size, most)


def _seekable(name: str, stream: IO[bytes], file: IO[bytes]) -> IO[bytes]:
    """Formats that keep their index at the end are unpacked first, since seeking would unpack them many times."""
    if stream is file:
        return file
    copy = io.BytesIO()
    while block := stream.read(2**22):
        _check_size(name, stream, file, limits.NESTED_BYTES)
        copy.write(block)
    return copy


def _archive(name: str, stream: IO[bytes], file: IO[bytes], options: ReadOptions, depth: int) -> Iterator[Table]:
    with zipfile.ZipFile(stream) as archive:
        workbook = "xl/workbook.xml" in archive.namelist()
        unpacked, packed = sum(member.file_size for member in archive.infolist()), os.fstat(file.fileno()).st_size
        limits.check_unpacked(name, unpacked, packed, limits.WORKBOOK_BYTES if workbook else limits.UNPACKED_BYTES)
        if workbook:
            try:
                yield from workbook_tables(name, stream, options.sheet)
            except KeyError as error:
                raise zipfile.BadZipFile(error.args[0]) from None
            return
        paths = {member: PurePath(member) for member in sorted(archive.namelist()) if not member.endswith("/")}
        members = [member for member, path in paths.items() if _may_hold_quotes(path) and not _hidden(path)]
        if not members:
            raise InputError(f"{name} holds no quote files. They end in {', '.join(sorted(_SUFFIXES))}.")
        for member in members:
            try:
                opened = archive.open(member)
            except RuntimeError as error:  # a password, or a method that Python lacks
                raise InputError(f"{name} cannot be unpacked ({error}). Unpack it yourself.") from None
            with opened:
                yield from _tables(f"{name}/{member}", opened, file, options, depth + 1)
