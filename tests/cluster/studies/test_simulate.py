import numpy as np
import pytest
import xarray as xr

from smilecube.cluster.reporting import report_of, write_page
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies.simulate import Simulate
from smilecube.sim import InputError, implied_vols, load_model

SMALL = {"paths": 3, "synthetic.dates": 12}


@pytest.mark.parametrize("name", ["heston-surfaces", "majd-surfaces"])
def test_each_surface_is_the_model_at_its_state(run_study, name):
    _, store = run_study(name, settings=SMALL)
    results = xr.open_zarr(store)
    assert results["iv"].dims == ("path", "date", "maturity", "moneyness")
    assert results["state"].dims == ("path", "date", "component")
    model = load_model(Store(store).record("study")["model"])
    exact = implied_vols(model, results["state"].values, results["maturity"].values, results["moneyness"].values)
    np.testing.assert_allclose(results["iv"], exact, atol=1e-9)
    np.testing.assert_allclose(results["time"], np.arange(12) / 252)
    report = report_of(Store(store))
    np.testing.assert_allclose(report.tables[0].frame["mean"], results["iv"].sel(moneyness=0).mean(["path", "date"]))
    assert write_page(Store(store), report) == str(store.with_suffix(".html"))


def test_a_scaled_grid_has_the_dimension_z(run_study):
    results, _ = run_study({"study": "simulate", "model": {"name": "heston"}, "synthetic": {"dates": 5, "z": [-1, 2]}})
    expected = np.sqrt(results["state"].isel(component=0) * results["maturity"]) * results["z"]
    np.testing.assert_allclose(results["moneyness"], expected.transpose("path", "date", "maturity", "z"))


def test_a_simulated_path_serves_as_quotes(run_study):
    surfaces, store = run_study("heston-surfaces", settings=SMALL)
    study = {"study": "estimate", "model": {"name": "merton"}, "estimator": {"name": "support.toy:MeanVol"}}
    with pytest.raises(InputError, match=r"holds 3 paths.*data\.path"):
        run_study(study, quotes=store)
    results, _ = run_study(study, quotes=store, settings={"data.path": 2})
    assert results["estimate"].values[0] == pytest.approx(float(surfaces["iv"][2].mean()), rel=1e-12)


def test_rough_bergomi_has_more_pricing_paths_unless_the_study_gives_a_number():
    def paths(name, **synthetic):
        return Simulate.read({"study": "simulate", "model": {"name": name}} | synthetic).synthetic.pricing_paths

    assert (paths("rough_bergomi"), paths("garch_sv")) == (16_384, 2048)
    assert paths("rough_bergomi", synthetic={"dates": 2}) == 16_384
    assert paths("rough_bergomi", synthetic={"pricing_paths": 2048}) == 2048
