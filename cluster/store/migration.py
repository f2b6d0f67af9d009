"""From format 1 to format 2, which adds copies of the record, the layouts and the metadata. No chunk is touched."""

from . import nodes
from .store import FORMAT, Store

_RESULTS = ("fit", "findings")  # The root's attributes that a stage of format 1 wrote.


def migrate(store: Store) -> None:
    """Call it on a store that has been repaired. It can be cut short, and done again."""
    if store.format == FORMAT:
        return
    for layout in store.ledger.layouts():
        if layout.stale or not (layout.sizes or store.ledger.written(layout)):
            continue  # It gets its copies when it is made again.
        groups = {group: list(store.arrays.attrs(group)) for group in nodes.groups_above(layout.variables)}
        if any("/" not in name for name in layout.variables):
            groups[""] = [key for key in store.arrays.attrs("") if key in _RESULTS]
        store.ledger.plan(store.with_copies(layout, {} if layout.sizes else groups))
    store.write_record({})
