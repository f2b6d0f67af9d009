"""Write declared-1.tar.xz: stores of the first release on affine declared models, which it priced by Monte Carlo."""

import tarfile
import tempfile
from pathlib import Path

PANEL = {"dates": 12, "days": [15, 30, 45, 60], "z": {"start": -1, "stop": 1, "count": 7}}
STUDIES = {
    "simulate": {"study": "simulate", "paths": 1, "model": {"name": "dmr_sqr"}, "synthetic": PANEL | {"dates": 2}},
    "montecarlo": {
        "study": "montecarlo",
        "replications": 1,
        "model": {"name": "support.declared_models:MyHeston"},
        "synthetic": PANEL | {"noise": 0.001},
        "estimator": {"name": "term_gmm"},
    },
}

if __name__ == "__main__":
    from smilecube.cluster import run

    with tempfile.TemporaryDirectory() as folder:
        for name, study in STUDIES.items():
            run(study, Path(folder, f"{name}.zarr"), workers=1, progress=False)
        with tarfile.open(Path(__file__).with_name("declared-1.tar.xz"), "x:xz") as archive:
            archive.add(folder, ".")
