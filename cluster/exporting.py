"""A store's tables, quotes and arrays as files. Large ones are written in pieces."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from ..analysis.report.document import Table
from ..analysis.report.formats import as_csv, as_latex
from ..sim.helpers.errors import InputError, suggest
from .corrections import correction_warnings
from .provenance import provenance_report
from .reporting import report_of, study_of
from .store.audit import refuse_if_damaged
from .store.contents import stored_variables
from .store.quote_table import PIECE_ROWS, QuoteTable
from .store.store import Store
from .studies.evaluate import Evaluate
from .studies.own_code import says_left_out
from .studies.results import Results

_ENDINGS = {"csv": ".csv", "parquet": ".parquet", "latex": ".tex"}
_QUOTES, _RESIDUALS, _HEDGES = "quotes", "residuals", "hedges"


def list_contents(store: Store) -> list[str]:
    lines = [f"--table {table.name:<23} {table.title}" for table in report_of(store).tables]
    if _has_quotes(store):
        lines.append(f"--table {_QUOTES:<24}The cleaned quotes")
    if _residuals(store) is not None:
        lines.append(f"--table {_RESIDUALS:<24}Each quote beside its fitted volatility")
    if _hedging_study(store):
        lines.append(f"--table {_HEDGES:<24}Each hedged option, its move and its hedge ratios")
    return lines + [f"--variable {name:<20} ({', '.join(store.arrays.sizes(name))})" for name in _variables(store)]


def export(store: Store, table: str | None, variable: str | None, out: Path | None, kind: str | None) -> None:
    if table and variable:
        raise InputError("--table and --variable each choose what to export. Give only one.")
    kind = _format(kind, out)
    partial = store.record("study") is not None and not store.ledger.complete
    if variable or table in (_RESIDUALS, _HEDGES) or (table == _QUOTES and _has_quotes(store)):
        if kind == "latex":
            raise InputError("Only the report's tables are written as LaTeX. Use --format csv or parquet.")
        refuse_if_damaged(store)
        if partial:
            raise InputError(f"{store.url} is not finished, so its arrays have gaps. Run the study again first.")
        if variable:
            pieces = _array_pieces(store, variable)
        else:
            pieces = {_QUOTES: _quote_pieces, _RESIDUALS: _residual_pieces, _HEDGES: _hedge_pieces}[str(table)](store)
        _write(pieces, _file(out, variable or str(table), kind), kind)
        for warning in (*provenance_report(store).warnings, *correction_warnings(store)):
            print(f"Warning: {warning}", file=sys.stderr)
        return
    report = report_of(store)
    tables = {each.name: each for each in report.tables}
    # Without them, a table that was left out would be missed in silence.
    for note in filter(says_left_out, report.notes):
        print(f"Note: {note}", file=sys.stderr)
    if not tables and any(map(says_left_out, report.notes)):
        raise InputError(f"{store.url} holds no tables. Give --variable with one that --list shows, or add --own-code.")
    if not tables:
        raise InputError(f"{store.url} has no results yet. Run the study again first.")
    tables |= {each.name: each for each in report.unlisted if each.name == table}
    if table is not None and table not in tables:
        known = [*tables, _QUOTES, _RESIDUALS] if _has_quotes(store) else list(tables)
        raise InputError(f"The store has no table '{table}'. {suggest(table, known)}")
    for name in [table] if table else tables if out and not out.suffix else [next(iter(tables))]:
        _write_table(tables[name], _file(out, name, kind), kind, partial)
    for warning in report.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for aside in report.asides:
        print(f"Note: {aside}", file=sys.stderr)


def _format(kind: str | None, out: Path | None) -> str:
    by_ending = {ending: name for name, ending in _ENDINGS.items()}
    if kind is None and out and out.suffix and out.suffix.lower() not in by_ending:
        raise InputError(f"The ending of {out} names no format. Use {', '.join(by_ending)}, or give --format.")
    kind = kind or by_ending.get(out.suffix.lower() if out else "", "csv")
    if kind not in _ENDINGS:
        raise InputError(f"Unknown format '{kind}'. {suggest(kind, _ENDINGS)}")
    if kind == "parquet" and out is None:
        raise InputError("Parquet is not text. Give --out FILE.parquet.")
    return kind


def _file(out: Path | None, name: str, kind: str) -> Path | None:
    return out if out is None or out.suffix else out / f"{name.replace('/', '-')}{_ENDINGS[kind]}"


def _write_table(table: Table, file: Path | None, kind: str, partial: bool) -> None:
    frame = table.flat.assign(partial=True) if partial else table.flat
    if kind == "parquet":  # A column there has one type.
        frame = frame.astype({name: str for name in frame.columns if frame[name].dtype == object})
    _write([as_latex(table) if kind == "latex" else frame], file, kind)


def _write(pieces: Iterable[pd.DataFrame | str], file: Path | None, kind: str) -> None:
    texts = (piece if isinstance(piece, str) else as_csv(piece, number == 0) for number, piece in enumerate(pieces))
    if file is None:
        sys.stdout.writelines(texts)
        return
    draft = file.with_name(f".{file.name}.partial")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            if kind == "parquet":
                _write_parquet(iter(pieces), draft)
            else:
                with draft.open("w", encoding="utf-8", newline="") as output:
                    output.writelines(texts)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another --out.") from None
    print(f"Wrote {file}", file=sys.stderr)


def _write_parquet(pieces: Iterator[pd.DataFrame], file: Path) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    first = pa.Table.from_pandas(next(pieces), preserve_index=False)
    with ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for piece in pieces:
            writer.write_table(pa.Table.from_pandas(piece, first.schema, preserve_index=False))


def _has_quotes(store: Store) -> bool:
    return "account" in store.arrays.attrs(_QUOTES)


def _variables(store: Store) -> list[str]:
    return [name for name in stored_variables(store) if list(store.arrays.sizes(name)) != [name.rpartition("/")[2]]]


def _quote_pieces(store: Store) -> Iterator[pd.DataFrame]:
    table = QuoteTable(store.arrays, _QUOTES)
    return map(table.frame, table.pieces())


def _residuals(store: Store) -> Iterator[pd.DataFrame] | None:
    finished = store.record("study") is not None and store.ledger.complete
    return study_of(store).residuals(Results(store)) if finished else None


def _residual_pieces(store: Store) -> Iterator[pd.DataFrame]:
    if (pieces := _residuals(store)) is None:
        raise InputError(
            f"{store.url} holds no fit of quotes. Give the store of an estimate, evaluate or premia study, or of one"
            " point of a sweep, which is in its folder 'points'."
        )

    def fitted() -> Iterator[pd.DataFrame]:
        unfitted = 0
        for piece in pieces:
            unfitted += int(piece["model_iv"].isna().sum())
            yield piece.dropna(subset="model_iv")
        if unfitted:
            print(f"Note: {unfitted:,} quotes have no fitted volatility, and so no row.", file=sys.stderr)

    return fitted()


def _hedging_study(store: Store) -> Evaluate | None:
    study = study_of(store) if store.record("study") is not None and store.ledger.complete else None
    return study if isinstance(study, Evaluate) and study.design.hedges else None


def _hedge_pieces(store: Store) -> Iterator[pd.DataFrame]:
    if not (study := _hedging_study(store)):
        raise InputError(f'{store.url} holds no hedges. Run an evaluate study with "hedge" among its design.tests.')
    return study.hedges(Results(store))


def _array_pieces(store: Store, name: str) -> Iterator[pd.DataFrame]:
    if name not in _variables(store):
        raise InputError(f"The store has no variable '{name}'. {suggest(name, _variables(store))}")
    group, _, own = name.rpartition("/")
    array = store.arrays.open(group, lazy=False)[own]
    if not array.size or not array.ndim:
        return iter([pd.DataFrame({own: array.values.ravel()})])
    step = max(PIECE_ROWS // array[0].size, 1)
    array = array.assign_coords({dim: range(size) for dim, size in array.sizes.items() if dim not in array.coords})
    return (array[at : at + step].to_series().reset_index(name=own) for at in range(0, len(array), step))
