# mypy: warn-unused-ignores
"""What a user's type checker sees of the exports. `make lint` checks this file, and nothing runs it.

An ignored error that mypy does not find is itself an error here, so each `ignore` asserts a refusal.
"""

from datetime import timedelta
from typing import assert_type

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from smilecube.analysis import no_such_table, swap_rates  # type: ignore[attr-defined]
from smilecube.calib import Panel, no_such_estimator  # type: ignore[attr-defined]
from smilecube.cluster import no_such_runner, run  # type: ignore[attr-defined]
from smilecube.sim import no_such_name  # type: ignore[attr-defined]

REFUSED = no_such_name, no_such_estimator, no_such_table, no_such_runner


def exports_have_their_own_types(panel: Panel) -> None:
    from smilecube.sim import SVI, Heston, fit_svi, option_prices

    model = Heston(kappa=3, theta=0.04, xi=0.5, rho=-0.7)
    assert_type(option_prices(model, {"variance": 0.04}, timedelta(days=30), [0.0]), NDArray[np.float64])
    assert_type(fit_svi(1.0, [0.0], [0.2]), SVI)
    assert_type(panel.dates, int)
    assert_type(swap_rates(panel, [0.25]), xr.Dataset)
    assert_type(run("heston-gmm"), xr.Dataset)
    option_prices("heston", [0.04], [1.0], [0.0])  # type: ignore[arg-type]
