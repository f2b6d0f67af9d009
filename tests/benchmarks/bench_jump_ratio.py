"""How often the jump ratio's intervals hold the truth, in samples as long as the thesis's. It takes a minute."""

import numpy as np

from smilecube.analysis import expected_variance, jump_ratio, swap_payoffs
from smilecube.sim import PHYSICAL, load_model, simulate
from smilecube.sim.panels.surfaces import date_labels

SAMPLES, WEEKS, MONTHS = 400, 890, np.array([1, 3, 6, 9, 12])


def main():
    model, physical, time = load_model("svj31"), PHYSICAL["svj31"], np.arange(WEEKS) / 52
    paths = simulate(model, model.long_run_state(physical), time, paths=SAMPLES, dt=1 / 520, physical=physical)
    paths = paths.assign_coords(date=("time", date_labels(time))).swap_dims(time="date")
    rows = []
    for _, path in paths.groupby("path"):
        path = path.squeeze("path", drop=True)
        rate = expected_variance(model, None, path["state"], MONTHS / 12)
        payoff = swap_payoffs(rate, np.exp(path["log_return"]))["payoff"]
        found = jump_ratio(model, physical, path["state"], payoff)
        rows.append([found[name].item() for name in ("estimate", "std_error", "low", "high")])
    (estimate, error, low, high), truth = np.transpose(rows), physical["jump_ratio"]
    covered = np.mean((low <= truth) & (truth <= high))
    print(
        f"A jump ratio of {truth} in {SAMPLES} samples of {WEEKS} weeks: mean {estimate.mean():.2f}, median "
        f"{np.median(estimate):.2f}, standard deviation {estimate.std(ddof=1):.2f}, median standard error "
        f"{np.median(error):.2f}. Covered by 1.96 errors: {np.mean(abs(estimate - truth) < 1.96 * error):.0%}; by the "
        f"interval: {covered:.1%} (goal 95% or more), whose median upper end is {np.median(high):.1f}"
    )
    assert covered >= 0.95


if __name__ == "__main__":
    main()
