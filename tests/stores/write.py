"""Write format-N.tar.xz for the store format of this checkout. Run it once for each format, and never again."""

import hashlib
import json
import shutil
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import zarr

from smilecube.cluster.store.brief import briefly

HESTON = {"name": "heston", "kappa": 3, "theta": 0.04, "xi": 0.4, "rho": -0.7}
PANEL = {"dates": 12, "days": [15, 30, 45, 60], "z": {"start": -1, "stop": 1, "count": 7}, "noise": 0.001}
NEAR_THE_MONEY = {"dates": 12, "days": [7, 30, 60, 91], "moneyness": {"start": -0.02, "stop": 0.02, "count": 7}}
WEEKS = PANEL | {"dates": 60, "step": 1 / 52, "days": [30, 91], "z": {"start": -5, "stop": 3, "count": 9}}
MADE_UP = {"seed": 1, "model": HESTON, "synthetic": PANEL}
NLLS = {"name": "nlls", "search": {"generations": 3, "population": 8, "heats": 1, "finals": 1}}
STUDIES = {
    "simulate": MADE_UP | {"study": "simulate", "paths": 2},
    "montecarlo": MADE_UP | {"study": "montecarlo", "replications": 4, "estimator": {"name": "gmm"}},
    "bootstrap": MADE_UP
    | {"study": "estimate", "estimator": {"name": "gmm"}, "bootstrap": {"scheme": "within_day", "replications": 4}},
    "search": MADE_UP | {"study": "estimate", "estimator": NLLS, "sample": {"min_days": 20}},
    "daily": MADE_UP | {"study": "estimate", "estimator": {"name": "daily"}},
    "evaluate": MADE_UP | {"study": "evaluate", "models": ["heston", "merton"], "estimator": NLLS},
    "shapes": MADE_UP | {"study": "shapes", "models": ["heston"], "draws": 10, "synthetic": NEAR_THE_MONEY},
    "premia": MADE_UP | {"study": "premia", "months": [1], "refine": True, "estimator": NLLS, "synthetic": WEEKS},
    "sweep": MADE_UP | {"study": "simulate", "paths": 1, "sweep": {"model.xi": [0.2, 0.3]}},
}


def digests(store):
    """Of each array's values, as Zarr alone reads them."""
    found = {}
    for file in sorted(store.rglob("zarr.json")):
        if json.loads(file.read_text())["node_type"] == "array":
            with briefly():
                values = np.asarray(zarr.open_array(file.parent, mode="r")[...])
            name = file.parent.relative_to(store).as_posix()
            found[name] = hashlib.sha256(repr(values.tolist()).encode()).hexdigest()[:16]
    return found


def write_stores(folder):
    from smilecube.calib.quotes.options import ReadOptions
    from smilecube.cluster import run
    from smilecube.cluster.importing import import_quotes
    from smilecube.cluster.store.store import Store

    for name, study in STUDIES.items():
        run(study, folder / f"{name}.zarr", workers=1, progress=False)

    quotes = folder / "quotes.csv"
    rows = [f"2020-01-0{day},2020-02-21,{strike},100,0.2\n" for day in (2, 3) for strike in (90, 100, 110)]
    quotes.write_text("date,expiry,strike,forward,iv\n" + "".join(rows))
    import_quotes([str(quotes)], folder / "imported.zarr", ReadOptions())
    quotes.unlink()

    unfinished = Store(shutil.copytree(folder / "bootstrap.zarr", folder / "unfinished.zarr"))
    unfinished.ledger.set_complete(False)
    unfinished.files.remove("_run/done/bootstrap")
    unfinished.files.remove("bootstrap/c")

    (folder / "digests.json").write_text(json.dumps({store.stem: digests(store) for store in folder.glob("*.zarr")}))


if __name__ == "__main__":
    from smilecube.cluster.store.store import FORMAT

    with tempfile.TemporaryDirectory() as name:
        write_stores(Path(name))
        with tarfile.open(Path(__file__).with_name(f"format-{FORMAT}.tar.xz"), "x:xz") as archive:
            archive.add(name, ".")
