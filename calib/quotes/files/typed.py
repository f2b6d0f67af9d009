"""Containers whose cells have types: Parquet, workbooks, DataFrames and xarray cubes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ....sim.helpers.errors import InputError, suggest
from . import limits
from .table import HEAD_ROWS, PIECE_ROWS, Pending, Piece, Row, Table, filled_width, piece_of_rows


def parquet_table(name: str, stream: IO[bytes]) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(stream)
    limits.check_columns(name, file.metadata.num_columns)
    unpacked = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
    limits.check_unpacked(name, max(unpacked, file.metadata.num_rows), stream.seek(0, 2))
    return arrow_table(name, file.schema_arrow.names, file.iter_batches)


def feather_table(name: str, stream: IO[bytes]) -> Table:
    file = pa.ipc.open_file(stream)
    limits.check_columns(name, len(file.schema))

    def batches(rows: int) -> Iterator[pa.RecordBatch]:
        for batch in map(file.get_batch, range(file.num_record_batches)):
            yield from (batch.slice(start, rows) for start in range(0, len(batch), rows))

    return arrow_table(name, file.schema.names, batches)


def frame_table(name: str, frame: pd.DataFrame) -> Table:
    limits.check_columns(name, frame.shape[1])
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    columns = [arrow_column(frame.iloc[:, position]) for position in range(frame.shape[1])]
    names = [_text(label) for label in frame.columns]
    whole = pa.Table.from_arrays(columns, names).combine_chunks()  # or one made by concat would come in its parts
    return arrow_table(name, names, lambda rows: iter(whole.to_batches(rows)))


def cube_table(name: str, cube: Any) -> Table:
    """From a Dataset with `iv` or `market_iv`, or a DataArray, over date, maturity and moneyness or strike."""
    if not hasattr(cube, "data_vars"):
        cube = cube.to_dataset(name="iv")
    variable = next((key for key in ("iv", "market_iv") if key in cube), None)
    if variable is None:
        raise InputError(f"{name} has no variable 'iv'. Pass the DataArray of implied volatilities.")
    cube = cube.squeeze([dim for dim in cube[variable].dims if cube.sizes[dim] == 1])
    dims = cube[variable].dims
    if extra := [dim for dim in dims if dim in ("path", "model", "replication", "window")]:
        raise InputError(f"{name} holds several surfaces a date. Choose one, as in cube.isel({extra[0]}=0).")
    useful = {"date", "time", "expiry", "maturity", "moneyness", "strike", "forward", "discount", "spot", "rate"}
    others = [key for key in cube.variables if key != variable and key not in dims]
    cube = cube.drop_vars([key for key in others if key not in useful or not set(cube[key].dims) <= set(dims)])
    return frame_table(name, cube.rename({variable: "iv"}).to_dataframe().reset_index())


def workbook_tables(name: str, stream: IO[bytes], only: str | None) -> Iterator[Table]:
    import openpyxl

    book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    if only is not None and only not in book.sheetnames:
        raise InputError(f"{name} has no sheet '{only}'. {suggest(only, book.sheetnames)}")
    sheets = [sheet for sheet in book.worksheets if only in (None, sheet.title)]
    for sheet in sheets:
        sheet.reset_dimensions()  # the stated size is often wrong
        rows = ([_cell_text(cell) for cell in row] for row in sheet.iter_rows())
        head = list(islice(rows, HEAD_ROWS))
        limits.check_columns(name, max(map(filled_width, head), default=0))
        label = name if len(book.worksheets) == 1 else f"{name}, sheet {sheet.title}"
        pieces = partial(_sheet_pieces, head, rows)
        yield Table(label, head, pieces, "row", optional=len(sheets) > 1, option="sheet", sheet=sheet.title)


def _sheet_pieces(head: list[Row], rest: Iterator[Row], header: int, wanted: Sequence[int]) -> Iterator[Pending]:
    width = max(wanted) + 1
    rows = enumerate(((row + [""] * width)[:width] for row in chain(head[header + 1 :], rest)), start=header + 2)
    while batch := list(islice(rows, PIECE_ROWS)):
        yield partial(piece_of_rows, batch, width, wanted)


def _cell_text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        return f"{100 * cell.value:.14e}%"
    return _text(cell.value)


def _text(value: Any) -> str:
    """A fraction gets an exponent, the one spelling that reads the same under either decimal mark."""
    if isinstance(value, float):
        return "" if np.isnan(value) else str(int(value)) if value.is_integer() else f"{value:.16e}"
    return "" if value is None else str(value)


def arrow_column(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):  # numbers mixed with text
        return pa.array([_text(value) for value in column])


def arrow_table(name: str, names: list[str], batches: Callable[[int], Iterator[pa.RecordBatch]]) -> Table:
    first = next(batches(HEAD_ROWS), None)
    columns = [] if first is None else [[_text(value) for value in column.to_pylist()] for column in first.columns]

    def pieces(header: int, wanted: Sequence[int]) -> Iterator[Pending]:
        start = 1
        for batch in batches(PIECE_ROWS):
            body = (
                batch.slice(header) if start == 1 else batch
            )  # A DataFrame of a sheet may have titles among its rows.
            lines = np.arange(start + len(batch) - len(body), start + len(batch))
            yield partial(Piece, {column: body.column(column) for column in wanted}, lines)
            start += len(batch)

    return Table(name, [names, *map(list, zip(*columns, strict=True))], pieces, "row")
