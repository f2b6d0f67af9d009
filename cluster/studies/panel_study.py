"""What studies of one panel share: real or synthetic quotes, read into the store once, and a choice of sample."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from ...analysis.report.document import Report
from ...analysis.report.quotes import account_report
from ...calib.quotes.options import FILE_OPTIONS, ReadOptions
from ...calib.sample import SampleChoice
from ...sim.helpers.errors import InputError
from ...sim.models.registry import load_model
from ..store.quote_table import QuoteTable, write_table
from .base import ModelTable, Study, SyntheticTable
from .results import Results
from .sources import Source, Synthetic, file_digest, source_of
from .stages import Load
from .underlying import IndexFile, store_underlying, underlying_report

if TYPE_CHECKING:
    import pandas as pd

INPUT_STAGES = ("quotes", "sample")


def sample_report(results: Results) -> Report:
    """The quotes that were used, by moneyness and maturity."""
    from ...analysis.report.quote_bins import quote_tables

    return Report(quote_tables(map(results.table.panel, results.table.pieces())))


class _Data(ReadOptions):
    """The `[data]` table: the quotes, and the reader's options.

    Parameters
    ----------
    quotes
        A file, a folder, a glob or a list of them, relative to the study file; or a store, which takes no reader's
        options. From Python, also a DataFrame or an xarray cube. Without it the quotes are synthetic.
    path
        Which path of a `simulate` store to take, counted from 0. It is needed if the store has several.
    """

    quotes: Any = None
    path: int | None = Field(None, ge=0)


class PanelStudy(Study):
    """A study of one panel of quotes, real or synthetic.

    Begin `stages` with `yield from self.input_stages()`, and end `report` with `self.input_report(results)`.

    Parameters
    ----------
    model
        The `[model]` table: its `name`, and the parameters that differ from its defaults. By default `heston`. It makes
        the synthetic quotes, and is the model that a study with one estimator estimates.
    data
        The `[data]` table: real quotes, and how to read them.
    synthetic
        The `[synthetic]` table: the design of simulated quotes. It is used, and needed, only if `data` names none.
    sample
        The `[sample]` table: which dates and quotes the study uses. By default all.
    index
        The `[index]` table: the underlying's prices. Without it, returns are those of the quotes' forwards.
    """

    model: ModelTable = Field({"name": "heston"}, validate_default=True)
    data: _Data = _Data()
    synthetic: SyntheticTable | None = None
    sample: SampleChoice = SampleChoice()
    index: IndexFile | None = None

    file_keys: ClassVar[tuple[str, ...]] = ("data.quotes", *(f"data.{name}" for name in FILE_OPTIONS), "index.file")

    @property
    def uses_returns(self) -> bool:
        """Whether the panels of `Results` must carry the underlying's prices. By default not."""
        return False

    @property
    def is_synthetic(self) -> bool:
        return self.data.quotes is None

    def resolved(self) -> dict[str, Any]:
        if self.is_synthetic:
            if self.synthetic is None:
                raise InputError("The study has no data. Give --quotes, or add data.quotes or a [synthetic] table.")
            self.synthetic.check(load_model(self.model))
        return self.model_dump(exclude={"data" if self.is_synthetic else "synthetic"})

    def fingerprint(self) -> dict[str, str]:
        if index := self._index_file():
            index.prices()
            return self.source.fingerprint() | {"index": file_digest(index.file)}
        return self.source.fingerprint()

    def input_stages(self) -> Iterator[Load]:
        """After these, `Results.table` and `Results.panel` give the sample."""
        if self.is_synthetic:
            model = load_model(self.model)
            # Monte Carlo prices take so long that they go to a worker.
            is_quick = self.synthetic is not None and self.synthetic.pricer(model).exact
            yield Load("quotes", "simulating quotes", self._load, on_driver=is_quick)
        else:
            yield Load("quotes", "reading quotes", self._load, on_driver=True)
        if self.sample.model_dump() != SampleChoice().model_dump():
            yield Load("sample", "choosing the sample", self._choose, on_driver=True)
        if self.uses_returns:
            yield Load("underlying", "reading returns", self._store_returns, on_driver=True)

    def input_report(self, results: Results) -> Report:
        if not results.finished("quotes"):
            return Report()
        left_out = results.attrs("sample").get("left_out", {})
        simulated_from = self.model["name"] if self.is_synthetic else ""
        report = account_report(results.attrs("quotes")["account"], left_out, simulated_from)
        if results.finished("underlying"):
            report += underlying_report(results)
        elif self._index_file() and results.store.ledger.complete and not self._is_index_used():
            report.warnings.append(
                '[index] is not used. Returns enter with estimator.returns = true, or design.tests = ["hedge"].'
            )
        return report + sample_report(results) if results.store.ledger.complete else report

    def partial_report(self, results: Results) -> Report:
        return self.input_report(results)

    @cached_property
    def source(self) -> Source:
        if self.synthetic is not None and self.is_synthetic:
            return Synthetic(load_model(self.model), self.synthetic, self.seed)
        options = self.data.model_dump(exclude={"quotes", "path"}, exclude_unset=True)
        return source_of(self.data.quotes, options, self.data.path)

    def _store_returns(self, results: Results) -> list[str]:
        return store_underlying(self._index_file(), self.is_synthetic, results)

    def _index_file(self) -> IndexFile | None:
        """A user's study may have a key `index` of its own."""
        return self.index if isinstance(self.index, IndexFile) else None

    def _is_index_used(self) -> bool:
        """Whether the study reads `[index]` for more than the panels' returns."""
        return False

    def _load(self, results: Results) -> list[str]:
        source = results.source or self.source
        source.work_with(results.spread, results.progress)
        return source.write(results.store)

    def _choose(self, results: Results) -> list[str]:
        table, left_out = QuoteTable(results.store.arrays, "quotes"), Counter[str]()

        def chosen() -> Iterator["pd.DataFrame"]:
            for dates in table.pieces():
                keep, reasons = self.sample.keep_quotes(table.panel(dates))
                left_out.update(reasons)
                yield table.frame(dates)[keep]
            if left_out.total() == table.offsets[-1]:
                causes = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items())
                raise InputError(f"The [sample] table leaves no quotes: {causes}. Loosen it.")

        names = write_table(results.store.arrays, "sample", chosen())
        results.store.arrays.annotate("sample", {"left_out": dict(left_out)})
        return names
