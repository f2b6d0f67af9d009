"""From what the user names to tables: folders, globs, archives and Python objects."""

import bz2
import glob
import gzip
import io
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import IO, Any
from xml.etree.ElementTree import ParseError

import pandas as pd
import pyarrow as pa

from ....sim.helpers.errors import InputError
from ..cleaning_log import listed
from ..options import ReadOptions
from . import formats, limits
from .statistical import statistical_format, statistical_table
from .table import Table
from .text import text_table
from .typed import cube_table, feather_table, frame_table, parquet_table, workbook_tables

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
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
        passed_over += _others(inside)
        if files := [file for file in inside if _may_hold_quotes(file)]:
            return files
        raise _no_quote_files(f"The folder {path} has", [file.relative_to(path) for file in inside])
    if matches := [Path(match) for match in sorted(glob.glob(str(path), recursive=True)) if os.path.exists(match)]:
        return [file for match in matches for file in _files(match, passed_over)]
    if set(str(path)) & set("*?["):
        raise InputError(f"There is no file that matches {path}. Check the path.")
    raise InputError(f"There is no file {path}. Check the path.")


def _hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def _may_hold_quotes(path: PurePath) -> bool:
    return path.suffix.lower() in formats.SUFFIXES and not path.name.lower().startswith(
        ("readme", "license", "licence")
    )


def _others(paths: Iterable[Path]) -> list[Path]:
    """The files that are not read. Those of a known format come first."""
    return sorted((path for path in paths if not _may_hold_quotes(path)), key=lambda path: not formats.by_name(path))


def _no_quote_files(subject: str, paths: Sequence[PurePath]) -> InputError:
    if known := [(path, *kind) for path in paths if (kind := formats.by_name(path))]:
        (path, what, remedy), more = known[0], [path for path, _, _ in known[1:]]
        likewise = f" Nor are these read: {listed(more)}." if more else ""
        return InputError(f"{subject} no quote files that can be read. {path} is {what}. {remedy}{likewise}")
    return InputError(f"{subject} no quote files. They end in {', '.join(sorted(formats.SUFFIXES))}.")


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
    if foreign := formats.by_content(start):
        raise InputError(f"{name} is {foreign[0]}, which is not read. {foreign[1]}")
    if unpack := next((opener for magic, opener in _PACKERS.items() if start.startswith(magic)), None):
        with unpack(stream) as unpacked:
            yield from _tables(name, unpacked, file, options, depth + 1)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _archive(name, _seekable(name, stream, file), file, options, depth)
    elif start.startswith(b"PAR1"):
        yield parquet_table(name, _seekable(name, stream, file))
    elif start.startswith(b"ARROW1"):
        yield feather_table(name, _seekable(name, stream, file))
    elif kind := statistical_format(start):
        with _on_disk(name, stream, file) as unpacked:
            yield statistical_table(name, unpacked, kind, options.encoding)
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


@contextmanager
def _on_disk(name: str, stream: IO[bytes], file: IO[bytes]) -> Iterator[IO[bytes]]:
    """As `_seekable`, for formats that are not packed in themselves and may be far larger than the memory."""
    if stream is file:
        yield file
        return
    with tempfile.TemporaryFile() as copy:
        while block := stream.read(2**22):
            _check_size(name, stream, file)
            try:
                copy.write(block)
                copy.flush()
            except OSError as error:
                raise InputError(
                    f"{name} cannot be unpacked in {tempfile.gettempdir()} ({error.strerror}). Set TMPDIR to a folder"
                    " with room for it."
                ) from None
        yield copy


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
        if "xl/workbook.bin" in archive.namelist():
            raise InputError(f"{name} is a binary Excel workbook, which is not read. Save it as xlsx or CSV.")
        paths = {member: PurePath(member) for member in sorted(archive.namelist()) if not member.endswith("/")}
        paths = {member: path for member, path in paths.items() if not _hidden(path)}
        members = [member for member, path in paths.items() if _may_hold_quotes(path)]
        if not members:
            raise _no_quote_files(f"{name} holds", list(paths.values()))
        unread = [formats.described(PurePath(name, path)) for path in paths.values() if formats.may_hold_data(path)]
        for member in members:
            try:
                opened = archive.open(member)
            except RuntimeError as error:  # a password, or a method that Python lacks
                raise InputError(f"{name} cannot be unpacked ({error}). Unpack it yourself.") from None
            with opened:
                for table in _tables(f"{name}/{member}", opened, file, options, depth + 1):
                    table.unread_beside += unread
                    yield table
