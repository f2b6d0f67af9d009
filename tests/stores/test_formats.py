"""Stores that a release wrote open whole, give their reports, and go on."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from stores.write import STUDIES, digests
from support.old_stores import OldStores
from support.toy import toy_estimate

from smilecube.cluster.exporting import export
from smilecube.cluster.reporting import report_of
from smilecube.cluster.runner import planning
from smilecube.cluster.store.audit import audit
from smilecube.cluster.store.store import FORMAT, Store
from smilecube.sim import InputError

every_format = pytest.mark.parametrize("old", range(1, FORMAT + 1), ids="format {}".format, indirect=True)


@pytest.fixture
def old(request, tmp_path):
    """The stores of format 1, which is that of the methods since corrected, unless the test asks for another."""
    return OldStores(getattr(request, "param", 1), tmp_path)


def written(old, name):
    return json.loads((old / "digests.json").read_text())[name]


@every_format
@pytest.mark.parametrize("name", [*STUDIES, "imported"])
def test_it_opens_whole(old, run_study, name):
    path = old / f"{name}.zarr"
    for goes_on in (False, True) if name in STUDIES else (False,):
        if goes_on:  # A run migrates it.
            assert run_study(STUDIES[name], path)[0].data_vars
            assert Store(path).format == FORMAT
        store = Store.existing(path)
        assert not audit(store, read_chunks=True)
        assert (report := report_of(store)).tables and report.findings
        assert digests(path).items() >= written(old, name).items()
        assert xr.open_zarr(path, consolidated=True).attrs["smilecube_format"] == store.format


@every_format
def test_an_unfinished_one_goes_on(old, run_study):
    assert "PARTIAL" in report_of(Store(old / "unfinished.zarr")).warnings[0]
    resumed, whole = run_study(STUDIES["bootstrap"], old / "unfinished.zarr")[0], xr.open_zarr(old / "bootstrap.zarr")
    np.testing.assert_allclose(resumed["bootstrap"], whole["bootstrap"], rtol=1e-6)  # The processor may differ.


def test_it_is_extended(old, run_study):
    before = xr.load_dataset(old / "montecarlo.zarr", engine="zarr")["estimate"]
    after = run_study(STUDIES["montecarlo"] | {"replications": 6}, old / "montecarlo.zarr")[0]["estimate"]
    np.testing.assert_allclose(after[:4], before, rtol=1e-6)
    assert after[4:].count() == 2 * 4
    assert "The old ones did: 4 replications" in corrections(old / "montecarlo.zarr")


def test_it_takes_hypotheses_and_says_what_it_cannot_test(old, run_study):
    hypotheses = {"one": {"rho": -0.7}, "two": {"rho": -0.7, "xi": 0.2}}
    study = STUDIES["bootstrap"] | {"hypotheses": hypotheses}
    results, path = run_study(
        study | {"bootstrap": study["bootstrap"] | {"interval": "studentised"}}, old / "bootstrap.zarr"
    )
    tables = {table.name: table for table in report_of(Store.existing(path)).tables}
    ratio = ((results.estimate + 0.7) / results.std_error).sel(parameter="rho").values
    assert tables["hypotheses"].frame.statistic["one"] == pytest.approx(ratio**2)
    assert "no covariances" in tables["hypotheses"].frame.note["two"]
    assert "basic interval. A studentised one needs" in tables["estimates"].caption


@every_format
def test_its_quotes_serve_a_new_study(old, run_study):
    study = {"study": "estimate", "estimator": {"name": "gmm"}}
    again, first = run_study(study, quotes=old / "bootstrap.zarr")[0], xr.open_zarr(old / "bootstrap.zarr")
    np.testing.assert_allclose(again["estimate"], first["estimate"], rtol=1e-6)


def corrections(path):
    return " ".join(text for text in report_of(Store.existing(path)).warnings if "corrected" in text)


def test_results_of_a_corrected_method_are_announced_and_no_others(old, run_study):
    assert "search more often stopped short" in corrections(old / "search.zarr")
    assert "physical drift is not restricted" in corrections(old / "premia.zarr")
    assert "mixes" not in corrections(old / "search.zarr")
    assert "standard errors" in corrections(old / "bootstrap.zarr") and "search" not in corrections(
        old / "bootstrap.zarr"
    )
    assert not corrections(old / "daily.zarr")
    assert not corrections(run_study(STUDIES["search"])[1])


@pytest.mark.parametrize(
    ("said", "fault"),
    [
        ({"warnings": ["These options are American. They are treated as European."]}, "read as European"),
        (
            {"notes": ["Forwards, by date and expiry: 2 from the forward file."], "dropped": {"in the money": 6}},
            "not checked against put-call parity",
        ),
        ({"dropped": {"another snapshot": 973}}, "snapshot took one instant"),
    ],
)
def test_quotes_that_were_misread_are_announced_also_in_a_study_that_takes_them(old, run_study, said, fault):
    store = Store(old / "imported.zarr")
    assert not corrections(store.url)
    store.arrays.annotate("quotes", {"account": store.arrays.attrs("quotes")["account"] | said})
    store.arrays.consolidate()
    assert fault in corrections(store.url)
    assert fault in corrections(run_study(toy_estimate(), quotes=store.url)[1])


def test_one_that_goes_on_with_a_corrected_method_says_what_it_mixes(old, run_study):
    store = Store(old / "evaluate.zarr")
    store.ledger.set_complete(False)
    for stage in ("errors", "comparison"):
        store.files.remove(f"_run/done/{stage}")
    before = xr.load_dataset(old / "evaluate.zarr", engine="zarr")["rmsive"]
    np.testing.assert_allclose(run_study(STUDIES["evaluate"], old / "evaluate.zarr")[0]["rmsive"], before, rtol=1e-6)
    assert "It mixes old and corrected methods. The old ones did: simulating quotes; 2 fits" in corrections(store.url)


def test_a_study_that_takes_its_estimate_says_so(old, run_study):
    design = {"train": 12, "tests": []}
    study = STUDIES["evaluate"] | {"models": [], "stores": [old / "search.zarr"], "design": design}
    store = run_study(study | {"synthetic": study["synthetic"] | {"dates": 14}})[1]
    assert "An input store was made by methods" in corrections(store)
    assert not corrections(run_study(STUDIES["bootstrap"], quotes=old / "search.zarr")[1])


@pytest.mark.parametrize("name", ["search", "daily", "evaluate", "premia"])
def test_it_has_residuals(old, name):
    export(Store.existing(old / f"{name}.zarr"), "residuals", None, old / "residuals.csv", None)
    table = pd.read_csv(old / "residuals.csv").query("model == 'heston'" if name == "evaluate" else "market_iv > 0")
    assert table.residual.std() == pytest.approx(STUDIES[name]["synthetic"]["noise"], rel=0.3)


def test_it_goes_on_with_the_settings_that_it_began_with(old, run_study):
    study, path = STUDIES["evaluate"], old / "evaluate.zarr"
    before = xr.load_dataset(path, engine="zarr")["estimate"]
    grown = run_study(study | {"models": ["heston", "merton", "variance_gamma"]}, path)[0]
    assert grown["estimate"].sel(model=before["model"], parameter=before["parameter"]).compute().equals(before)
    assert [each["confined"] for each in Store(path).record("study")["estimators"].values()] == [True] * 3
    with pytest.raises(InputError, match=r"confined' was true and is now false"):
        run_study(study | {"estimator": study["estimator"] | {"confined": False}}, path)


def test_the_report_says_which_results_are_the_releases(old, run_study):
    run_study(STUDIES["montecarlo"] | {"replications": 7}, old / "montecarlo.zarr")
    report = report_of(Store(old / "montecarlo.zarr"))
    table = next(each for each in report.tables if each.name == "code").flat
    assert table["count"].tolist() == [4, 3]
    assert table["code"].str.contains("source not recorded").tolist() == [True, False]


def test_its_small_blocks_give_way_to_large_ones_when_it_is_extended_far(old, run_study, monkeypatch):
    monkeypatch.setattr(planning, "_FEW_BLOCKS", 1)
    path = old / "montecarlo.zarr"
    before, block = xr.load_dataset(path, engine="zarr"), Store(path).ledger.layout("replications").blocks
    count = 2 * block["replication"] + 1
    after = run_study(STUDIES["montecarlo"] | {"replications": count}, path)[0].compute()
    assert after.isel(replication=slice(4)).equals(before)
    assert after["estimate"].count() == 4 * count
    assert len(list((path / "estimate/c").iterdir())) == 1


def test_a_sweep_takes_another_point(old, run_study):
    before = xr.load_dataset(old / "sweep.zarr", engine="zarr")["iv"]
    after = run_study(STUDIES["sweep"] | {"sweep": {"model.xi": [0.1, 0.2, 0.3]}}, old / "sweep.zarr")[0]["iv"]
    assert after[1:].compute().equals(before)
    assert after[0].notnull().all()


@pytest.mark.parametrize("file", ["cube/zarr.json", "quotes/zarr.json", "bootstrap/zarr.json", "quotes/iv/c/0"])
def test_its_damage_is_refused_and_repaired(old, run_study, file):
    path = old / "bootstrap.zarr"
    before = xr.load_dataset(path, engine="zarr")["bootstrap"]
    (path / file).unlink()
    with pytest.raises(InputError, match="has lost"):
        report_of(Store.existing(path))
    np.testing.assert_allclose(run_study(STUDIES["bootstrap"], path)[0]["bootstrap"], before, rtol=1e-6)
    assert not audit(Store(path), read_chunks=True)
    assert report_of(Store.existing(path)).tables


def test_its_lost_record_is_named(old, run_study):
    (old / "bootstrap.zarr/zarr.json").write_bytes(b"")
    for use in (Store.existing, lambda path: run_study(STUDIES["bootstrap"], path)):
        with pytest.raises(InputError, match="lost the record of its study"):
            use(old / "bootstrap.zarr")
