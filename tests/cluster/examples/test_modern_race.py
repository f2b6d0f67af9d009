import pytest
import xarray as xr


@pytest.mark.slow
def test_the_true_model_wins_though_others_have_more_states(run_study):
    """Three of the six models, with a shorter search. `bench_modern_race` runs the whole."""
    models = ["sv10", "svcj", {"name": "rough_heston", "curve_days": [10, 60, 365]}]
    settings = {"models": models, "comparison.benchmark": "sv10", "estimator.search.heats": 4, "synthetic.dates": 60}
    root, store = run_study("modern-race", settings=settings)
    p_values = xr.open_zarr(store, group="comparison", consolidated=False)["mcs_p_value"]
    assert (p_values.sel(model="svcj", test=["same_date", "outer_strikes"]) == 1).all()
    noise_alone = root["rmsive"].sel(model="svcj").values[root["tested"].values].mean()
    assert noise_alone == pytest.approx(0.003, rel=0.1)
