"""Reading quotes from Python."""

import warnings
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from .cleaning_log import CleaningLog, QuoteWarning
from .options import ReadOptions, is_store
from .stream import QuoteStream

# Only the cluster layer knows stores, so its reader is looked up when one is met.
_STORE_READER = "smilecube.cluster.studies.sources:stored_quotes"


def read_quotes(paths: Any, **options: Any) -> pd.DataFrame:
    """Cleaned out-of-the-money quotes, ordered by date, maturity and moneyness.

    Parameters
    ----------
    paths
        A file, a folder, a glob, a DataFrame or an xarray cube, or a list of them. Or one smilecube store, of an import
        or of a study: its quotes come back as they were stored, before any `[sample]`.
    **options
        The keys of a study's `[data]` table that `ReadOptions` lists, such as ``min_days=7``. With a store they filter
        its quotes further.

    Returns
    -------
    pandas.DataFrame
        A row for each quote: `date`, `expiry`, `settlement` ("AM" or "PM"), `maturity` (years), `strike`, `forward`,
        `discount` (a factor), `moneyness` (log(K/F)) and `iv` (a decimal), with `bid` and `ask` (in currency) where
        they are known. ``.attrs["account"]`` holds what was dropped and why. A built-in estimator's `fit` takes the
        table, as does `Panel.from_quotes`.

    Raises
    ------
    InputError
        If an option is bad, the files leave a question open, or no quote is usable. It names the remedy.

    Warns
    -----
    QuoteWarning
        For each doubt about the quotes that were kept or dropped.
    """
    given = paths[0] if isinstance(paths, list | tuple) and len(paths) == 1 else paths
    if is_store(given):
        quotes, log = resolve_name(_STORE_READER)(given)
        if options:
            quotes, log = _cleaned(quotes, options)
    else:
        quotes, log = _cleaned(paths, options)
    quotes.attrs["account"] = log.as_dict()
    for text in log.warnings:
        warnings.warn(text, QuoteWarning, stacklevel=2)
    return quotes


def _cleaned(sources: Any, options: dict[str, Any]) -> tuple[pd.DataFrame, CleaningLog]:
    stream = QuoteStream(sources, ReadOptions.read(options))
    return pd.concat(stream, ignore_index=True), stream.log
