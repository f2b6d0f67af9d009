"""How many entries a unit gets, from how long the last ones took and how many workers there are."""

UNIT_SECONDS = 1.0  # Long enough to hide Dask's cost of a unit, and short enough to lose.
UNITS_A_SECOND = 40  # What a driver and a scheduler take with ease. Many workers get longer units to stay under it.
LEAST_SECONDS = 0.2
_MOST_GROWTH = 8  # An entry may have been quick by chance, as when its fit failed at once.


class Pace:
    """Of one stage in one store."""

    def __init__(self) -> None:
        self._seconds: float | None = None  # For an entry.
        self._largest = 0

    @property
    def known(self) -> bool:
        return self._seconds is not None

    def note(self, entries: int, seconds: float) -> None:
        # A small unit may be one of the first, which also loaded the kernels.
        if 4 * entries >= self._largest or self._seconds is None or seconds < entries * self._seconds:
            self._seconds = max(seconds, 1e-6) / entries
        self._largest = max(self._largest, entries)

    def entries(self, left: int, workers: int) -> int:
        """Units shrink towards the end of the `left` entries, so that the workers finish together."""
        if self._seconds is None:
            return 1
        longest = max(UNIT_SECONDS, workers / UNITS_A_SECOND)
        shortest = max(LEAST_SECONDS, longest / 8)
        seconds = min(longest, max(left * self._seconds / (2 * workers), shortest))
        return max(min(int(seconds / self._seconds), _MOST_GROWTH * self._largest), 1)
