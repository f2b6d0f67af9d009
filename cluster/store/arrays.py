"""The Zarr arrays of a store, written so that plain xarray opens them and damage shows."""

import math
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore, StorePath

from . import nodes
from .brief import BRIEF_ENTRIES, briefly
from .chunks import CheckedStore, DamagedStore
from .files import Files
from .remote import remote_store
from .retry import is_network_error
from .variables import FILL, coordinate_attrs, inside

if TYPE_CHECKING:
    import xarray as xr

Region = Mapping[str, slice | int]
T = TypeVar("T")

CHUNK_ENTRIES = 2**21
_DATE_ATTRS = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
# xarray decodes such seconds to nanoseconds, which end in 2262. Later dates get Zarr's own type for dates.
_LAST_DECODED = np.datetime64("2262-04-11")
# A chunk of fill values is written too, so that a missing chunk always means damage.
_CONFIG: Any = {"write_empty_chunks": True}


class Arrays:
    def __init__(self, files: Files) -> None:
        self._files = files
        self._store = LocalStore(files.url) if files.local else remote_store(files)
        self._unfinished: set[str] = set()
        self._checked = CheckedStore(self._store, files.url, self._unfinished)
        self._shown: Collection[str] | None = None
        self._opened: dict[str, Any] = {}

    def create(
        self,
        name: str,
        sizes: Mapping[str, int],
        dtype: str,
        attrs: Mapping[str, Any],
        blocks: Mapping[str, int] | None = None,
    ) -> None:
        """Lay out an empty array, in place of any of that name. `blocks` fixes the chunks along some dimensions."""
        dates = dtype == "date"
        self._opened[name] = self._attempt(
            lambda: zarr.create_array(
                self._store,
                name=name,
                shape=tuple(sizes.values()),
                chunks=_chunks(sizes, blocks or {}),
                dtype="int64" if dates else dtype,
                fill_value=np.iinfo(np.int64).min if dates else FILL[dtype],
                compressors=[ZstdCodec(level=1), Crc32cCodec()],
                dimension_names=tuple(sizes),
                attributes={**attrs, **(_DATE_ATTRS if dates else {})},
                overwrite=True,
                config=_CONFIG,
            )
        )

    def put(self, name: str, dims: Sequence[str], values: Any, attrs: Mapping[str, Any]) -> None:
        """Create an array and write all of it."""
        values = np.asarray(values)
        if self._holds(
            name, dims, values, attrs
        ):  # Stages share coordinates, and an earlier one must never lack its own.
            return
        dtype = stored_type(values)
        if dtype == "date" and (values.astype("datetime64[s]") > _LAST_DECODED).any():
            dtype = "datetime64[s]"
        self.create(name, dict(zip(dims, values.shape, strict=True)), dtype, attrs)
        self.write(name, {}, values)

    def put_dataset(self, group: str, dataset: "xr.Dataset") -> list[str]:
        """Write a whole dataset into a group. Returns the names of its arrays."""
        auxiliary = {str(name): set(dataset[name].dims) for name in dataset.coords if name not in dataset.dims}
        for name, variable in dataset.variables.items():
            attrs = coordinate_attrs(str(name)) | variable.attrs
            if name in dataset.data_vars and (on := [key for key in auxiliary if auxiliary[key] <= set(variable.dims)]):
                attrs["coordinates"] = " ".join(on)
            self.put(inside(group, str(name)), [str(dim) for dim in variable.dims], variable.values, attrs)
        if dataset.attrs:
            self.annotate(group, dataset.attrs)
        return [inside(group, str(name)) for name in dataset.variables]

    def annotate(self, group: str, attrs: Mapping[str, Any]) -> None:
        nodes.annotate(self._files, group, attrs)

    def resize(self, name: str, sizes: Mapping[str, int]) -> None:
        shape = tuple((self.sizes(name) | dict(sizes))[dim] for dim in self.sizes(name))
        self._attempt(lambda: self._array(name).resize(shape), self._array(name).size)

    def sizes(self, name: str) -> dict[str, int]:
        array = self._array(name)
        return dict(zip(array.metadata.dimension_names or (), array.shape, strict=True))

    def write(self, name: str, region: Region, values: Any) -> None:
        array, values = self._array(name), np.asarray(values)
        if values.dtype.kind == "M":
            values = values.astype("datetime64[s]").astype(np.int64)
        if values.size:
            self._attempt(lambda: array.__setitem__(self._index(name, region), values.astype(array.dtype)), array.size)

    def read(self, name: str, region: Region | None = None) -> NDArray[Any]:
        written = self._array(name)
        array = zarr.Array(zarr.AsyncArray(written.metadata, StorePath(self._checked, name)))
        try:
            values = np.asarray(self._attempt(lambda: array[self._index(name, region or {})], array.size))
        except (ValueError, RuntimeError) as error:
            raise DamagedStore(self._files.url, name) from error
        return values.astype("datetime64[s]") if array.attrs.get("units") == _DATE_ATTRS["units"] else values

    def remove(self, name: str) -> None:
        self._opened.pop(name, None)
        self._files.remove(name)

    def forget_opened(self) -> None:
        """After the metadata was changed behind this object's back."""
        self._opened.clear()

    def consolidate(self) -> None:
        nodes.consolidate(self._files)

    def show_only(self, shown: Collection[str], unfinished: Collection[str]) -> None:
        """Let `open` see only these arrays, of which those that are `unfinished` may lack chunks."""
        self._shown = shown
        self.allow_gaps(unfinished)

    def allow_gaps(self, unfinished: Collection[str]) -> None:
        self._unfinished.update(unfinished)

    def open(self, group: str = "", lazy: bool = True) -> "xr.Dataset":
        """A group as a dataset: of Dask arrays if `lazy`, or else of arrays that are read when indexed."""
        import xarray as xr

        options: dict[str, Any] = {"chunks": {} if lazy else None, "consolidated": False, "zarr_format": 3}
        if self._shown is not None:
            names = self._files.folders(group)
            options["drop_variables"] = [name for name in names if inside(group, name) not in self._shown]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            return self._attempt(lambda: xr.open_zarr(self._checked, group=group or None, **options))

    def attrs(self, name: str) -> dict[str, Any]:
        return (nodes.read_document(self._files, name) or {}).get("attributes", {})

    def opens(self, name: str) -> bool:
        try:
            self._array(name)
        except DamagedStore:
            return False
        return True

    def has(self, name: str) -> bool:
        return self._files.read(f"{name}/zarr.json") is not None

    def _attempt(self, action: Callable[[], T], entries: int = 0) -> T:
        """`entries` is the size of the array, if the action touches its chunks."""
        with briefly(self._files.local and entries <= BRIEF_ENTRIES):
            return self._files.attempt(action)

    def _holds(self, name: str, dims: Sequence[str], values: NDArray[Any], attrs: Mapping[str, Any]) -> bool:
        self._opened.pop(name, None)
        if not self.has(name):
            return False
        try:
            if self.sizes(name) != dict(zip(dims, values.shape, strict=True)):
                return False
            held, own = self.read(name), self.attrs(name)
        except DamagedStore:
            return False
        alike = stored_type(held) == stored_type(values) and nodes.same({key: own.get(key) for key in attrs}, attrs)
        return alike and held.tolist() == values.astype(held.dtype).tolist()

    def _array(self, name: str) -> Any:
        def opened() -> Any:
            try:
                return zarr.open_array(self._store, path=name, mode="r+", zarr_format=3).with_config(_CONFIG)
            except (ValueError, KeyError, TypeError, FileNotFoundError) as error:
                if is_network_error(error):
                    raise
                raise DamagedStore(self._files.url, name) from error

        if name not in self._opened:
            self._opened[name] = self._attempt(opened)
        return self._opened[name]

    def _index(self, name: str, region: Region) -> tuple[Any, ...]:
        return tuple(region.get(dim, slice(None)) for dim in self.sizes(name))


def stored_type(values: NDArray[Any]) -> str:
    kinds = {"f": "float64", "i": "int64", "u": "int64", "b": "bool", "M": "date"}
    return kinds.get(values.dtype.kind, "str")


def _chunks(sizes: Mapping[str, int], blocks: Mapping[str, int]) -> tuple[int, ...]:
    chunks = {dim: blocks.get(dim, max(size, 1)) for dim, size in sizes.items()}
    for dim in chunks:
        while dim not in blocks and chunks[dim] > 1 and math.prod(chunks.values()) > CHUNK_ENTRIES:
            chunks[dim] = -(-chunks[dim] // 2)
    return tuple(chunks.values())
