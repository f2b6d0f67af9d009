"""What the runner adds to the compute time of the main study."""

import tempfile

import numpy as np
from timing import best_times

from smilecube.calib import Panel, load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.cluster import run
from smilecube.cluster.backends.local import local_cluster
from smilecube.cluster.study_file import read_study
from smilecube.sim import load_model
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces


def plain_loop(table):
    model, design = load_model(table["model"]), PanelDesign.read(table["synthetic"])
    estimators = [load_estimator(each, model) for each in table["estimators"].values()]
    estimates = []
    for replication in range(table["replications"]):
        panel = Panel.from_surfaces(synthetic_surfaces(model, design, table["seed"], replication))
        estimates.append([list(each.fit(panel, Context(details=False)).estimate.values()) for each in estimators])
    return np.array(estimates)


def main():
    table, found = read_study("heston-gmm-study")[0], {}
    with local_cluster(1) as connection, tempfile.TemporaryDirectory() as folder:
        client = connection.client

        def with_runner():
            found["runner"] = run(table, tempfile.mkdtemp(dir=folder), client, progress=False)["estimate"]

        def without():  # On the same worker, which has the same memory settings.
            found["plain"] = client.submit(plain_loop, table, pure=False).result()

        ours, plain = best_times(with_runner, without, repeats=2)
        np.testing.assert_array_equal(found["runner"].values, found["plain"])
    print(f"One worker: {ours:.2f} s, a plain loop {plain:.2f} s: {ours / plain - 1:+.1%} (goal under 5%)")


if __name__ == "__main__":
    main()
