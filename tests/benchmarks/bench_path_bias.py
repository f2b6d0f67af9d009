"""How far simulated prices are from Fourier prices, by scheme and step: the table in docs/results/accuracy.md.

It runs for about 20 s.
"""

import numpy as np

from smilecube.sim import Heston, black_vol, load_model, option_prices, simulate
from smilecube.sim.pricing.black import black_vega

PATHS, TAU = 1_000_000, np.array([[0.25], [1.0]])
K = np.sqrt(TAU) * [-0.3, -0.1, 0, 0.1]
CALM, WILD = Heston(kappa=3, theta=0.04, xi=0.2, rho=-0.7), Heston(kappa=13.3, theta=0.028, xi=1.03, rho=-0.613)
CASES = [(model, None, scheme) for model in (CALM, WILD) for scheme in ("euler", "qe")]
CASES.append((load_model("svj31"), [0.0102, 0.0044, 0.0233], "euler"))


def main():
    print("The worst of eight options, in basis points of volatility (standard errors), at 12, 52 and 252 steps a year")
    for model, state, scheme in CASES:
        exact = option_prices(model, state or model.long_run_state(), TAU[:, 0], K)
        vega, cells = black_vega(black_vol(exact, TAU, K), TAU, K), []
        for steps in (12, 52, 252):
            spot = np.exp(simulate(model, state, TAU[:, 0], PATHS, 1 / steps, scheme=scheme).log_return.values)
            payoff = np.maximum(np.where(K < 0, -1, 1) * (spot[..., None] - np.exp(K)), 0)
            miss = np.abs(payoff.mean(axis=0) - exact)
            errors = (miss / payoff.std(axis=0)).max() * PATHS**0.5
            cells.append(f"{1e4 * (miss / vega).max():.0f} ({errors:.1f})")
        print(f"{model.spec()['name']}, xi {model.parameters().get('xi', '-')}, {scheme}:", ", ".join(cells))
        assert errors < 3.5


if __name__ == "__main__":
    main()
