"""Each law as a mixture of normal ones."""

import numpy as np
import pytest
from scipy.stats import exponnorm, norm

from smilecube.sim import load_model
from smilecube.sim.contracts.normal_mixture import STANDARD_EXPONENTIAL


def test_the_exponential_density_is_met_into_its_tail():
    x, (weights, means, variances) = np.linspace(-0.1, 9, 200), STANDARD_EXPONENTIAL
    density = weights @ norm.pdf(x, means, np.sqrt(variances[:, 0] + 0.1**2))
    np.testing.assert_allclose(np.log(density), exponnorm.logpdf(x, 10, scale=0.1), atol=0.32)


@pytest.mark.parametrize("name", ["bates", "svj31", "svcj", "aft"])
def test_a_mixture_has_the_mean_and_covariance_of_the_laws_own_draws(name):
    model = load_model(name)
    for jump in model.dynamics().all_jumps:
        draws = jump.sizes.moves(np.random.default_rng(0).random((jump.sizes.uniforms, 200_000)))
        weights, means, covariances = jump.sizes.normal_mixture(len(model.components))
        second = np.tensordot(weights, covariances + means[:, :, None] * means[:, None], 1)
        for found, drawn in (
            ((weights @ means)[: len(draws)], draws),
            (second[: len(draws), : len(draws)], draws[:, None] * draws),
        ):
            assert (np.abs(found - drawn.mean(axis=-1)) <= 4 * drawn.std(axis=-1) / np.sqrt(draws.shape[1])).all()
