import json
import math
from pathlib import Path

import numpy as np
import pytest
from support.declared_models import MyDoubleBates

from smilecube.sim import (
    DeclaredModel,
    Equations,
    Factor,
    Heston,
    InputError,
    NumericalFailure,
    expansion_terms,
    implied_vols,
    load_model,
    monte_carlo_prices,
)
from smilecube.sim.expansions import terms as module
from smilecube.sim.expansions.local import has_jumps
from smilecube.sim.expansions.terms import terms_up_to
from smilecube.sim.models.catalogue import TABLE_3, TABLE_4

REFERENCE = json.loads((Path(__file__).parents[2] / "reference" / "expansion_terms.json").read_text())
DECLARED = [name for name in TABLE_3 + TABLE_4 if isinstance(load_model(name), DeclaredModel)]


def summed(model, state, terms, tau, k):
    values = expansion_terms(model, state, terms)
    return sum(value * tau ** (i / 2) * k**j for value, (i, j) in zip(values, terms, strict=True))


@pytest.mark.parametrize("row", REFERENCE, ids=["heston", "bates", "two factors"])
def test_terms_match_the_reference(row):
    terms = [(i, j) for i, j, _ in row["terms"]]
    found = expansion_terms(load_model(row["model"]), row["state"], terms, row["rate"], row["dividend"])
    assert found == pytest.approx([value for *_, value in row["terms"]], rel=1e-8, abs=1e-9)


def table_6(name, m, x):
    """Level, slope and convexity as Aït-Sahalia, Li and Li (2021) print them."""
    v, root = x[0], math.sqrt(abs(x[0]))
    match name:
        case "hull_white" | "garch_sv":
            return root, m.xi * m.rho / 4, m.xi**2 * (2 - 3 * m.rho**2) / (24 * root)
        case "stein_stein":
            return v, m.xi * m.rho / (2 * v), m.xi**2 * (2 - 5 * m.rho**2) / (6 * v**3)
        case "heston" | "dmr_sqr":
            return root, m.xi * m.rho / (4 * root), m.xi**2 * (2 - 5 * m.rho**2) / (24 * v**1.5)
        case "three_halves":
            return root, m.xi * m.rho * root / 4, m.xi**2 * (2 - m.rho**2) * root / 24
        case "log_ou":
            return math.exp(v), m.xi * m.rho / 2, m.xi**2 * (2 - 3 * m.rho**2) / (6 * math.exp(v))
        case "log_linear":
            xi = m.xi0 + m.xi1 * v
            bend = (2 - 3 * m.rho**2) * xi**2 + 2 * m.rho**2 * m.xi1 * xi
            return math.exp(v), xi * m.rho / 2, bend / (6 * math.exp(v))
        case "cev_sv":
            bend = m.xi**2 * (2 - (7 - 4 * m.beta) * m.rho**2)
            return root, m.xi * m.rho * v ** (m.beta - 1) / 4, bend * v ** (2 * m.beta - 2.5) / 24
        case "double_log_linear":
            a, b, level = m.xi10 + m.xi11 * x[0], m.xi20 + m.xi21 * x[1], m.eta * math.exp(sum(x))
            tilt, own = a * m.rho1 + b * m.rho2, a**2 + m.xi11 * m.rho1**2 * a + b**2 + m.xi21 * m.rho2**2 * b
            return level, tilt / 2, (own / 3 - tilt**2 / 2) / level
    xi, rho, total = np.array(m.xi), np.array(m.rho), sum(x)
    own = (x**2 * xi**2 * (2 - 5 * rho**2)).sum()
    cross = 2 * x.prod() * ((xi**2 * (2 * rho**2 + 1)).sum() - 9 * xi.prod() * rho.prod())
    return math.sqrt(total), (x * xi * rho).sum() / (4 * total**1.5), (own + cross) / (24 * total**3.5)


@pytest.mark.parametrize("name", TABLE_3)
def test_table_6(name):
    model = load_model(name)
    state = model.long_run_state() * 1.1 + np.linspace(0.01, 0.03, len(model.components))
    found = expansion_terms(model, state, [(0, 0), (0, 1), (0, 2)]) * [1, 1, 2]
    assert found == pytest.approx(table_6(name, model, state), rel=1e-11)


@pytest.mark.parametrize("name", ["heston", "garch_sv", "dmr_sqr"])
def test_the_term_slopes_of_section_5(name):
    """For DMR-SQR the last root is printed as that of the second factor."""
    m, v, level, carry = load_model(name), 0.05, 0.03, 0.02
    root, tilt, pull = math.sqrt(v), m.xi * m.rho, m.kappa * getattr(m, "theta", level)
    if name == "garch_sv":
        printed = (pull / root - tilt * (carry - v / 2)) / 4 - root * (24 * m.kappa + 3 * tilt**2 + 4 * m.xi**2) / 96
    else:
        printed = (24 * (pull - tilt * carry) + tilt**2 - 4 * m.xi**2) / (96 * root) + root * (tilt - 2 * m.kappa) / 8
    found = expansion_terms(m, [v, level][: len(m.components)], [(2, 0)], rate=0.03, dividend=0.01)
    assert found.item() == pytest.approx(printed, rel=1e-11)


def test_table_7_for_log_ou_with_jumps():
    m, u, carry = load_model("log_ou_jumps"), -1.5, 0.02
    mean, v, rate = m.jumps.mean_return(), math.exp(u), m.lambda0 + m.lambda1 * math.exp(2 * u)
    minus, plus = ((1 + math.erf((m.jumps.mean / m.jumps.std + s) / math.sqrt(2))) / 2 for s in (0, m.jumps.std))
    size = -mean + 2 * (mean + 1) * plus - 2 * minus
    jumps = (
        6 * rate * (-2 * mean * carry - mean * m.xi * m.rho * v - (mean + 2) * v**2) - 3 * math.pi * (rate * size) ** 2
    )
    printed = [
        rate * mean / v + m.xi * m.rho / 2,
        math.sqrt(math.pi / 2) * rate * size / v**2,
        (jumps + m.xi**2 * (2 - 3 * m.rho**2) * v**2) / (6 * v**3),
    ]
    found = expansion_terms(m, [u], [(0, 1), (-1, 2), (0, 2)], rate=0.03, dividend=0.01) * [1, 2, 2]
    assert found == pytest.approx(printed, rel=1e-11)


@pytest.mark.parametrize(
    ("table", "state"),
    [
        ({"name": "double_sqr"}, [0.02, 0.03]),
        ({"name": "merton", "sigma": 0.2, "lambda0": 1.0, "jumps": {"law": "normal", "mean": -0.1, "std": 0.2}}, []),
        ({"name": "affine_jumps", "jumps": {"law": "double_exponential", "rate_up": 9, "rate_down": 5}}, [0.04]),
        ({"name": "sv31"}, [0.02, 0.005, 0.03]),
        ({"name": "svj31"}, [0.02, 0.005, 0.03]),
    ],
    ids=["two factors", "merton", "double exponential", "matrix", "matrix with jumps"],
)
@pytest.mark.parametrize("order", [2, 3])
def test_the_error_against_exact_prices_shrinks_at_the_next_order(table, state, order):
    model, z = load_model(table), np.array([-0.25, -0.1, 0.0, 0.1, 0.25])
    terms = [(total - j, j) for total in range(order + 1) for j in range(13)]

    def error(tau):
        k = 0.2 * math.sqrt(tau) * z
        return np.abs(summed(model, state, terms, tau, k) - implied_vols(model, state, [tau], k, tolerance=1e-15)).max()

    assert math.log2(error(4e-4) / error(1e-4)) > order + 0.75


def test_a_declared_model_has_the_terms_of_its_affine_twin():
    model, terms, states = MyDoubleBates(), terms_up_to(6, True), [[0.01, 0.05], [0.04, 0.002]]
    assert expansion_terms(model, states, terms) == pytest.approx(expansion_terms(model.twin(), states, terms), 1e-8)


@pytest.mark.parametrize("name", DECLARED)
def test_terms_match_monte_carlo_prices(name):
    model = load_model(name)
    tau, state = (1.5 if has_jumps(model) else 15) / 365, model.long_run_state()
    k = 0.2 * math.sqrt(tau) * np.array([-0.8, -0.4, 0.0, 0.4, 0.8])
    prices = monte_carlo_prices(model, state, [tau], k, paths=200_000, seed=1)
    high, low = (np.abs(summed(model, state, terms_up_to(n, has_jumps(model)), tau, k) - prices.iv) for n in (7, 1))
    assert (high < 4 * prices.iv_std_error + 5e-6).all()
    assert (low > 8 * prices.iv_std_error).any()  # So the prices are precise enough to see the higher terms.


def test_high_orders_follow_a_closed_form():
    """Without noise in the variance, implied variance is its average: theta + (v - theta) (1 - e^-x) / x."""
    mpmath = pytest.importorskip("mpmath")
    with mpmath.workdps(40):
        expected = mpmath.taylor(lambda t: mpmath.sqrt(0.04 + 0.05 * mpmath.hyp1f1(1, 2, -3 * t)), 0, 7)
    found = expansion_terms(Heston(kappa=3, theta=0.04, xi=0), [0.09], [(2 * n, 0) for n in range(8)])
    assert found == pytest.approx([float(each) for each in expected], rel=1e-10)


def test_floats_keep_their_digits_up_to_the_order_where_decimals_take_over(monkeypatch):
    model, terms = load_model("garch_sv"), [(10 - j, j) for j in range(0, 11, 2)]
    quick = expansion_terms(model, [0.03], terms)
    monkeypatch.setattr(module, "DOUBLE_PRECISION_ORDER", 0)
    assert quick == pytest.approx(expansion_terms(model, [0.03], terms), rel=1e-6)


def test_a_state_has_the_same_terms_in_any_batch():
    model, terms = load_model("dmr_sqr_jumps"), terms_up_to(3, True)
    states = np.random.default_rng(0).uniform(0.01, 0.1, (3, 1500, 2))
    found = expansion_terms(model, states, terms)
    assert found.shape == (3, 1500, len(terms))
    assert found[2, 1400] == pytest.approx(expansion_terms(model, states[2, 1400], terms), rel=1e-12)


@pytest.mark.parametrize(
    ("model", "state", "terms", "message"),
    [
        ("heston", [0.04], [(0.5, 1)], "not a term"),
        ("heston", [0.04], [(0, -1)], "not a term"),
        ("heston", [0.04], (0, 1), "not a list of terms"),
        ("heston", [0.04], [], "no terms"),
        ("heston", [0.04, 0.01], [(0, 1)], "last axis"),
        ("heston", [0.0], [(0, 1)], "positive spot volatility"),
        ("variance_gamma", [], [(0, 1)], "infinitely many small jumps"),
    ],
)
def test_bad_input_is_explained(model, state, terms, message):
    with pytest.raises(InputError, match=message):
        expansion_terms(load_model(model), state, terms)


def test_a_name_is_not_a_model():
    with pytest.raises(InputError, match="load_model"):
        expansion_terms("heston", [0.04], [(0, 1)])


def test_a_corner_in_the_coefficients_has_no_expansion():
    class Floored(DeclaredModel):
        x = Factor(0.2)

        def equations(self, x):
            return Equations(volatility=np.maximum(x, 0.1), drift=0, diffusion=0.1, correlation=-0.5)

    assert expansion_terms(Floored(), [0.05], [(0, 0), (0, 1)]) == pytest.approx([0.1, 0])
    with pytest.raises(NumericalFailure, match="smooth"):
        expansion_terms(Floored(), [0.1], [(0, 1)])
