"""What a study may read of its store: the input, and whatever earlier stages wrote."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...calib.panel import Panel
from ..store.contents import readable_stages
from ..store.kept import Kept
from ..store.ledger import Layout
from ..store.quote_table import QuoteTable
from ..store.store import Store

if TYPE_CHECKING:
    import xarray as xr

    from ...calib.quotes.market.terms import Spread
    from .sources import Source


class Results:
    def __init__(self, store: Store) -> None:
        self.store, self.kept = store, Kept(store.files)
        self.source: Source | None = None  # The study's quotes, if the driver has read them already.
        # Lent while the quotes are read: a map over the workers, and a way to tell of progress.
        self.spread: Spread | None = None
        self.progress: Callable[[str], None] | None = None
        self._panel = lru_cache(maxsize=2)(lambda start, stop: self.table.panel(slice(start, stop)))

    @cached_property
    def table(self) -> QuoteTable:
        """The quotes that the study uses, with their `date` and `time`."""
        return QuoteTable(self.store.arrays, "sample" if self.has("sample") else "quotes")

    @cached_property
    def gathered(self) -> Any:
        """What `Study.gather` returned."""
        return self.store.record("input")["gathered"]

    def panel(self, dates: slice = slice(None)) -> Panel:
        """A run of dates. The last two are kept, with all that `Panel.memo` derived from them."""
        return self._panel(*dates.indices(len(self.table.date))[:2])

    def read(self, name: str, **region: slice | int) -> NDArray[Any]:
        """Part of one array, as in read("cube/model_iv", model=2, date=slice(0, 50))."""
        return self.store.arrays.read(name, region)

    def open(self, group: str = "", lazy: bool = False) -> "xr.Dataset":
        """A group, read when indexed. With `lazy` its arrays are Dask's, for reductions of large cubes."""
        return self.store.arrays.open(group, lazy)

    def attrs(self, name: str = "") -> dict[str, Any]:
        return self.store.arrays.attrs(name)

    def has(self, name: str) -> bool:
        return self.store.arrays.has(name)

    def finished(self, stage: str) -> bool:
        """Whether the stage and all before it are done."""
        layout = self._readable(stage)
        return layout is not None and bool(self.store.ledger.written(layout).all())

    def begun(self, stage: str) -> bool:
        """Whether any of the stage's entries can be read."""
        return self._readable(stage) is not None

    def finished_part(self, stage: str) -> "xr.Dataset":
        """The root, with only those entries of the stage's first split dimension that are wholly done."""
        layout = self.store.ledger.layout(stage)
        assert layout is not None
        keep = self.store.ledger.written(layout).reshape(layout.shape[0], -1).all(axis=1)
        return self.open() if keep.all() else self.open().isel({next(iter(layout.sizes)): np.flatnonzero(keep)})

    def _readable(self, stage: str) -> Layout | None:
        layout = self.store.ledger.layout(stage)
        if layout is None or self.store.ledger.complete:
            return layout
        return next((each for each in readable_stages(self.store) if each.name == stage), None)
