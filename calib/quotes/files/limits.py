"""Sizes far above those of real quote files. What passes one is refused before it fills the memory or the disk."""

from ....sim.helpers.errors import InputError

LINE_CHARACTERS = 1_000_000
COLUMNS = 5_000
TITLE_ROWS = 100
UNPACKED_BYTES = 500 * 10**9
WORKBOOK_BYTES = 2 * 10**9
NESTED_BYTES = 500 * 10**6  # a zip, workbook or Parquet file inside an archive, which is unpacked in memory
PACKING_RATIO = 200  # real quotes pack 5 to 30 times
RATIO_FROM_BYTES = 20 * 10**6
QUOTES_A_DATE = 2_000_000


def check_columns(name: str, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {COLUMNS:,}. Save only those of the quotes."
        )


def check_unpacked(name: str, unpacked: int, packed: int, most: int = UNPACKED_BYTES) -> None:
    if unpacked > most:
        raise InputError(f"{name} unpacks to more than the limit of {most / 1e9:g} GB. Split it into CSV files.")
    if unpacked > max(RATIO_FROM_BYTES, PACKING_RATIO * packed):
        raise InputError(
            f"{name} unpacks to more than {PACKING_RATIO} times its size, which is the limit and which real quotes"
            " never do. If you trust it, unpack it yourself."
        )
