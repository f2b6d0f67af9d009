"""Faults around a run, which say nothing against the study."""


class RunStopped(RuntimeError):
    """The run ended early. Finished work is kept, and the same command goes on."""


class StorageError(OSError):
    """The store could not be read or written."""


class StoreGone(RunStopped):
    """The store was renamed or deleted while a run wrote to it."""

    @classmethod
    def at(cls, url: str) -> "StoreGone":
        return cls(f"{url} was moved or deleted during the run. If it was moved, give its new place as --out to go on.")
