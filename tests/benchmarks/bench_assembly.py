"""Confirm in the assembly that the hot loops are vectorised, on this processor and with AVX2 alone.

Each target compiles in a process of its own, into an empty cache: numba cannot show the code that it only loaded.
So it runs for about two minutes.
"""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile

import numpy as np
from timing import best_times

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}


def packed_width(kernel, instruction):
    """The widest vector, in bits, on which the kernel's own code uses the instruction."""
    text = kernel.inspect_asm(kernel.signatures[0])
    own = text[: text.index(".Lfunc_end0")]
    registers = re.findall(rf"\t{instruction}\t.*%([xyz])mm", own)
    return max(({"x": 128, "y": 256, "z": 512}[letter] for letter in registers), default=0)


def measure():
    from smilecube.sim import Heston, black_price, black_vol, load_model, option_prices, simulate
    from smilecube.sim.models.square_root import path_kernels as square_root_kernels
    from smilecube.sim.models.square_root import transform as square_root
    from smilecube.sim.models.wishart import pair_transform as wishart_pair
    from smilecube.sim.models.wishart import paths as wishart
    from smilecube.sim.paths import lanes
    from smilecube.sim.pricing import black_kernels, series

    heston, svj31, k = (
        Heston(kappa=3, theta=0.04, xi=0.2, rho=-0.7),
        load_model({"name": "svj31"}),
        np.linspace(-1, 1, 2**18),
    )
    price, steps = black_price(0.3, 1, k), 4096 * 252
    work = {
        "implied volatility": (lambda: black_vol(price, 1, k), len(k)),
        "Euler step": (lambda: simulate(heston, None, [1], 4096).log_return.values, steps),
        "QE step": (lambda: simulate(heston, None, [1], 4096, scheme="qe").log_return.values, steps),
        "SVJ31 step": (lambda: simulate(svj31, None, [1], 4096).log_return.values, steps),
    }
    results = {name: (call().std(), best_times(call)[0] / count * 1e9) for name, (call, count) in work.items()}
    assert np.abs(black_vol(price, 1, k) - 0.3).max() < 1e-14
    for model in (heston, svj31):
        option_prices(model, model.long_run_state(), [1], [0])
    loops = {
        "Heston transform": (square_root.square_root_exponents, "vsqrtpd"),
        "matrix transform": (wishart_pair.pair_exponents, "vsqrtpd"),
        "Fourier terms": (series.price_date, "vpsllq"),
        "Philox": (lanes.fill_words, "vpmuludq"),
        "normals": (lanes.fill_normals, "vsqrtps"),
        "Euler": (square_root_kernels.euler, "vsqrtpd"),
        "QE": (square_root_kernels.quadratic_exponential, "vdivpd"),
        "matrix state": (wishart._advance, "vdivpd"),
        "Black prices": (black_kernels.fill_prices, "vdivpd"),
        "implied volatility": (black_kernels.fill_vols, "vdivpd"),
    }
    print(json.dumps({"results": results, "widths": {name: packed_width(*loop) for name, loop in loops.items()}}))


def main():
    if platform.machine().lower() not in ("x86_64", "amd64"):
        print("Skipped: this reads x86 assembly.")
        return
    spreads = []
    for target, settings in (("This processor", {}), ("AVX2 alone", AVX2)):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | settings | {"SMILECUBE_CACHE": cache}
            found = json.loads(subprocess.check_output([sys.executable, __file__, "measure"], env=environment))
        print(f"{target}, vector bits:", ", ".join(f"{name} {bits}" for name, bits in found["widths"].items()))
        print("  ns:", ", ".join(f"{name} {time:.1f}" for name, (_, time) in found["results"].items()))
        assert min(found["widths"].values()) >= 256
        spreads.append([spread for spread, _ in found["results"].values()])
    np.testing.assert_allclose(*spreads, rtol=1e-3, atol=1e-14)


if __name__ == "__main__":
    measure() if sys.argv[1:] else main()
