"""An installed package finds its exports in the stubs, so a wheel without them could not even be imported."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ["sim", "calib", "analysis", "cluster"]


def test_a_wheel_holds_the_stubs_and_says_that_it_is_typed(tmp_path):
    # In a copy, since a build leaves files behind that the next one would pack.
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, tmp_path / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    done = subprocess.run([sys.executable, "-c", build], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        for layer in LAYERS:
            assert archive.read(f"smilecube/{layer}/__init__.pyi") == (ROOT / layer / "__init__.pyi").read_bytes()
            assert f"smilecube/{layer}/py.typed" in archive.namelist()
