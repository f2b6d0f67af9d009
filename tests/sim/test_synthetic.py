import numpy as np
import pytest

from smilecube.sim import Heston, InputError, implied_vols, load_model, simulate
from smilecube.sim.panels.surfaces import date_labels
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

MODEL = Heston(kappa=3, theta=0.04, xi=0.2, rho=-0.7)


def test_the_default_is_the_papers_design():
    surfaces = synthetic_surfaces(MODEL, PanelDesign(), seed=1, path=0)
    assert surfaces.iv.shape == (1000, 6, 20)
    assert np.isfinite(surfaces.iv).all()
    np.testing.assert_allclose(np.diff(surfaces.time), 1 / 252)
    np.testing.assert_allclose(surfaces.maturity * 365, [5, 10, 15, 20, 25, 30])
    assert surfaces.state[0] == pytest.approx([0.04])
    edge = np.sqrt(surfaces.state * surfaces.maturity)
    np.testing.assert_allclose(surfaces.moneyness, edge[..., None] * np.linspace(-1, 1, 20))
    # The paper's (29): the short end has the level v and the slope rho xi / (4 v).
    slope, level = np.polyfit(surfaces.moneyness[0, 0], surfaces.iv[0, 0], 1)
    assert (level, slope) == pytest.approx((0.2, -0.7 * 0.2 / 0.8), rel=0.02)


def test_surfaces_are_the_models_along_the_simulated_path():
    physical = {"kappa": 6, "theta": 0.02}
    design = PanelDesign(dates=9, step=0.02, moneyness=[-0.03, 0, 0.02], scheme="qe", state=[0.09], physical=physical)
    surfaces = synthetic_surfaces(MODEL, design, seed=3, path=70)
    path = simulate(MODEL, [0.09], surfaces.time, 71, 0.002, 3, "qe", physical).sel(path=70)
    np.testing.assert_array_equal(surfaces.state, path.state)
    np.testing.assert_array_equal(surfaces.log_return, path.log_return)
    np.testing.assert_allclose(surfaces.iv[5], implied_vols(MODEL, path.state[5], design.maturity, [-0.03, 0, 0.02]))


def test_noise_is_keyed_on_seed_and_path_and_leaves_the_path_alone():
    def noise(seed, path, size=0.0015):
        clean, noisy = (synthetic_surfaces(MODEL, PanelDesign(dates=100, noise=n), seed, path) for n in (0, size))
        np.testing.assert_array_equal(clean.state, noisy.state)
        return (noisy.iv - clean.iv).ravel() / size

    first = noise(1, 0)
    np.testing.assert_allclose(noise(1, 0, 0.003), first, atol=1e-12)
    covariance = np.cov([first, noise(1, 1), noise(2, 0)])
    np.testing.assert_allclose(covariance, np.eye(3), atol=4 * np.sqrt(2 / len(first)))


def test_noise_never_makes_a_negative_volatility():
    iv = synthetic_surfaces(MODEL, PanelDesign(dates=5, noise=0.3), 1, 0).iv
    assert np.isnan(iv).any()
    assert np.nanmin(iv) > 0


def test_the_thesiss_size():
    table = {"dates": 359, "step": 7 / 365, "days": [15, 45, 75, 135, 225, 320]}
    design = PanelDesign.read(table | {"z": {"start": -2, "stop": 1.3, "count": 23}})
    iv = synthetic_surfaces(load_model({"name": "svj31"}), design, 1, 0).iv
    assert iv.shape == (359, 6, 23)
    assert np.isfinite(iv).all()


def test_a_model_without_a_state_has_one_surface():
    iv = synthetic_surfaces(load_model({"name": "merton"}), PanelDesign(dates=3), 1, 0).iv
    np.testing.assert_allclose(iv[2], iv[0], rtol=1e-12)


def test_a_design_survives_a_dump_and_a_change_of_grid():
    design = PanelDesign(dates=3).replace(moneyness=[0.0])
    assert design.strikes[0] == "moneyness"
    assert PanelDesign.read(design.model_dump()) == design


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"z": [0], "moneyness": [0]}, "Remove one"),
        ({"days": [30, 10]}, "increasing"),
        ({"days": [0, 10]}, "greater than 0"),
        ({"z": {"start": -1, "stop": 1, "cont": 3}}, "Did you mean 'count'"),
        ({"noise": -1}, "synthetic.noise"),
        ({"state": [0.1, 0.2]}, "one value for each"),
        ({"physical": {"thet": 0.1}}, "theta"),
    ],
)
def test_a_bad_design_is_refused_before_any_work(table, message):
    with pytest.raises(InputError, match=message):
        PanelDesign.read(table, "synthetic").check(MODEL)


def test_persistent_errors_are_three_smooth_shapes_with_the_size_and_memory_asked_for():
    model, design = (
        load_model("heston"),
        PanelDesign.read({"dates": 3000, "days": [20, 40, 90], "z": [-1, -0.3, 0.3, 1]}),
    )
    noisy = design.replace(persistent_noise=0.002, persistence=0.8)
    errors = (synthetic_surfaces(model, noisy, 0).iv - synthetic_surfaces(model, design, 0).iv).reshape(3000, -1)
    assert np.linalg.matrix_rank(errors, tol=1e-10) == 3 and abs(errors.mean(axis=1)).max() < 1e-15
    assert errors.std() == pytest.approx(0.002 * np.sqrt(3), rel=0.06)
    assert np.mean(errors[1:] * errors[:-1]) / errors.var() == pytest.approx(0.8, abs=0.025)
    late = synthetic_surfaces(model, noisy, 0, dates=slice(2990, None)).iv
    np.testing.assert_array_equal(late, synthetic_surfaces(model, noisy, 0).iv[2990:])


@pytest.mark.parametrize(
    ("dates", "step", "last"),
    [(3, 1 / 252, "2000-01-07"), (69_001, 1 / 252, "2264-06-29"), (2, 1000, "2965-12-11"), (3, 1e30, "2000-01-07")],
)
def test_labels_are_business_dates_that_python_can_show(dates, step, last):
    labels = date_labels(np.arange(dates) * step)
    assert (np.diff(labels) > np.timedelta64(0, "s")).all()
    assert labels[-1].item().date().isoformat() == last
