"""Kernels run where the disk has no locks, and where numba's private parts are not as the cache expects."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from smilecube.sim.kernels.jit import kernel


@kernel
def doubled(x):
    return 2 * x
"""
NO_FLOCK = """
import errno, fcntl, os
from smilecube.sim.kernels import cache

def flock(*arguments):
    raise OSError(errno.ENOSYS, "Function not implemented")

fcntl.flock, cache.LOCK_SECONDS = flock, 0.1
"""
# numba needs it back, to compile.
WITHOUT_LOCK = """
from numba.core import compiler_lock

lock = vars(compiler_lock).pop("global_compiler_lock")
import mine
compiler_lock.global_compiler_lock = lock
"""
OTHER_NUMBAS = {
    "no lock": WITHOUT_LOCK,
    "no way to save": "from numba.core.compiler import CompileResult; del CompileResult._reduce",
    "no way to load": "from numba.core.compiler import CompileResult; del CompileResult._rebuild",
    "other arguments": "from numba.core.caching import NullCache; NullCache.load_overload = lambda *arguments: None",
}


@pytest.fixture
def call(tmp_path):
    """Calls a kernel in a new process, after some other code."""
    (tmp_path / "mine.py").write_text(KERNEL)

    def call(before):
        command = [sys.executable, "-c", f"{before}\nimport mine\nprint(mine.doubled(21))"]
        environment = os.environ | {"SMILECUBE_CACHE": str(tmp_path / "cache")}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)

    return call


@pytest.mark.slow
def test_the_lock_of_a_process_that_died_on_another_host_is_not_waited_for_without_end(call, tmp_path):
    elsewhere = "import socket; socket.gethostname = lambda: 'elsewhere'"
    assert call(f"{elsewhere}{NO_FLOCK}cache.compile_listeners.append(lambda name: os._exit(9))").returncode == 9
    assert call(NO_FLOCK).stdout == "42\n"
    assert [file for file in (tmp_path / "cache").iterdir() if file.suffix != ".lock"]


@pytest.mark.slow
@pytest.mark.parametrize("change", OTHER_NUMBAS)
def test_another_numba_compiles_all_the_same_and_says_so_once(call, change):
    if change == "no way to load":
        call("")
    done = call(OTHER_NUMBAS[change])
    assert done.stdout == "42\n", done.stderr
    assert done.stderr.count("Compiled code cannot be kept with numba") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name"), [("codegen.CPUCodeLibrary", "_optimize_functions"), ("lowering.Lower", "lower_getitem")]
)
def test_a_numba_that_compiles_in_another_way_is_left_to_it(call, owner, name):
    hidden = f"kept = {owner}.{name}; del {owner}.{name}; import mine; {owner}.{name} = kept"
    done = call(f"from numba.core import codegen, lowering; {hidden}")
    assert (done.stdout, done.stderr) == ("42\n", "")
