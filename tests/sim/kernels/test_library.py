"""Kernels that call one another, across processes and from code that numba compiles in its own way."""

import gc
import os
import subprocess
import sys

import numba
import pytest

from smilecube.sim.kernels.jit import inline, kernel
from smilecube.sim.kernels.short import prefer_short_code

# `inner` is too long to be copied into `outer`. It gives the sum of x^n for n below 150.
KERNELS = f"""
from smilecube.sim.kernels.jit import kernel


@kernel
def inner(x):
    if x < 0:
        raise ValueError("below zero", x)
    total = 0.0
    {"; ".join(["total = 1 + x * total"] * 150)}
    return total


@kernel
def outer(x):
    return inner(x) + 1
"""
START = """
from smilecube.sim.kernels.cache import compile_listeners
from mine import inner, outer

compile_listeners.append(lambda name: print(name, end=" "))
"""
LATER = """
import numba

print(outer(1.0), numba.njit(lambda x: 2 * outer(x))(1.0), inner(1.0))
try:
    outer(-2.0)
except ValueError as error:
    print(*error.args)
"""


def test_a_kernel_loads_and_raises_without_the_file_of_one_that_it_calls(tmp_path):
    (tmp_path / "mine.py").write_text(KERNELS)

    def printed(script):
        environment = os.environ | {"SMILECUBE_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-c", START + script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True, timeout=600).splitlines()

    assert printed("print(outer(1.0))") == ["outer inner 151.0"]
    for file in (tmp_path / "cache").glob("mine.inner-*"):
        file.unlink()
    assert printed(LATER) == ["inner 151.0 302.0 150.0", "below zero -2.0"]


def test_a_helper_serves_kernels_python_and_plain_numba_and_is_compiled_once_for_all_constants():
    @inline
    def shifted(x, by):
        if by < 0:
            raise ValueError("backward", by)
        return x + by

    assert kernel(lambda x: shifted(shifted(x, 1), 2))(0.5) == 3.5
    assert len(shifted.for_kernels.signatures) == 1
    assert shifted(0.5, by=4) == 4.5
    plain = numba.njit(lambda x, by: shifted(x, by))
    assert plain(0.5, 5) == 5.5
    with pytest.raises(ValueError, match=r"backward.*-3"):
        plain(0.5, -3)


def test_a_kernel_stays_one_if_a_helper_is_the_first_to_call_it():
    @kernel
    def doubled(x):
        prefer_short_code()
        return 2 * x

    helper = inline(lambda x: doubled(x) + 1)
    assert kernel(lambda x: helper(x))(3) == 7


def test_a_failed_compilation_leaves_numba_and_the_garbage_collector_as_they_were():
    unknown = object()
    with pytest.raises(numba.TypingError):
        kernel(lambda: unknown)()
    assert gc.isenabled()
    plain = numba.njit(lambda: 1)
    assert plain() == 1
    assert type(plain.overloads[()].library).__module__.startswith("numba.")
