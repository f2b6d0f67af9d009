"""Names for the array types that the layers pass around, and for what a caller may give in their place."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Duration: TypeAlias = float | timedelta | np.timedelta64
YearsLike: TypeAlias = ArrayLike | timedelta | Sequence[Duration]
StateLike: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
