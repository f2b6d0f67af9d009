"""What a store holds, and how far its stages have come."""

from dataclasses import dataclass

from .ledger import RUN, Layout
from .regions import covered, key_of
from .store import Store


@dataclass(frozen=True)
class StageStatus:
    noun: str
    items: int = 0
    items_done: int = 0
    items_failed: int = 0
    failures: tuple[str, ...] = ()


def parts(store: Store) -> list[Store]:
    """The stores of a sweep's points, and then the store itself."""
    return [*map(store.point, store.point_numbers()), store]


def stored_variables(store: Store) -> list[str]:
    """The arrays that hold results, and not the input or the run's own notes."""
    names = (name for layout in store.ledger.layouts() for name in (*layout.variables, *layout.fixed))
    return [
        name for name in dict.fromkeys(names) if not name.startswith((f"{RUN}/", "quotes/", "sample/", "underlying/"))
    ]


def readable_stages(store: Store) -> list[Layout]:
    """The finished stages before the first unfinished one, and that one too if some of it can be read."""
    readable: list[Layout] = []
    going = store.record("discard") or ()
    for layout in store.ledger.layouts():
        written = store.ledger.written(layout)
        if layout.order > len(readable) or layout.stale or layout.name in going or not written.any():
            break
        readable.append(layout)
        if not written.all():
            break
    return readable


def hide_unfinished(store: Store) -> None:
    """Keep a reader of an unfinished store from the arrays that a run has left half made."""
    stages = readable_stages(store)
    unfinished = [name for each in stages[-1:] if not store.ledger.written(each).all() for name in each.variables]
    store.arrays.show_only({name for layout in stages for name in (*layout.variables, *layout.fixed)}, unfinished)


def stage_statuses(store: Store, waiting: bool = True) -> dict[str, StageStatus]:
    """By stage, summed over a sweep's points. With `waiting`, entries count as done before they are packed."""
    statuses: dict[str, StageStatus] = {}
    for part in parts(store):
        for layout in part.ledger.layouts():
            done = part.ledger.done(layout) if waiting else part.ledger.written(layout)
            failures = [(box, reason) for box, reason in part.ledger.failures(layout) if not done[box].all()]
            failed = covered((key_of(box) for box, _ in failures), layout.shape) & ~done
            before = statuses.get(layout.name, StageStatus(layout.noun))
            statuses[layout.name] = StageStatus(
                layout.noun,
                before.items + layout.items,
                before.items_done + int(done.sum()),
                before.items_failed + int(failed.sum()),
                (*before.failures, *(f"{layout.describe(box)}: {reason}" for box, reason in failures)),
            )
    return statuses
