"""The formats that are read, and the names of those that are not."""

import re
from pathlib import PurePath

SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz", ".zip"),
    *(".parquet", ".pq", ".feather", ".arrow", ".xlsx", ".xlsm", ".dta", ".sas7bdat", ".xpt"),
}
REMEDY = "Save it as CSV, Parquet, xlsx or Stata; from Python, you may also pass a DataFrame."
_UNPACK = "Unpack it first."

# What each is called, how its content starts, how its name ends, and the remedy.
_NOT_READ = [
    ("an HDF5 file", rb"\x89HDF", ".h5 .hdf5 .hdf .he5", REMEDY),
    ("a netCDF file", rb"CDF[\x01\x02\x05]", ".nc", REMEDY),
    ("a Python pickle", rb"\x80[\x02-\x05]", ".pkl .pickle .joblib", REMEDY),
    ("a NumPy file", rb"\x93NUMPY", ".npy .npz", REMEDY),
    ("an R data file", rb"RD[ABX][23]\n|X\n\0\0\0[\x02\x03]", ".rdata .rda .rds", REMEDY),
    ("a MATLAB file", rb"MATLAB \d\.\d MAT-file", ".mat", REMEDY),
    ("an SQLite database", rb"SQLite format 3", ".sqlite .sqlite3 .db", REMEDY),
    ("a DuckDB database", rb".{8}DUCK", ".duckdb", REMEDY),
    ("a JSON file", rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])', ".json .jsonl .ndjson", REMEDY),
    ("a web page or an XML file", rb"(\xef\xbb\xbf)?\s*<(?i:!doctype|html|table|\?xml)", ".html .htm .xml", REMEDY),
    ("an old or encrypted Excel file", rb"\xd0\xcf\x11\xe0", ".xls", "Save it as xlsx or CSV, with no password."),
    ("a binary Excel workbook", b"", ".xlsb", "Save it as xlsx or CSV."),
    ("an OpenDocument workbook", rb"PK.{28}mimetypeapplication/vnd\.oasis", ".ods", "Save it as xlsx or CSV."),
    ("an SPSS file", rb"\$FL[23]", ".sav .zsav", REMEDY),
    ("a SAS transport file of a newer kind", rb"HEADER RECORD\*{7}LIBV8|\*\*COMPRESSED", "", "Save it as sas7bdat."),
    ("a Feather file of version 1", rb"FEA1", "", REMEDY),
    ("an Avro file", rb"Obj\x01", ".avro", REMEDY),
    ("a PDF", rb"%PDF", ".pdf", REMEDY),
    ("a tar archive", rb".{257}ustar", ".tar .tgz", _UNPACK),
    ("a 7-Zip archive", rb"7z\xbc\xaf", ".7z", _UNPACK),
    ("a RAR archive", rb"Rar!\x1a", ".rar", _UNPACK),
    ("a Zstandard archive", rb"\x28\xb5\x2f\xfd", ".zst", _UNPACK),
]


def by_content(start: bytes) -> tuple[str, str] | None:
    """What a file that starts so is, and the remedy, if it is of a format that is known and not read."""
    found = ((what, remedy) for what, magic, _, remedy in _NOT_READ if magic and re.match(magic, start, re.DOTALL))
    return next(found, None)


def by_name(path: PurePath) -> tuple[str, str] | None:
    """Likewise, by the end of its name."""
    return next(((what, remedy) for what, _, ends, remedy in _NOT_READ if path.suffix.lower() in ends.split()), None)


def described(path: PurePath) -> str:
    """A file that is passed over, with its format if that is known."""
    return f"{path} ({kind[0]}, which is not read)" if (kind := by_name(path)) else str(path)


def may_hold_data(path: PurePath) -> bool:
    """Whether quotes may be lost by passing it over."""
    return bool(by_name(path)) and path.suffix.lower() not in (".pdf", ".html", ".htm")
