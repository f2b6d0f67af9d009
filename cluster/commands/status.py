from typing import Annotated

from typer import Argument, Exit, Option

_MOST_LISTED = 20


def command(
    store: Annotated[str, Argument(metavar="STORE")],
    verify: Annotated[
        bool, Option("--verify", help="Check every finished chunk. The next run repairs damage.")
    ] = False,
) -> None:
    """Show the units done, failed and left, also while the study runs."""
    from ..store.audit import audit, repair
    from ..store.contents import stage_statuses
    from ..store.lock import live_driver
    from ..store.store import Store

    opened = Store.existing(store)
    driver = live_driver(opened.files)
    found = audit(opened, read_chunks=verify) if verify or not driver else []
    if verify and not driver:
        repair(opened, found)
    imported = opened.record("study") is None
    if driver:
        state = f"running ({driver})"
    elif found and not verify:
        state = "damaged"
    elif imported:
        state = "imported quotes" if opened.ledger.complete else "not whole. Import the quotes again"
    else:
        state = "finished" if opened.ledger.complete else "not finished. Run the study again to go on"
    print(f"{opened.url}: {state}.")
    for stage in stage_statuses(opened).values():
        left = stage.items - stage.items_done - stage.items_failed
        counts = f"{stage.items_done:,} done, {stage.items_failed:,} failed, {left:,} left"
        share = f"; {stage.items_done:,} of {stage.items:,} {stage.noun}" if stage.items > 1 else ""
        print(f"  {stage.noun}: {counts}{share}")
        for failure in stage.failures[:_MOST_LISTED]:
            print(f"    failed: {failure}")
    for damage in found[:_MOST_LISTED]:
        print(f"  damaged: {damage.what}")
    if found:
        if driver:
            remedy = "Verify again once the run has ended."
        elif all(each.restored for each in found):
            remedy = "All is restored from copies." if verify else "--verify restores it from copies."
        else:
            remedy = "Import the quotes again." if imported else "Run the study again to repair the store."
        print(f"Damaged or missing: {len(found):,}. {remedy}")
        raise Exit(1)
    if verify:
        print("Every finished chunk is there and matches its checksum.")
