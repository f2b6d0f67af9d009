import math
import pickle

import numpy as np
import pytest
from scipy import stats
from support.jump_models import Gamma, SizeAndSquare, Uniform

from smilecube.sim import (
    Bates,
    DoubleExponentialJumps,
    ExponentialJumps,
    InputError,
    NormalJumps,
    load_model,
    option_prices,
    simulate,
)
from smilecube.sim.helpers.lookup import own_code


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (Gamma(), stats.gamma(2.5, scale=0.02)),
        (Gamma(shape=0.3, scale=0.5), stats.gamma(0.3, scale=0.5)),
        (Uniform(), stats.uniform(0, 0.1)),
        (ExponentialJumps(0.2), stats.expon(scale=0.2)),
        (NormalJumps(-0.1, 0.2), stats.norm(-0.1, 0.2)),
        (DoubleExponentialJumps(20, 5), stats.laplace_asymmetric(2.0, scale=0.1)),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_law_has_its_moments_its_transform_and_its_sampler(law, exact):
    assert [law.moment(order) for order in (1, 2, 4)] == pytest.approx([exact.moment(n) for n in (1, 2, 4)], rel=1e-8)
    tails = {"lb": exact.ppf(1e-15), "ub": exact.isf(1e-15)}
    assert law.divergence() == pytest.approx(exact.expect(lambda x: math.expm1(x) - x, **tails), rel=1e-5)
    drawn = law.moves(np.random.default_rng(0).random((law.uniforms, 5000)))[0]
    assert stats.kstest(drawn, exact.cdf).pvalue > 0.001
    assert pickle.loads(pickle.dumps(law)) == law


def test_a_law_of_two_sizes_has_their_joint_moments():
    mean, second = SizeAndSquare(std=0.1).first_moments()
    assert mean == pytest.approx([0, 0.01], abs=1e-12)
    assert second == pytest.approx(np.diag([0.01, 3e-4]), abs=1e-12)


def test_a_built_in_model_takes_a_users_law():
    model = Bates(lambda0=2.0, jumps=Gamma())
    assert model.parameters()["jumps.shape"] == 2.5 and load_model(model.spec()) == model
    assert model.with_parameters({"jumps.scale": 0.03}).jumps == Gamma(scale=0.03)
    payoffs = np.maximum(np.exp(simulate(model, None, [0.5], paths=40_000).log_return.values) - np.exp(0.1), 0)
    exact = option_prices(model, [0.04], [0.5], [0.1]).item()
    assert payoffs.mean() == pytest.approx(exact, abs=4 * payoffs.std() / math.sqrt(len(payoffs)))


def test_reading_a_store_does_not_run_a_law_that_it_names():
    with own_code(False), pytest.raises(InputError, match=r"jump law 'no_such_module:Law'.*--own-code"):
        load_model({"name": "bates", "jumps": {"law": "no_such_module:Law"}}).parameters()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: type("Wrong", (Gamma,), {"sample": lambda self, u: self.scale * u})(), "are of two laws"),
        (lambda: type("Wrong", (SizeAndSquare,), {"sample": lambda self, u: [u]})(), "a finite size for each"),
        (lambda: type("AtDefault", (Gamma,), {"mgf": lambda self, s: (1 - self.scale * s) ** -2.5})(), "two laws"),
        (lambda: Bates(jumps=Gamma), r"Gamma\(\)"),
        (lambda: Gamma(shap=1), "Did you mean 'shape'"),
        (lambda: Bates(jumps=SizeAndSquare()), "2 sizes"),
        (lambda: Bates(jumps=ExponentialJumps(1.5)), "no mean"),
        (lambda: Bates(jumps={"law": "json:JSONDecoder"}), "not a jump law"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
