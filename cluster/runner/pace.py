"""How many entries a unit gets, from how long the last ones took and how many workers there are."""

UNIT_SECONDS = 1.0  # Long enough to hide Dask's cost of a unit, and short enough to lose.
UNITS_A_SECOND = 40  # What a driver and a scheduler take with ease. Many workers get longer units to stay under it.
# An entry may have been quick by chance, as when its fit failed at once. These two limit what that can cost.
_MOST_GROWTH = 32
_UNITS_A_WORKER = 4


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

    def entries(self, total: int, left: int, workers: int) -> int:
        """For the next unit, when `left` of the run's `total` entries are still to hand out."""
        if self._seconds is None:
            return 1
        longest = max(UNIT_SECONDS, workers / UNITS_A_SECOND)
        # Units shrink towards the end, so that the workers finish together.
        seconds = min(longest, max(left * self._seconds / workers, longest / 4))
        most = min(_MOST_GROWTH * self._largest, -(-total // (_UNITS_A_WORKER * workers)))
        return max(min(int(seconds / self._seconds), most), 1)
