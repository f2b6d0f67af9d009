import platform
import re

import numba
import pytest

from smilecube.sim import load_model
from smilecube.sim.kernels.jit import OPTIONS
from smilecube.sim.models.square_root.transform import square_root_exponents
from smilecube.sim.models.wishart.pair_transform import pair_exponents


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(("name", "kernel"), [("heston", square_root_exponents), ("sv31", pair_exponents)])
def test_the_loop_over_frequencies_is_vectorised(name, kernel):
    """A small edit can stop the vectoriser, which costs a factor of eight and changes no result."""
    load_model(name).exponents(1j, 1.0)
    fresh = numba.njit(kernel.signatures[0], **OPTIONS)(kernel.py_func)  # Cached code shows no assembly.
    assert re.search(r"sqrtpd.*[yz]mm", fresh.inspect_asm(fresh.signatures[0]))
